"""Wide tables, whose headers say both what a column holds and for which option: IV_3M, RR25D1Y, "Jun | Bid"."""

import re
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sabr_xl.errors import InputError
from sabr_xl.limits import MAX_QUOTES, require_within
from sabr_xl.market.parsing import dates
from sabr_xl.market.parsing.headers import (
    EXPIRIES,
    MARKET,
    PRICES,
    QUOTED,
    Meaning,
    meaning_of,
    name_of,
    word_set,
    words,
)
from sabr_xl.market.parsing.labels import CURRENCY_PAIR, find_delta, from_atm, is_dated, is_delta, is_value
from sabr_xl.market.tables.column_roles import assign
from sabr_xl.market.tables.columns import Column, Reading, constant, joined, objects
from sabr_xl.market.tables.header_rows import JOINT
from sabr_xl.market.tables.rows import meanings_in
from sabr_xl.market.tables.sides import Fields
from sabr_xl.market.tables.titles import strike_in

_PERIOD = re.compile(r"(?<![\d.])\d+(?:\.\d+)? ?(?:d|days?|wk?|m|mo|mth|months?|yr?|years?)(?![a-z])", re.IGNORECASE)
_STRIKE = re.compile(r"(?<![\w.])[+-]?\d+(?:\.\d+)? ?(?:%|bps?)?(?![\d.])|(?<=[a-z])\d+(?:\.\d+)?%?$", re.IGNORECASE)
# Bloomberg's tickers write the ATM vol as V.
_ATM = re.compile(r"(?<![a-z])atmf?(?![a-z])|^ ?v(?=\d)", re.IGNORECASE)
_TICKER_WORDS = word_set("curncy bgn last price percent")


class _Label(NamedTuple):
    # Expiry and tenor, as many of them as it gives.
    spans: tuple[str, ...]
    point: str | None
    # The words that are left.
    rest: str

    @property
    def meaning(self) -> Meaning | None:
        by_delta = is_delta(self.point) or str(self.point).lower().startswith("atm")
        if self.point and set(words(self.rest)) <= (_TICKER_WORDS if by_delta else MARKET):
            return Meaning("vol", 0)
        found = meaning_of(re.sub(r"(?i)mny|moneyness", " ", self.rest))
        return found._replace(name=f"{found.name}_vol") if found and by_delta and found.name in PRICES[1:] else found


def wide_label(header: str) -> _Label:
    if name_of(header) == "forward" and _ATM.search(header) and "strike" not in words(header):
        return _Label((), None, header)
    spans: list[str] = []
    point, rest = None, []
    for part in header.split(JOINT):
        if not is_value(part):
            part = CURRENCY_PAIR.sub(" ", part.replace("_", " "))
            if found := find_delta(part) or _ATM.search(part):
                point, part = found[0] if found[0].strip(" vV") else "ATM", part.replace(found[0], " ", 1)
            for span in filter(None, [dates.find_date(part)]) if dates.find_date(part) else _PERIOD.findall(part):
                spans, part = [*spans, span], re.sub(re.escape(span), " ", part, count=1, flags=re.IGNORECASE)
            if point is None and (found := _STRIKE.search(part)):
                point, part = found[0], _STRIKE.sub(" ", part, count=1)
            rest.append(part.strip())
        elif is_dated(part) and not is_delta(part):
            spans.append(part)
        else:
            point = part
    return _Label(tuple(spans[:2]), point, " ".join(rest).strip())


def _name_of_axis(labels: dict[int, _Label], plain: set[str]) -> str:
    """The K in a grid headed K=90, K=100; or the X that R puts before a number."""
    names = {label.rest.strip(" =:") for label in labels.values()}
    if len(names) != 1 or len(labels) < 2 or plain & QUOTED:
        return ""
    name = names.pop()
    return name if name == "X" or name_of(name) in ("strike", *EXPIRIES) else ""


def _is_wide(labels: dict[int, _Label], plain: set[str]) -> bool:
    """Not a list that has iv_30d beside its own quotes, nor one with bid2 and bid3, nor a grid of bare labels."""
    quoted = [label for label in labels.values() if label.meaning and label.meaning.name in QUOTED]
    by_delta = [label for label in labels.values() if is_delta(label.point)]
    is_composite = sum(bool(label.rest or (label.spans and label.point)) for label in {*quoted, *by_delta}) > 1
    is_list = plain & QUOTED and plain & {"strike", "instrument", "delta"}
    is_book = "strike" in plain and plain & {*EXPIRIES} and not any(label.spans for label in quoted)
    return is_composite and len({label[:2] for label in quoted}) > 1 and not (is_list or is_book)


def unpivot(heads: list[Column], columns: list[Column], reading: Reading) -> Fields | None:
    """A row for each option that the headers name. None for any other table."""
    labels = {at: label for at, column in enumerate(columns) if any((label := wide_label(column.header))[:2])}
    shared = [column for at, column in enumerate(columns) if at not in labels]
    plain = meanings_in([column.header for column in shared])
    if axis_name := _name_of_axis(labels, plain):
        labels = {at: label._replace(rest="vol") for at, label in labels.items()}
    if reading.options.columns.keys() & QUOTED or not _is_wide(labels, plain):
        return None
    if len(only := {label.spans for label in labels.values()} - {()}) == 1:
        labels = {at: label._replace(spans=min(only)) for at, label in labels.items()}
    held: dict[tuple[str, str | None], dict[tuple[object, ...], int]] = {}
    for at, label in labels.items():
        if (found := label.meaning) and found.name in (*QUOTED, "strike", "forward", "rate", "yield"):
            places = held.setdefault((found.name, found.side), {})
            if places.setdefault((label.spans, _same(label.point)), at) != at and found.name in QUOTED:
                raise InputError(f"{heads[at].describe(0)} heads the same quotes as an earlier column")
    keys = {key: at for (name, _), places in held.items() if name in QUOTED for key, at in places.items()}
    own_strikes = held.get(("strike", None), {})
    if len(keys.keys() & own_strikes) > 1:
        keys = {key: at for key, at in keys.items() if key in own_strikes}
    else:
        own_strikes = {} if held.pop(("strike", None), None) else own_strikes
    depth = len(columns[0])
    require_within(len(keys) * depth, MAX_QUOTES, "quotes")
    # A price that is no option's is the underlying's.
    is_price = [name_of(column.header) in ("mark", "last") for column in shared]
    shared = [replace(c, header="spot") if priced else c for c, priced in zip(shared, is_price, strict=True)]
    long = [column.take(np.tile(np.arange(depth), len(keys))) for column in shared]
    for (name, side), places in held.items():
        first, blank = min(places.values()), columns[0].blanked(np.ones(depth, bool))
        parts = [places.get(key, places.get((key[0], None))) for key in keys]
        said = " ".join(set(words(labels[first].rest)) & {"percent", "bp", "black", "normal", "shifted"})
        header = f"{side or ''} {name.replace('_', ' ')} {said}".strip()
        long.append(joined([blank if at is None else columns[at] for at in parts], header))

    def axis(header: str, part: list[str | None]) -> Column:
        cells = joined([heads[at] for at in keys.values()], header)
        return replace(cells, cells=objects(part)).take(np.repeat(np.arange(len(keys)), depth))

    spans, points = [labels[at].spans for at in keys.values()], [labels[at].point for at in keys.values()]
    has_expiry = bool(plain & {*EXPIRIES}) or any(
        is_dated(cell) for c in shared[:1] if "time" not in plain for cell in c.sample[:1]
    )
    for n, name in enumerate(["tenor"] if has_expiry else ["expiry", "tenor"]):
        if any(len(each) > n for each in spans):
            long.append(axis(name, [each[n] if len(each) > n else None for each in spans]))
    has_strikes = bool(own_strikes or "strike" in plain)
    if any(points) and not (has_strikes and (has_expiry or any(spans))):
        long.append(
            axis((axis_name if axis_name.upper() != "X" else "") or ("expiry" if has_strikes else "strike"), points)
        )
    fields = assign(long, reading.options)
    if any(points) and not has_strikes and axis_name.upper() in ("", "X") and "strike" in fields:
        is_moneyness = any(re.search("(?i)mny|moneyness", labels[at].rest) for at in keys.values())
        fields["strike"] = replace(fields["strike"], header="moneyness" * is_moneyness)
    if own_strikes and "tenor" in fields and (corner := strike_in(reading.title.rpartition("; ")[2])):
        # One slice of a cube, with each vol's strike under it. At the money, that is the forward.
        fields["slice"] = constant("slice", corner, "its title").repeated(len(fields["strike"]))
        fields |= {"forward": replace(fields["strike"], header="forward")} if from_atm(corner) == "" else {}
    return fields


def _same(point: str | None) -> object:
    return point and re.sub(r"[\W_]*(?<![\d.+-])", "", point.lower())
