"""Which column is which: by header, by content, or as the user says."""

import re
from collections.abc import Callable
from dataclasses import replace
from datetime import datetime
from itertools import pairwise
from operator import itemgetter
from typing import Any

import numpy as np
import pandas as pd

from sabr_xl.errors import InputError, choose
from sabr_xl.market.options import NeedsColumns, NeedsOption, NoQuotes, ReadOptions
from sabr_xl.market.parsing import dates, numbers
from sabr_xl.market.parsing.headers import (
    EXPIRIES,
    MEANINGS,
    PRICES,
    QUOTED,
    VOLS,
    Meaning,
    is_market,
    meaning_of,
    name_of,
)
from sabr_xl.market.parsing.instruments import is_other_contract, read_instrument, read_symbol
from sabr_xl.market.parsing.labels import expiry_by_tenor, is_dated, is_delta, is_value, option_side, vol_convention
from sabr_xl.market.parsing.numbers import is_missing, tidy
from sabr_xl.market.tables.columns import Column, objects
from sabr_xl.market.tables.sides import Fields, mirrored, plain_header, stack_sides
from sabr_xl.tenors import DAYS_A_YEAR, period_years

# The rank of a column that only its contents identify: behind any that a header names.
_BY_CONTENT = 1000
# A table is whole without these, so a column of text under such a header is something else.
_OPTIONAL_NUMBERS = ("forward", "spot", "rate", "yield", "discount", "mark", "last", "delta", "shift")
# Two columns for one of these are no reason to stop: the first is taken.
_MINOR = ("last", "traded", "currency", "option", "symbol", "convention", "delta")
_HOUR_ALONE = re.compile(r"\d\d?:\d\d(?::\d\d)? ?[A-Za-z ]{0,7}")
_TRUTHS = {"true": True, "1": True, "1.0": True, "false": False, "0": False, "0.0": False}
_ALIASES = {"type": "option", "as_of": "time", "timestamp": "time", "iv": "vol", "price": "mark", "days": "years"}


def _mostly(column: Column, test: Callable[[Any], object]) -> bool:
    return 2 * sum(bool(test(cell)) for cell in column.sample) > len(column.sample)


def _is_constant(column: Column) -> bool:
    return len(column.sample) > 3 and len(set(column.sample)) == 1


def _is_moment(cell: object) -> bool:
    number = numbers.readings(cell).get("point")
    return bool(dates.from_number(number.written) if number else is_value(cell) or str(cell)[0] == "#")


def _by_content(column: Column) -> Meaning | None:
    """A column's meaning: what its cells can only be, else what its header says if the cells allow it."""
    meaning, sample = meaning_of(plain_header(column.header)), column.sample
    name, rank = meaning[:2] if meaning else (None, _BY_CONTENT)
    if not sample:
        return meaning
    if column.words - {"percent"} == {"atmf"}:
        return Meaning("forward", _BY_CONTENT)
    if not _mostly(column, numbers.readings):
        named = _mostly(column, lambda cell: read_instrument(cell) or is_other_contract(cell))
        if named and any(
            (found := read_instrument(cell)) and (found.strike or name == "instrument") for cell in sample
        ):
            return Meaning("instrument", rank if name == "instrument" else _BY_CONTENT)
        for held, test in (("symbol", read_symbol), ("option", option_side), ("convention", vol_convention)):
            if _mostly(column, test) and (name == held or len(tidy(sample[0])) > 1 or held == "option"):
                return Meaning(held, rank if name == held else _BY_CONTENT)
        if name in (None, "option", "instrument") and _mostly(column, is_delta):
            return Meaning("delta", _BY_CONTENT)
        if name is None and all(isinstance(cell, str) and period_years(cell) for cell in sample):
            return Meaning("expiry", _BY_CONTENT)
    # A bid-ask spread is never negative, so one that changes sign is the strike's offset.
    if column.words - {"bp"} == {"spread"} and {tidy(cell).startswith("-") for cell in sample} == {True, False}:
        return Meaning("strike", _BY_CONTENT)
    if name == "instrument" or (name == "forward" and "underlying" in column.words and not any(map(is_value, sample))):
        is_ticker = len(set(sample)) <= max(1, len(sample) // 3) and not any(map(is_value, sample))
        return Meaning("currency", 2 * _BY_CONTENT - rank) if is_ticker else None
    spellings = {tidy(cell).lower() for cell in sample}
    if name in ("mark", "option") and len(column.words & {"call", "put"}) == 1 and spellings <= _TRUTHS.keys():
        return Meaning("option", rank)
    if name == "expiry" and "months" in column.words and column.words & {"contract", "delivery"}:
        return meaning if _mostly(column, is_dated) or _mostly(column, dates.contract_month) else None
    if name == "option" and not spellings & {"1", "-1", "1.0", "-1.0"}:
        return None
    # A larger dividend may be an amount, and a smaller discount a rate.
    if (column.words == {"dividend"} and (column.rough > 0.2).any()) or (
        name == "discount" and (column.rough < 0.2).any()
    ):
        return None
    if column.words == {"time"} and (np.abs(column.take(np.arange(len(sample))).rough) < 100).all():
        return Meaning("years", _BY_CONTENT)
    # Brokers give the day of an old trade, but the hour of today's.
    if name == "time" and (any(_HOUR_ALONE.fullmatch(tidy(c)) for c in sample) or not any(map(_is_moment, sample))):
        return None
    if name in _OPTIONAL_NUMBERS and not any(is_value(cell) or str(cell)[0] == "#" for cell in sample):
        return None
    # One price at every strike is the underlying's.
    if name in ("mark", "last") and _is_constant(column) and column.words <= {"price", "last"}:
        return Meaning("spot", _BY_CONTENT) if _value(sample[0]) != _value(0) else None
    return None if name == "convention" else meaning


def _value(cell: object) -> object:
    """What a cell holds, however it is written. Times count to the second."""
    number = numbers.readings(cell).get("point")
    moment = next(iter(dates.readings(cell).values()), None)
    if number and abs(number.written) > 5e8:
        moment = dates.from_number(number.written)
    return moment.at.replace(microsecond=0) if moment else number or (None if is_missing(cell) else tidy(cell))


def _agree(first: Column, second: Column) -> bool:
    """Wherever both are filled."""
    differ = (first.cells != second.cells) & ~first.missing & ~second.missing
    return bool((first.take(differ).each(_value) == second.take(differ).each(_value)).all())


def _stated(columns: list[Column], options: ReadOptions) -> dict[str, int]:
    positions = {}
    for given, header in options.columns.items():
        spelling = str(given).strip().lower()
        name = choose("a column meaning", _ALIASES.get(spelling, spelling), MEANINGS)
        found = [
            i
            for i, column in enumerate(columns)
            if tidy(header).lower() in (column.header.lower(), column.header.lower().split(" (")[0])
        ]
        if not found and str(header).isdecimal():
            found = [i for i, column in enumerate(columns) if column.columns[0] + 1 == int(header)][-1:]
        if len(found) != 1:
            problem = "several columns are" if found else "no column is"
            raise NoQuotes(f"{problem} headed {header!r}: name one of {listing(columns)}, or give its number")
        positions[name] = found[0]
        if spelling == "days":
            columns[found[0]] = replace(columns[found[0]], header=f"{columns[found[0]].header} (days)")
    return positions


def listing(columns: list[Column]) -> str:
    headers = [repr(column.header[:40]) for column in columns if column.header]
    return ", ".join(headers[:30]) + (", ..." if len(headers) > 30 else "")


def flag_name(column: Column) -> str:
    """How --column names it: by a header that any shell leaves alone, else by its number."""
    is_plain = re.fullmatch(r"[A-Za-z]\w+", column.header, re.ASCII)
    return column.header if is_plain else str(column.columns[0] + 1)


def _second_span(candidates: list[tuple[int, Column]]) -> Column | None:
    """Of two columns such as Expiry and Maturity, the second is the swap's if it varies within the first."""
    if len(candidates) < 2:
        return None
    first, second = (column for _, column in candidates[:2])
    spans = all(period_years(str(cell)) or numbers.readings(cell) for cell in second.sample)
    varies = pd.Series(second.distinct[0]).groupby(first.distinct[0]).nunique().max() > 1
    by_position = candidates[1][0] == _BY_CONTENT and (varies or not _agree(first, second))
    return second if spans and (by_position or (varies and second.words <= {"maturity", "term"})) else None


def _differ_only_in_unit(name: str, first: Column, second: Column) -> bool:
    """Days and years, or percent and decimals."""
    factor = DAYS_A_YEAR if name == "years" else numbers.PERCENT if name in (*VOLS, "rate", "yield") else np.nan
    pairs = ((first.rough, second.rough), (second.rough, first.rough))
    return bool(np.isfinite(first.rough).any()) and any(
        np.allclose(large / factor, small, rtol=2e-3, atol=1e-6, equal_nan=True) for large, small in pairs
    )


def _is_spot_beside(first: Column, second: Column) -> bool:
    """Two forwards of one size, of which only the second differs by more than ticks from row to row."""
    own, other = pd.Series(first.rough), pd.Series(second.rough)
    if own.isna().all() or other.isna().all() or not 0 < 0.8 * own.max() < other.min() < other.max() < 1.5 * own.min():
        return False
    return bool(other.max() / other.min() > 1.005 and 5 * (own.max() - own.min()) < other.max() - other.min())


def _break_tie(name: str, tied: list[Column], options: ReadOptions) -> list[Column]:
    """Strikes before their logs, prices before their worth in dollars, and vols in the convention asked for."""
    if name == "strike":
        return [column for column in tied if not (column.rough < 0).any()] or tied
    if name == "time" and all("creation" in column.words for column in tied):
        # Deribit's list of instruments has the day of listing under the name that its quotes give their time.
        return [max(tied, key=lambda column: np.nan_to_num(column.rough).sum())]
    if name in EXPIRIES:
        tests = (dates.readings, is_value) if name == "expiry_date" else (is_value,)
        return next(filter(None, ([column for column in tied if _mostly(column, test)] for test in tests)), tied)
    if name in PRICES:
        return [column for column in tied if "usd" not in column.words] or tied
    if name in VOLS and all(any(kind in column.words for column in tied) for kind in ("black", "normal")):
        if options.convention is None:
            raise NeedsOption("it has both Black and normal vols", "convention")
        return [column for column in tied if options.convention in column.words]
    if name in VOLS:
        # One that is the same in every row is the underlying's.
        return [column for column in tied if not _is_constant(column)] or tied
    return tied


def _choose(name: str, candidates: list[tuple[int, Column]], options: ReadOptions) -> Column:
    tied = [column for rank, column in candidates if rank == candidates[0][0]]
    first, *rivals = _break_tie(name, tied, options) if len(tied) > 1 else tied
    rivals = [other for other in rivals if not _differ_only_in_unit(name, first, other)]
    if name not in _MINOR and (rival := next((other for other in rivals if not _agree(first, other)), None)):
        places = [str(column.columns[0] + 1) for column in (first, rival)]
        names = places if first.header.lower() == rival.header.lower() else [flag_name(first), flag_name(rival)]
        problem = f"columns {places[0]} ({first.header!r}) and {places[1]} ({rival.header!r}) could both be the {name}"
        raise NeedsColumns(problem, {name: names})
    for rival in rivals:
        first = replace(first, cells=np.where(first.missing, rival.cells, first.cells))
    return first


def _is_volume(column: Column) -> bool:
    counts = all(re.fullmatch(r"[\d,]+(?:\.0)?", tidy(cell)) for cell in column.sample)
    says_vol = re.search(r"(?<![a-z])vol(?![a-z])", column.header.lower()) and not column.words & {"iv", "implied"}
    return bool(says_vol) and counts and column.words.isdisjoint({"black", "normal", "bp", "percent", "bid", "ask"})


def assign(columns: list[Column], options: ReadOptions, title: str = "") -> Fields:
    stated = _stated(columns, options)
    if {"c", "p"} <= {column.header.lower() for column in columns}:
        columns = [replace(c, header=option_side(c.header) or c.header) for c in columns]
    meanings = [None if at in stated.values() else _by_content(column) for at, column in enumerate(columns)]
    if QUOTED.isdisjoint([*stated, *(meaning.name for meaning in meanings if meaning)]):
        plain = ({"quote"}, {"value"}) if any(meaning and meaning.name == "convention" for meaning in meanings) else ()
        are_market = ((is_market(c.header) or c.words in plain) and _mostly(c, numbers.readings) for c in columns)
        meanings = [Meaning("mid", 0) if found else m for found, m in zip(are_market, meanings, strict=True)]
    has_prices = any(meaning and meaning.name in (*PRICES, "last") for meaning in meanings)
    ranked: dict[tuple[str, str | None], list[tuple[int, Column]]] = {}
    for column, meaning in zip(columns, mirrored(columns, meanings, title), strict=True):
        overruled = meaning and (meaning.name in stated or (meaning.name in EXPIRIES and stated.keys() & {*EXPIRIES}))
        if meaning and not overruled and not (has_prices and _is_volume(column)):
            ranked.setdefault((meaning.name, meaning.side), []).append((meaning.rank, column))
    chosen = {}
    for (name, side), candidates in ranked.items():
        filled = sorted((p for p in candidates if not all(map(is_missing, p[1].cells))), key=lambda pair: pair[0])
        if name == "expiry" and ("tenor", None) not in ranked and (tenor := _second_span(filled)):
            chosen["tenor", side] = tenor
            del filled[1]
        if name == "strike" and (relative := [column for _, column in filled[1:] if "moneyness" in column.words]):
            chosen["moneyness", side] = relative[0]
        if name == "forward" and len(filled) > 1 and _is_spot_beside(filled[0][1], filled[1][1]):
            del filled[0]
        is_overridden = side is None and {(name, "call"), (name, "put")} <= ranked.keys()
        # Mids that differ, as those in coin and in dollars do, need no choosing where there are bids and asks.
        is_overridden |= name == "mid" and len(filled) > 1 and {("bid", side), ("ask", side)} <= ranked.keys()
        if not is_overridden and (filled or name in ("vol", "bid")):
            chosen[name, side] = _choose(name, filled or candidates[:1], options)
    known = {name for name, _ in chosen} | stated.keys()
    empty = [ranked[key][0][1] for key in ranked if key[0] in EXPIRIES]
    if empty and not known & {*EXPIRIES, "instrument", "symbol"} and options.expiry is None:
        raise InputError(f"the column {empty[0].header!r} is empty")
    return _spelt_out(stack_sides(chosen | {(name, None): columns[at] for name, at in stated.items()}))


def _spelt_out(fields: Fields) -> Fields:
    """Symbols and true-or-false flags as the fields that they stand for."""
    flag = fields.get("option")
    if flag is not None and len(side := flag.words & {"call", "put"}) == 1:
        sides = {True: side.pop(), False: "put" if "call" in flag.words else "call"}
        fields["option"] = flag.derived("type", lambda cell: sides.get(_TRUTHS.get(tidy(cell).lower()), cell))  # type: ignore[arg-type]
    if (symbols := fields.pop("symbol", None)) is not None:
        parsed = symbols.derived("symbol", read_symbol)
        for name, part in (("root", "root"), ("strike", "strike"), ("option", "option"), ("expiry_date", "expiry")):
            column = parsed.derived(name, lambda symbol, part=part: getattr(symbol, part, None))  # type: ignore[misc]
            # A spreadsheet may cut a symbol's strike short, but its date is never in doubt.
            if name not in fields or (name == "expiry_date" and all(isinstance(d, datetime) for d in column.cells)):
                fields[name] = column
    return fields


def join_period_units(columns: list[Column]) -> None:
    """3 beside m, under the header Unit, becomes 3m. The unit's column is blanked in place."""
    for at, (count, unit) in enumerate(pairwise(columns)):
        if unit.words in ({"unit"}, {"units"}) and _mostly(unit, lambda cell: period_years(f"1{tidy(cell)}")):
            pairs = zip(count.cells, unit.cells, count.missing, strict=True)
            labels = (None if blank else tidy(n).removesuffix(".0") + tidy(letter) for n, letter, blank in pairs)
            columns[at : at + 2] = replace(count, cells=objects(labels)), unit.blanked(np.ones(len(unit), bool))


def split_smile_labels(columns: list[Column]) -> list[Column]:
    """The expiry, tenor and strike in a column of labels such as "ATM 1M x 1Y", which is then blanked in place."""
    at = next((at for at, column in enumerate(columns) if _mostly(column, expiry_by_tenor)), None)
    if at is None:
        return []
    labels = columns[at]
    columns[at] = replace(labels, header="").blanked(np.ones(len(labels), bool))
    names = ["tenor", "expiry"] if re.match(r"(?:tenor|tail)\W.*exp", labels.header.lower()) else ["expiry", "tenor"]
    parsed = labels.derived("", lambda cell: expiry_by_tenor(cell) or (cell, cell, None))
    parts = [parsed.derived(name, itemgetter(position)) for position, name in enumerate([*names, "strike"])]
    named = {name_of(column.header) for column in columns}
    return [part for part in parts if part.header not in named and _mostly(part, is_value)]
