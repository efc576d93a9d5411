"""The kinds of cell that can label an edge of a grid."""

import re

from sabr_xl.market.parsing import dates, numbers
from sabr_xl.market.parsing.numbers import is_missing, tidy
from sabr_xl.tenors import period_years

_ATM = re.compile(r"atmf?\s*(?:([+-])\s*(.+))?", re.IGNORECASE)
_DELTA = re.compile(r"-?\d\d? ?(?:(?:d|delta)? ?(?:c|p|call|put|rr|bf)|delta)", re.IGNORECASE)


def from_atm(cell: object) -> str | None:
    """The offset in a label such as ATM+25bp, or "" for ATM itself."""
    match = _ATM.fullmatch(tidy(cell)) if isinstance(cell, str) else None
    return None if match is None else (match[1] or "") + (match[2] or "")


def is_strike_label(cell: object) -> bool:
    offset = from_atm(cell)
    return offset == "" or bool(numbers.readings(offset or cell))


def is_delta(cell: object) -> bool:
    return isinstance(cell, str) and bool(_DELTA.fullmatch(tidy(cell)))


def is_dated(cell: object) -> bool:
    return bool(dates.readings(cell)) or (isinstance(cell, str) and period_years(tidy(cell)) is not None)


def is_value(cell: object) -> bool:
    return not is_missing(cell) and (is_strike_label(cell) or is_dated(cell) or is_delta(cell))
