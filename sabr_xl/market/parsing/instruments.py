"""Instrument names: Deribit's, and the close relatives that client libraries and other venues write."""

import re
from datetime import datetime
from typing import NamedTuple

from sabr_xl.errors import InputError
from sabr_xl.market.parsing.dates import DERIBIT_HOUR, calendar_day
from sabr_xl.market.parsing.numbers import tidy

_DATED = re.compile(
    r"(?P<coin>[A-Z0-9]{1,12})(?:[-_/](?P<quote>USD[CT]?|EURR))?(?::(?P<settled>[A-Z]{2,12}))?-"
    r"(?:(?P<day>\d{1,2})(?P<month>[A-Z]{3})(?P<year>\d\d)|(?P<digits>\d{6}|\d{8}))"
    r"(?:-(?P<strike>\d{1,12}(?:[D.]\d{1,12})?)-(?P<type>[CP])(?:-(?P<suffix>USD[CT]))?)?",
    re.ASCII,
)
# Perpetuals, spot pairs, and combos such as BTC-FS-25JUN27_PERP or BTC-CS-27MAR26-70000_80000.
_OTHER = re.compile(r"[A-Z0-9_]+-(?:PERPETUAL|[A-Z]{2,10}\d{0,3}-\d\S*)|[A-Z0-9]+[_/][A-Z]+(?::[A-Z]+)?", re.ASCII)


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
