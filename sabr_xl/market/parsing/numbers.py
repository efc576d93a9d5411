"""Numbers as people type them: 1,234.5, 1.234,5, 55%, 25bp, 70k, and the many ways to write nothing."""

import math
import re
import unicodedata
from decimal import Decimal
from numbers import Real
from typing import NamedTuple

from sabr_xl.arrays import Floats, Mask

PLAIN, PERCENT, BASIS_POINTS = 1.0, 100.0, 10_000.0
_MISSING = {"", "-", "--", "---", "n/a", "na", "n.a.", "#n/a", "#n/a n/a", "#nv", "nan", "null", "none", "<na>"}
_DASHES = str.maketrans(dict.fromkeys("\u2010\u2011\u2012\u2013\u2014\u2212", "-") | dict.fromkeys("\u200b\ufeff"))
_CURRENCY = "[$\u20ac\u00a3\u00a5]"
_NUMBER = re.compile(
    rf"(?P<sign>[+-]?) ?{_CURRENCY}? ?(?P<late_sign>-?)(?P<digits>[\d.,][\d.,' \u2019]*?)(?P<power>e[+-]?\d{{1,3}})?"
    rf"(?P<end_sign>-?) ?(?P<unit>%|bps?|pb|k|{_CURRENCY})?",
    re.ASCII,
)
_LONGEST = 80


class Number(NamedTuple):
    written: float
    # What the cell itself says to divide by: 100 after a % sign, 10,000 after bp.
    divisor: float


def tidy(cell: object) -> str:
    """A cell's text, with exotic spaces and dashes made plain."""
    text = str(cell)
    return (text if text.isascii() else unicodedata.normalize("NFKC", text).translate(_DASHES)).strip()


def is_missing(cell: object) -> bool:
    if isinstance(cell, str):
        return tidy(cell).lower() in _MISSING
    return cell is None or (isinstance(cell, float) and math.isnan(cell))


def is_placeholder(values: Floats) -> Mask:
    """What brokers and exchanges write in a chain where there is no quote."""
    return (values == -1) | (values == -999) | (values == -99.99) | (values == -1e-8)


def _digits(text: str, mark: str) -> str | None:
    """Plain digits, if the text is well formed with this decimal mark."""
    whole, _, fraction = text.partition(mark)
    if (fraction and not fraction.isdigit()) or not (whole or fraction):
        return None
    if whole and not whole.isdigit():
        # Thousands come in threes, or in twos before the last three as in India.
        if not re.fullmatch(r"[1-9]\d{0,2}(\D)(?:\d{3}\1)*\d{3}|[1-9]\d?,(?:\d\d,)+\d{3}", whole):
            return None
        whole = re.sub(r"\D", "", whole)
    return f"{whole or 0}.{fraction or 0}"


def readings(cell: object) -> dict[str, Number]:
    """The cell's value under each decimal mark ("point", "comma") that it is well formed with."""
    if isinstance(cell, Real | Decimal) and not isinstance(cell, bool):
        value = float(cell) if not isinstance(cell, int) or abs(cell) < 1e300 else math.inf
        return dict.fromkeys(("point", "comma"), Number(value, PLAIN)) if math.isfinite(value) else {}
    text = tidy(cell).lower().removeprefix("'") if isinstance(cell, str) else ""
    bracketed = text.startswith("(") and text.endswith(")")
    match = _NUMBER.fullmatch(text[1:-1] if bracketed else text) if len(text) <= _LONGEST else None
    if not match:
        return {}
    signs = match["sign"] + match["late_sign"] + match["end_sign"] + "-" * bracketed
    if len(signs) > 1 or (match["power"] and match["unit"] == "k"):
        return {}
    divisor = PERCENT if match["unit"] == "%" else BASIS_POINTS if match["unit"] in ("bp", "bps", "pb") else PLAIN
    found, power = {}, (match["power"] or "") + "e3" * (match["unit"] == "k")
    for name, mark in (("point", "."), ("comma", ",")):
        digits = _digits(match["digits"], mark)
        if digits is not None and math.isfinite(value := float(signs + digits + power)):
            found[name] = Number(value, divisor)
    return found
