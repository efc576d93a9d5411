"""Instrument names: Deribit's and its relatives, and the symbols of listed options."""

import re
from datetime import datetime
from typing import NamedTuple

from sabr_xl.errors import InputError
from sabr_xl.market.parsing.dates import DERIBIT_HOUR, calendar_day, readings
from sabr_xl.market.parsing.labels import option_side
from sabr_xl.market.parsing.numbers import tidy

_DATED = re.compile(
    r"(?P<coin>[A-Z0-9]{1,12})(?:[-_/](?P<quote>USD[CT]?|EURR))?(?::(?P<settled>[A-Z]{2,12}))?-"
    r"(?:(?P<day>\d{1,2})(?P<month>[A-Z]{3})(?P<year>\d\d)|(?P<digits>\d{6}|\d{8}))"
    r"(?:-(?P<strike>\d{1,12}(?:[D.]\d{1,12})?)-(?P<type>[CP])(?:-(?P<suffix>USD[CT]))?)?",
    re.ASCII,
)
# Perpetuals, spot pairs, and combos such as BTC-FS-25JUN27_PERP or BTC-CS-27MAR26-70000_80000.
_OTHER = re.compile(r"[A-Z0-9_]+-(?:PERPETUAL|[A-Z]{2,10}\d{0,3}-\d\S*)|[A-Z0-9]+[_/][A-Z]+(?::[A-Z]+)?", re.ASCII)
_LISTED = [
    re.compile(pattern, re.ASCII)
    for pattern in (
        # OCC: SPXW250620C04400000.
        r"(?:O:)?(?P<root>[A-Z]{1,6}\d?) *(?P<year>\d\d)(?P<month>\d\d)(?P<day>\d\d)(?P<type>[CP])(?P<mills>\d{8})",
        # CBOE's until 2019: 13 Dec 125.00 (IBM1327L125-4). A to L are the months of calls, and M to X of puts.
        # Without its brackets, a shorter root or a later year could be the Chinese form below.
        r"(?:(?P<open>.{0,30}\()|(?=[A-Z]{3,6}(?:1\d|2[01])))(?P<root>[A-Z]{1,6}\d?)(?P<year>\d\d)(?P<day>\d\d)"
        r"(?P<code>[A-X])(?P<strike>\d+(?:\.\d+)?)(?P<venue>-\w+)?(?(open)\))",
        # Barchart: AAPL|20250620|200.00C.
        r"\$?(?P<root>[A-Z]{1,6}\d?)\|(?P<year>\d{4})(?P<month>\d\d)(?P<day>\d\d)\|(?P<strike>\d+\.\d+)W?(?P<type>[CP])",
        # Chinese exchanges: IO2309-C-4000. These and the Korea Exchange's "C 202403 335.0" give only a month.
        r"(?P<root>[A-Z]{1,2})(?P<year>[123]\d)(?P<month>\d\d)-?(?P<type>[CP])-?(?P<strike>\d+)(?:\.[A-Z]{2,5})?",
        r"(?P<root>\S+) (?P<type>[CP]) (?P<year>20\d\d)(?P<month>\d\d) +(?P<strike>\d+(?:\.\d+)?)",
        # Delta Exchange, whose options expire at noon: P-BTC-72000-250926.
        r"(?P<type>[CP])-(?P<root>[A-Z]+)-(?P<strike>\d+(?:\.\d+)?)-(?P<day>\d\d)(?P<month>\d\d)(?P<year>\d\d)(?P<noon>)",
        # Bloomberg: SPX US 06/20/25 C4400 Index.
        r"(?P<root>\w{1,8})(?: [A-Z]{2})? (?P<month>\d\d?)/(?P<day>\d\d?)/(?P<year>\d\d) (?P<type>[CP])"
        r"(?P<strike>\d+(?:\.\d+)?)(?: INDEX| EQUITY)?",
    )
]
_DATE_FORMS = (
    *(r"\d{4}-\d\d-\d\d", r"\d\d?/\d\d?/\d{2,4}", r"\d{8}", r"\d{6}"),
    *(r"\d\d?[- ]?[A-Z]{3}[- ]?(?:20)?\d\d", r"[A-Z]{3} ?\d\d? ?'\d\d"),
)
_DATE_PART = re.compile(rf"(?<![\d.])(?:{'|'.join(_DATE_FORMS)})(?![\d.])")


class Symbol(NamedTuple):
    """A listed option."""

    root: str
    # Or a month, such as 202403.
    expiry: datetime | str
    strike: float
    option: str


def _from_parts(text: str) -> Symbol | None:
    """A root, a date, a strike and a side in any order, as in BTC_72000_P_260925 or "NIFTY 27MAR2025 22500 CE"."""
    dated = [(found, day) for found in _DATE_PART.finditer(text) if (day := _as_date(found[0]))]
    if len(dated) != 1:
        return None
    date, day = dated[0]
    rest = re.findall(r"\b[A-Z]{2,}\d+(?= )|[A-Z]+|\d+(?:\.\d+)?", f"{text[: date.start()]} {text[date.end() :]}")
    sides, strikes = list(filter(option_side, rest)), [p for p in rest if p[0].isdigit()]
    roots = [part for part in rest if part not in sides + strikes]
    if len(sides) != 1 or len(strikes) != 1 or len(roots) > 3:
        return None
    return Symbol(roots[0] if roots else "", day, float(strikes[0]), sides[0][0])


def _as_date(part: str) -> str | None:
    """As a cell would hold it, so that the whole column settles the order of day, month and year."""
    text = re.sub(r"^(\d{4}|\d\d)(\d\d)(\d\d)$", r"\1-\2-\3", part)
    text = re.sub(r"^([A-Z]{3}) ?(\d+) ?'", r"\2-\1-", text)
    return text if any(2010 < moment.at.year < 2050 for moment in readings(text).values()) else None


def read_symbol(name: object) -> Symbol | None:
    text = tidy(name).upper() if isinstance(name, str) and len(name) < 80 else ""
    if not (match := next(filter(None, (pattern.fullmatch(text) for pattern in _LISTED)), None)):
        return None if read_instrument(text) else _from_parts(text)
    part = match.groupdict()
    if "code" in part:
        is_put, month = divmod(ord(part["code"]) - ord("A"), 12)
        part |= {"month": str(month + 1), "type": "CP"[is_put]}
    day = calendar_day(part["year"], part["month"], part.get("day", "1"))
    strike = int(part["mills"]) / 1000 if "mills" in part else float(part["strike"])
    if day is None:
        return None
    day = day.replace(hour=12 * ("noon" in part))
    return Symbol(
        part["root"] + (part.get("venue") or ""), day if "day" in part else f"{day:%Y%m}", strike, part["type"]
    )


class Instrument(NamedTuple):
    # BTC for an inverse contract, SOL_USDC for a linear one.
    market: str
    expiry: datetime
    # None for a future.
    strike: float | None
    sign: float


def read_instrument(name: object) -> Instrument | None:
    """An option or a dated future; None for anything else."""
    match = _DATED.fullmatch(tidy(name).upper()) if isinstance(name, str) else None
    if not match:
        return None
    if digits := match["digits"]:
        day = calendar_day(digits[:-4], digits[-4:-2], digits[-2:])
    else:
        day = calendar_day(match["year"], match["month"], match["day"])
    strike = float(match["strike"].replace("D", ".")) if match["strike"] else None
    if day is None or strike == 0:
        return None
    settled = match["suffix"] or match["settled"] or match["quote"]
    market = match["coin"] if settled in (None, "USD", match["coin"]) else f"{match['coin']}_{settled}"
    return Instrument(market, day.replace(hour=DERIBIT_HOUR), strike, -1.0 if match["type"] == "P" else 1.0)


def is_other_contract(name: object) -> bool:
    return isinstance(name, str) and len(name) < 200 and bool(_OTHER.fullmatch(tidy(name).upper()))


def parse_option(name: object) -> Instrument:
    instrument = read_instrument(name)
    if instrument is None or instrument.strike is None:
        raise InputError(f"{name!r} is not an option name such as BTC-3APR26-70000-C or XRP_USDC-30JUN23-0d625-C")
    return instrument
