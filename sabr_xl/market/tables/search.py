"""Find the quotes among a file's sheets and blocks, and join the blocks that belong together."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cache
from itertools import filterfalse
from typing import NamedTuple

from sabr_xl.errors import InputError
from sabr_xl.market.formats.table import Table
from sabr_xl.market.options import NoQuotes, ReadOptions
from sabr_xl.market.parsing.headers import PRICES, VOLS, meaning_of
from sabr_xl.market.parsing.instruments import read_instrument
from sabr_xl.market.parsing.labels import expiry_by_tenor
from sabr_xl.market.parsing.numbers import is_missing, tidy
from sabr_xl.market.tables.blocks import Block, find_blocks
from sabr_xl.market.tables.columns import Reading, constant, stacked
from sabr_xl.market.tables.grids import ONE_STRIKE
from sabr_xl.market.tables.header_rows import header_rows
from sabr_xl.market.tables.layout import DATED_BY, Guess, read_block
from sabr_xl.market.tables.rows import picked
from sabr_xl.market.tables.titles import (
    doubt_in,
    expiry_in,
    is_period,
    names_an_expiry,
    names_quotes,
    names_underlying,
    side_in,
    strike_in,
)

_SMILE = (*sorted(DATED_BY), "tenor", "option", "time", "strike", "slice")
_FEWEST_QUOTES = 3
# Sheets go together only if their names say how: Calls and Puts, or one an expiry.
_SHEET_MARKS = (side_in, names_an_expiry, expiry_by_tenor, strike_in)


class Found(NamedTuple):
    block: Block
    reading: Reading

    @property
    def place(self) -> str:
        return self.block.table.name

    @property
    def titles(self) -> list[str]:
        """The nearest first."""
        top = min(header_rows(self.block), default=self.block.top)
        return [*replace(self.block, top=top).titles[::-1], self.place]

    @property
    def doubt(self) -> re.Match[str] | None:
        corner = picked(self.block.table.rows[self.block.top], self.block.columns[:1])[0]
        return doubt_in([str(corner)] * (meaning_of(str(corner)) is None) + self.titles)


def _blocks(table: Table, options: ReadOptions, refusals: list[tuple[str, InputError]]) -> Iterator[Found]:
    empty = True
    for block in find_blocks(table, {str(header).strip().lower() for header in options.columns.values()}):
        empty = False
        try:
            reading = read_block(block, options)
            names = reading.fields.get("instrument")
            if names is not None and not any(getattr(read_instrument(n), "strike", None) for n in names.distinct[1]):
                raise NoQuotes("it holds futures but no options")
        except InputError as refusal:
            refusals.append((table.name, refusal))
        else:
            yield Found(block, reading)
    if empty:
        refusals.append((table.name, NoQuotes("there are no quotes in it: it is empty")))


def _labelled(found: Found, by_expiry: bool) -> Reading:
    """With the side that its title or sheet gives, and among several blocks the expiry or tenor too."""
    reading = found.reading.copy()
    fields, size = reading.fields, len(reading)
    titles = [title for title in found.titles if "time" not in fields or title != tidy(fields["time"].cells[0])]
    if "instrument" in fields:
        return reading
    if side := next(filter(None, map(side_in, titles)), None):
        fields.setdefault("option", constant("type", side, "its title").repeated(size))
    if by_expiry and (smile := next(filter(None, map(expiry_by_tenor, titles)), None)):
        for part, span in zip(("expiry", "tenor"), smile, strict=False):
            if part == "tenor" or not fields.keys() & DATED_BY:
                fields.setdefault(part, constant(part, span, "its title").repeated(size))
    elif by_expiry and (label := next(filter(None, map(expiry_in, titles)), None)):
        name = "expiry" if not fields.keys() & DATED_BY else "tenor" if is_period(label) else None
        # Alone, a column headed Tenor holds the expiries. Under a title such as 3M, it is what it says.
        is_tenor = name == "tenor" and "expiry" in fields and fields["expiry"].words == {"tenor"}
        if is_tenor and not ("expiry" in reading.options.columns or any(map(names_underlying, titles))):
            fields["tenor"], name = fields.pop("expiry"), "expiry"
            reading.note(f"The titles are the expiries (else pass --column expiry={fields['tenor'].header!r}).")
        if name:
            fields.setdefault(name, constant(name, label, "its title").repeated(size))
    return reading


def _subject(reading: Reading) -> tuple[object, ...]:
    """The one expiry, tenor, side or day that all its rows share, where they do."""
    subject = []
    for name in _SMILE:
        values = set(filterfalse(is_missing, reading.fields[name].distinct[1] if name in reading.fields else ()))
        if name == "instrument":
            values = {getattr(read_instrument(cell), "expiry", None) for cell in values}
        subject.append(values.pop() if len(values) == 1 else None)
    return tuple(subject)


def _form(reading: Reading) -> set[object]:
    """Blocks of one form can go under each other. An input such as the forward may stand by only one of them."""
    shared = reading.fields.keys() & {*DATED_BY, "tenor", "option", "strike", *VOLS, *PRICES}
    return {(name, frozenset(reading.fields[name].words - {"call", "put", "iv", "implied", "vol"})) for name in shared}


def _join(group: list[Found]) -> tuple[Reading, list[Found]]:
    """The first block with those of the others that have its form and another subject."""
    first = _labelled(group[0], True)
    parts, taken, seen = [first], group[:1], {_subject(first)} if group[1:] else set()
    for found in group[1:]:
        other = _labelled(found, True)
        if _form(other) == _form(first) and (subject := _subject(other)) not in seen:
            parts, taken, seen = [*parts, other], [*taken, found], seen | {subject}
            first.left_out += other.left_out
    if len(parts) == 1:
        has_prices = group[0].reading.fields.keys() & {*PRICES}
        return _labelled(group[0], False) if has_prices else group[0].reading, taken
    first.fields = stacked([part.fields for part in parts])
    return first, taken


def _is_whole(reading: Reading) -> bool:
    quoted = next(reading.fields[name] for name in (*VOLS, *PRICES) if name in reading.fields)
    return bool(reading.fields.keys() & DATED_BY or reading.options.expiry) and len(quoted) >= _FEWEST_QUOTES


def _is_one_slice(reading: Reading) -> bool:
    strikes = reading.fields.get("slice", reading.fields.get("strike"))
    return strikes is not None and strikes.place(0) == "its title" and len(strikes.distinct[1]) == 1


def _refusal(refusals: list[tuple[str, InputError]]) -> InputError:
    """A fault in a table of quotes says more than the lack of any in another."""
    sheet, first = min(refusals, key=lambda pair: (isinstance(pair[1], NoQuotes), not isinstance(pair[1], Guess)))
    if type(first) is not NoQuotes or not sheet:
        return first
    by_sheet = dict(refusals[::-1])
    return NoQuotes("; ".join(f"sheet {name!r}: {by_sheet[name]}" for name in list(dict(refusals))[:3]))


def _tables(
    sheets: Sequence[str], table: Callable[[str], Table], options: ReadOptions, refusals: list[tuple[str, InputError]]
) -> Iterator[tuple[Reading, list[Found]]]:
    blocks_of = cache(lambda sheet: list(_blocks(table(sheet), options, refusals)))
    for position, sheet in enumerate(sheets):
        blocks = blocks_of(sheet)
        marks = [mark for mark in _SHEET_MARKS if mark(sheet)]
        siblings = [name for name in sheets[position + 1 :] if marks and all(mark(name) for mark in marks)]
        for n, found in enumerate(blocks):
            others = [other for name in siblings for other in blocks_of(name)]
            reading, taken = _join([found, *blocks[n + 1 :], *others])
            if _is_one_slice(reading):
                refusals.append((sheet, NoQuotes(ONE_STRIKE)))
                continue
            if passed := [other.block.address for other in blocks if not any(other is each for each in taken)]:
                reading.note(f"Cells: {found.block.address} (--range picks one of: {', '.join(passed[:8])}).")
            yield reading, taken


def find_quotes(
    sheets: Sequence[str], table: Callable[[str], Table], options: ReadOptions
) -> tuple[Reading, list[str]]:
    """The first whole table of quotes, else the first of any kind; and the sheets that it is from."""
    refusals: list[tuple[str, InputError]] = []
    tables, best = _tables(sheets, table, options, refusals), None
    for each in tables:
        if _is_whole(each[0]):
            best = each
            break
        best = best or each
    if best is None:
        raise _refusal(refusals)
    if doubt := best[1][0].doubt:
        titled = (each for each in tables if not each[1][0].doubt and any(map(names_quotes, each[1][0].titles)))
        if market := next((each for each in titled if _is_whole(each[0])), None):
            best = market
        elif not (doubt["banner"] or options.sheet or options.range):
            best[0].note(f"Warning: the table that is fitted is titled {doubt[0]!r}. Are these the market's mids?")
    for sheet, refusal in refusals:
        if not isinstance(refusal, NoQuotes):
            best[0].note(f"Warning: a table{f' on sheet {sheet}' if sheet else ''} was passed over, as {refusal}.")
    return best[0], list(dict.fromkeys(found.place for found in best[1]))
