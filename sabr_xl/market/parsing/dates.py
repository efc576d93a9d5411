"""Dates and times, as UTC."""

import re
from datetime import UTC, date, datetime, timedelta
from typing import NamedTuple

from sabr_xl.market.parsing.numbers import tidy

MONTHS = (
    *("january", "february", "march", "april", "may", "june"),
    *("july", "august", "september", "october", "november", "december"),
)
DERIBIT_HOUR = 8
_EXCEL_EPOCH = datetime(1899, 12, 30, tzinfo=UTC)
_CLOCK = re.compile(
    r"(?:[ t,]+(?P<hour>\d{1,2}):(?P<minute>\d\d)(?::(?P<second>\d\d(?:[.,]\d{1,9})?))? ?(?P<half>[ap]m)?"
    r" ?(?:z|utc|gmt)?(?:(?P<sign>[+-])(?P<zone_hours>\d\d):?(?P<zone_minutes>\d\d)?)?)$",
    re.ASCII,
)
_WEEKDAY = re.compile(r"^(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*,? +")
_NUMERIC = re.compile(r"(\d{1,4})([-/.]) ?(\d{1,2})\2 ?(\d{1,4})", re.ASCII)
_YEAR = r"(?P<year>\d{4}|\d\d)"
_NAMED = (
    re.compile(r"(?P<day>\d{1,2})(?:st|nd|rd|th)?[-/. ]{0,2}(?P<month>[a-z]{3,9})[-/., ]{0,2}" + _YEAR, re.ASCII),
    re.compile(r"(?P<month>[a-z]{3,9})[-/. ]{1,2}(?P<day>\d{1,2})(?:st|nd|rd|th)?[-/, ]{1,2}" + _YEAR, re.ASCII),
    re.compile(r"(?P<year>\d{4})[-/ ](?P<month>[a-z]{3,9})[-/ ](?P<day>\d{1,2})", re.ASCII),
)
_ORDERS = ("dmy", "mdy", "ymd")


class Moment(NamedTuple):
    at: datetime
    has_clock: bool


def calendar_day(year: str, month: str, day: str) -> datetime | None:
    """The month is a number or an English name."""
    named = [number for number, name in enumerate(MONTHS, 1) if name.startswith(month.lower())]
    try:
        found = datetime(int(year) + 2000 * (len(year) == 2), named[0] if named else int(month), int(day), tzinfo=UTC)
    except ValueError:
        return None
    return found if len(year) in (2, 4) and 1950 <= found.year <= 2200 else None


def from_number(value: float) -> Moment | None:
    """An Excel serial, yyyymmdd, or a Unix time in seconds, milli-, micro- or nanoseconds."""
    if 20_000 <= value < 100_000:
        return Moment(_EXCEL_EPOCH + timedelta(milliseconds=round(value * 86_400_000)), value % 1 != 0)
    if 19_500_101 <= value <= 22_001_231 and value % 1 == 0:
        digits = str(int(value))
        day = calendar_day(digits[:4], digits[4:6], digits[6:])
        return Moment(day, False) if day else None
    for per_second in (1, 1e3, 1e6, 1e9):
        if 5e8 <= value / per_second < 7e9:
            return Moment(datetime.fromtimestamp(value / per_second, UTC), True)
    return None


def excel_serial(moment: datetime) -> float:
    return (moment - _EXCEL_EPOCH) / timedelta(days=1)


def _days(text: str) -> dict[str, datetime | None]:
    for pattern in _NAMED:
        if match := pattern.fullmatch(text):
            return dict.fromkeys(_ORDERS, calendar_day(match["year"], match["month"], match["day"]))
    if not (match := _NUMERIC.fullmatch(text)):
        return {}
    first, separator, second, third = match.groups()
    if len(first) == 4:
        return dict.fromkeys(_ORDERS, calendar_day(first, second, third))
    return {
        "dmy": calendar_day(third, second, first),
        # Nobody puts the month first with dots, and hardly anybody a short year first with slashes.
        "mdy": None if separator == "." else calendar_day(third, first, second),
        "ymd": calendar_day(first, second, third) if separator == "-" and len(third) <= 2 else None,
    }


def _clock(match: re.Match[str]) -> timedelta | None:
    hour, minute = int(match["hour"]), int(match["minute"])
    second = float((match["second"] or "0").replace(",", "."))
    if hour > (12 if match["half"] else 23) or minute > 59 or second >= 61:
        return None
    if match["half"]:
        hour = hour % 12 + 12 * (match["half"] == "pm")
    zone = timedelta(hours=int(match["zone_hours"] or 0), minutes=int(match["zone_minutes"] or 0))
    return timedelta(hours=hour, minutes=minute, seconds=second) - (-zone if match["sign"] == "-" else zone)


def readings(cell: object) -> dict[str, Moment]:
    """A date cell or date text under each order of day, month and year that makes it a real date."""
    if isinstance(cell, datetime):
        at = cell.astimezone(UTC) if cell.tzinfo else cell.replace(tzinfo=UTC)
        return dict.fromkeys(_ORDERS, Moment(at, (at.hour, at.minute, at.second) != (0, 0, 0)))
    if isinstance(cell, date):
        return readings(datetime(cell.year, cell.month, cell.day))
    if not isinstance(cell, str) or len(cell) > 80:
        return {}
    text = _WEEKDAY.sub("", tidy(cell).lower())
    clock = _CLOCK.search(text)
    since_midnight = _clock(clock) if clock else timedelta()
    if since_midnight is None:
        return {}
    days = _days(text[: clock.start()] if clock else text)
    # Programs print a plain date as midnight, so only a stated zone makes midnight a time of day.
    has_clock = bool(since_midnight) or bool(clock and re.search("[z+]|utc", clock[0]))
    return {order: Moment(day + since_midnight, has_clock) for order, day in days.items() if day}


def deribit_label(moment: datetime) -> str:
    return f"{moment.day}{MONTHS[moment.month - 1][:3].upper()}{moment:%y}"


def is_deribit_label(cell: object) -> bool:
    return bool(re.fullmatch(r"\d{1,2}[a-z]{3}\d\d", tidy(cell).lower()))
