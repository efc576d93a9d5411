"""Expiries and valuation times: years, days, labels, dates, serials and timestamps."""

import re
from contextlib import suppress
from datetime import UTC, date, datetime, time, timedelta
from typing import NamedTuple

import numpy as np
import pandas as pd

from sabr_xl.arrays import Floats, Mask
from sabr_xl.errors import InputError
from sabr_xl.market.options import NeedsOption
from sabr_xl.market.parsing import dates, numbers
from sabr_xl.market.parsing.dates import DERIBIT_HOUR, Moment
from sabr_xl.market.parsing.headers import EXPIRIES
from sabr_xl.market.parsing.numbers import is_missing, tidy
from sabr_xl.market.tables.columns import Column, Reading, agree, constant
from sabr_xl.market.units.stated import expiry_unit_in, title_expiry_words
from sabr_xl.tenors import BUSINESS_DAYS_A_YEAR, DAYS_A_YEAR, UNITS_A_YEAR, period_years

DAY = 86_400.0
YEAR = DAYS_A_YEAR * DAY
AS_OF_EXAMPLE = "YYYY-MM-DDTHH:MMZ"
_LONGEST_YEARS = 100
# From 2001 on, a timestamp in seconds is at least this. As a span it would be over 31 years.
_LEAST_TIMESTAMP = 1e9
_MONTHS = {1, 2, 3, 6, 9, 12, 18, 24}
_WEEKDAYS = {"wednesday": 2, "thursday": 3, "friday": 4}
_PART_OF_A_DATE = re.compile(r"(?:(?:exp|mat)[a-z]*)?[\W_]*(?:year|month|week|day)", re.IGNORECASE)


class Times(NamedTuple):
    """Seconds since 1970, NaN where a cell holds no date."""

    seconds: Floats
    has_clock: Mask


def parse_time(value: object, name: str = "as_of") -> Moment:
    """One time, given as an option or a function's argument."""
    found = set(dates.readings(value).values())
    if not found and (number := numbers.readings(value).get("point")):
        found = {moment} if (moment := dates.from_number(number.written)) else set()
    if len(found) != 1:
        raise InputError(f"{name} = {value!r} must be a date and time such as 2026-03-13T19:00Z")
    return found.pop()


def show_time(seconds: float) -> str:
    moment = datetime.fromtimestamp(seconds, UTC)
    return f"{moment:%Y-%m-%d}" if moment.time() == time() else f"{moment:%Y-%m-%d %H:%M:%S} UTC"


def _bare_numbers(column: Column, reading: Reading) -> Floats:
    is_number = column.each(lambda cell: bool(numbers.readings(cell)), bool)
    found = reading.numbers(column.blanked(~is_number), column.header)
    column.refuse(found.divisor != 1, "is not a date or an expiry")
    return found.written


def read_times(column: Column, reading: Reading, serials: Floats | None = None) -> Times:
    codes, cells = column.distinct
    found = [dates.readings(cell) for cell in cells]
    moments = agree(list(found), reading.options.date_order, column, "date_order", reading.date_order)
    serials = _bare_numbers(column, reading) if serials is None else serials
    for code, first in enumerate(np.unique(codes, return_index=True)[1]):
        moments[code] = moments[code] or dates.from_number(float(serials[first]))
    seconds = np.array([moment.at.timestamp() if moment else np.nan for moment in moments])
    return Times(seconds[codes], np.array([bool(moment and moment.has_clock) for moment in moments], bool)[codes])


def _are_whole_days_in_years(values: Floats) -> bool:
    """Only over 365: days that end in whole hours also look whole over 360, 365.25 or 252."""
    days = values * DAYS_A_YEAR
    return bool((np.round(values, 3) != values).any() and np.allclose(days, np.round(days), rtol=0, atol=2e-4))


def _expiry_dates(reading: Reading) -> Column | None:
    return reading.fields.get("expiry_date", reading.fields.get("expiry"))


def _seconds_in(column: Column | None, reading: Reading) -> Floats:
    """NaN where it has no date."""
    with suppress(InputError):
        if column is not None:
            is_date = column.each(lambda cell: bool(dates.readings(cell) or dates.readings_of_number(cell)), bool)
            return read_times(column.blanked(~is_date), reading).seconds
    return np.full(len(reading), np.nan)


def _unit_by_dates(values: Floats, reading: Reading) -> str | None:
    """Years or days, if just one leads from the expiry dates back to one day: that of the quotes, where known."""
    ends = _seconds_in(_expiry_dates(reading), reading)
    if len(ends) != len(values) or not (known := np.isfinite(ends + values)).any():
        return None
    seen = _seconds_in(reading.fields.get("time", reading.fields.get("traded")), reading)
    fitting = []
    for unit in ("years", "days"):
        starts = (ends - values / UNITS_A_YEAR[unit] * YEAR)[known]
        starts = np.append(starts, np.nanmax(seen)) if np.isfinite(seen).any() else starts
        if np.ptp(starts) < 4 * DAY + 0.02 * (ends[known].max() - starts.min()):
            fitting.append(unit)
    return fitting[0] if len(fitting) == 1 else None


def _number_unit(column: Column, values: Floats, reading: Reading) -> str:
    said = column.words
    if reading.options.expiry_unit:
        return reading.options.expiry_unit
    distinct = np.unique(values[~np.isnan(values)])
    unit = expiry_unit_in(said) or expiry_unit_in(title_expiry_words(reading.title))
    example = column.describe(int(np.nanargmax(values)))
    whole = (distinct % 1 == 0).all()
    if unit in (None, "years", "days") and (shown := _unit_by_dates(values, reading)):
        return shown
    # Days to expiry are often divided by 365 in place.
    if unit == "days" and _are_whole_days_in_years(distinct):
        return "years"
    if "dte" in said and distinct.max() < 3 and (distinct % 1 != 0).all():
        raise NeedsOption(f"the expiry {example} could be in years or days", "expiry_unit", "years|days")
    if unit and distinct.max() < _LEAST_TIMESTAMP and (unit == "seconds" or not dates.readings_of_number(distinct[0])):
        return unit
    if distinct.max() >= 20_000:
        return "serial"
    if said & {"t", "ttm", "tte", "tau"} and distinct.max() <= (30 if whole else 50) and not {7, 14} <= {*distinct}:
        return "years"
    # Days to one hour of the day all share a fraction; 12 beside 6 or 24 smells of months.
    same_fraction = len(distinct) > 2 and np.ptp(distinct % 1) < 1e-3
    monthly = len({6, 12, 24} & {*distinct}) > 1 and (12 in distinct or (distinct % 3 == 0).all())
    if distinct.max() > 50 and not monthly:
        return "days"
    if distinct.max() <= 50 and not (whole or same_fraction):
        return "years"
    # Swaptions' expiries are in years, as their tenors are, unless all could be the usual months.
    if "tenor" in reading.fields and distinct.max() <= 30 and (distinct.max() <= 2 or not {*distinct} <= _MONTHS):
        return "years"
    raise NeedsOption(f"the expiry {example} could be in years, months or days", "expiry_unit", "years|months|days")


def needs_time(reading: Reading, first_expiry: float) -> NeedsOption:
    problem, example = "it does not say when the quotes were taken", AS_OF_EXAMPLE
    if (trades := reading.fields.get("traded")) is not None:
        with suppress(InputError):
            if latest := np.nanmax(read_times(trades, reading).seconds, initial=0):
                example = show_time(latest - latest % DAY)
                problem += f"; its latest trade is of {example}"
    return NeedsOption(problem, "as_of", example, {"as_of": datetime.fromtimestamp(first_expiry - YEAR, UTC)})


def stated_expiry(reading: Reading) -> Column:
    value = reading.options.expiry
    is_years = any(number.written <= _LONGEST_YEARS for number in numbers.readings(value).values())
    return constant("years" if is_years else "expiry", value, "--expiry")


def _only_expiry(reading: Reading, as_of: Moment | None) -> Column:
    """For a file that has none."""
    if reading.options.expiry is not None:
        return stated_expiry(reading).repeated(len(reading))
    if as_of is None and "option" not in reading.fields:
        raise NeedsOption("it has no expiry (a date would need --as-of too)", "expiry", "YEARS", {"expiry": 1.0})
    soon = (as_of.at if as_of else datetime.now(UTC)) + timedelta(days=90)
    raise NeedsOption("it has no expiry", "expiry", "YYYY-MM-DD", {"expiry": soon.date()})


def _expiry_day(cell: object, rule: str) -> object:
    """A weekly, such as 202603W2, expires on that weekday of its own week."""
    if (month := dates.contract_month(cell)) is None:
        return cell
    nth, name = rule.split("-")
    week = int(tidy(cell).partition("W")[2] or {"second": 2, "third": 3, "fourth": 4, "last": 0}[nth])
    days = (month.date() + timedelta(days=n) for n in range(31))
    alike = [day for day in days if day.month == month.month and day.weekday() == _WEEKDAYS[name]]
    return alike[week - 1] if week <= len(alike) else cell


def _months_as_days(column: Column, reading: Reading) -> Column:
    """Contract months have no day, and exchanges differ in theirs."""
    months = set(filter(None, map(dates.contract_month, column.sample)))
    if not (reading.is_file and months and all(map(dates.contract_month, column.sample))):
        return column
    problem = f"the expiry {column.describe(int(column.missing.argmin()))} is a month, with no day"
    if rule := reading.options.expiry_day:
        reading.note(f"Each month expires on its {rule.replace('-', ' ').title()}, even if that is a holiday.")
        return column.derived("expiry", lambda cell: _expiry_day(cell, rule))
    if len(set(column.cells[~column.missing])) > 1:
        raise NeedsOption(problem, "expiry_day")
    if reading.options.expiry is None:
        raise NeedsOption(problem, "expiry", "YYYY-MM-DD", {"expiry": months.pop().replace(day=28).date()})
    return stated_expiry(reading).repeated(len(column))


def years_in(column: Column, reading: Reading, as_of: Moment | None, crypto: bool) -> Floats:
    column = _months_as_days(column, reading)
    years = column.each(lambda cell: period_years(tidy(cell)) if isinstance(cell, str) else None).astype(float)
    values = _bare_numbers(column, reading)
    taken = ["labels (days ACT/365, a month 1/12)"] if np.isfinite(years).any() else []
    if np.isfinite(values).any() and (unit := _number_unit(column, values, reading)) != "serial":
        years = np.where(np.isnan(years), values / UNITS_A_YEAR[unit], years)
        column.refuse(years > _LONGEST_YEARS, f"is over {_LONGEST_YEARS} years: see --expiry-unit")
        values = np.full_like(values, np.nan)
        taken.append(f"business days, {BUSINESS_DAYS_A_YEAR:g} a year" if unit == "business-days" else unit)
    times = read_times(column, reading, values)
    dated = np.isfinite(times.seconds)
    column.refuse(np.isnan(years) & ~dated & ~column.missing, "is not an expiry such as 0.25, 3M or 2026-03-27")
    if dated.any():
        if as_of is None:
            raise needs_time(reading, np.nanmin(times.seconds))
        now = as_of.at.timestamp()
        settles_at_eight = ~times.has_clock & (crypto | column.each(dates.is_deribit_label, bool))
        start = np.where(times.has_clock | settles_at_eight, now, now - now % DAY)
        years = np.where(dated, (times.seconds + settles_at_eight * DERIBIT_HOUR * 3600.0 - start) / YEAR, years)
        clock = " at 08:00 UTC" if settles_at_eight.any() else ""
        taken.append(f"dates{clock}, ACT/365 from {show_time(now)}")
    reading.note(f"Expiries: {' and '.join(taken)}.")
    return years


def _label(cell: object) -> str | None:
    if is_missing(cell):
        return None
    return f"{cell:%Y-%m-%d}" if isinstance(cell, date) else f"{cell:.12g}" if isinstance(cell, float) else tidy(cell)


def labels_of(column: Column) -> np.ndarray:
    return column.each(_label)


def default_label(years: float) -> str:
    months, days = years * 12, years * DAYS_A_YEAR
    if abs(months - round(months)) < 1e-6 and months > 0.5:
        return f"{round(months) // 12}Y" if round(months) % 12 == 0 else f"{round(months)}M"
    return f"{days:.4g}D" if days < DAYS_A_YEAR else f"{years:.4g}Y"


def _check_against_dates(years: Floats, column: Column, reading: Reading, as_of: Moment | None) -> Column | None:
    """The column of dates, if it is more exact, or the years count calendar days over 252 or business days over 365."""
    dated = _expiry_dates(reading)
    if dated is None or dated is column:
        return None
    days = _seconds_in(dated, reading) / DAY
    known = np.flatnonzero(np.isfinite(days + years))
    left = days - as_of.at.timestamp() / DAY if as_of and as_of.has_clock else np.nan
    # Whole days beside times of day have been rounded.
    if ((days % 1 != 0) & (column.rough % 1 == 0) & (np.abs(left - years * DAYS_A_YEAR) < 1.5)).all():
        return dated
    # Over less than two weeks, business days over 252 look the same.
    if not len(known) or np.ptp(days[known]) < 14:
        return None
    first, last = known[days[known].argmin()], known[days[known].argmax()]
    pace = (years[last] - years[first]) * DAYS_A_YEAR / (days[last] - days[first])
    if not (pace > 0 and abs(abs(np.log(pace)) - np.log(DAYS_A_YEAR / BUSINESS_DAYS_A_YEAR)) < 0.06):
        return None
    problem = f"{column.header!r} runs {pace:.3g} times as fast as the expiry dates"
    if as_of is None:
        taken = show_time(round(days[first] - years[first] * DAYS_A_YEAR / pace) * DAY)
        problem += f", so years must be counted from the day of the quotes, which is {taken} or a day either side"
        raise NeedsOption(problem, "as_of", "YYYY-MM-DD", {"as_of": taken})
    reading.note(f"Warning: {problem}, so the dates are used.")
    return dated


def read_expiries(reading: Reading, as_of: Moment | None, crypto: bool) -> tuple[Floats, np.ndarray]:
    """Years and labels, from the most exact expiry column that can be used."""
    present = [reading.fields[name] for name in EXPIRIES if name in reading.fields]
    # Beside another expiry column, "Month" or "Expiry year" is a piece of the date, not the time left.
    present = [column for column in present if not _PART_OF_A_DATE.fullmatch(column.header)] or present
    # Beside a caplet's fixing date, tau is its accrual.
    present = [column for column in present if "fixing" in column.words] or present
    present = present or [_only_expiry(reading, as_of)]
    refusals = []
    for column in present:
        try:
            years = years_in(column, reading, as_of, crypto)
            break
        except NeedsOption as refusal:
            refusals.append(refusal)
    else:
        raise refusals[0]
    if reading.is_file and (dated := _check_against_dates(years, column, reading, as_of)) is not None:
        column, years = dated, years_in(dated, reading, as_of, crypto)
    labels = labels_of(present[-1])
    if present[-1] is not column:
        # Years worked out row by row differ by seconds, which would split one expiry into many smiles.
        groups = pd.Series(years).groupby(labels)
        close = (groups.transform("max") - groups.transform("min") < 900 / YEAR).to_numpy()
        years = np.where(close, groups.transform("median"), years)
    codes, distinct = pd.factorize(labels, use_na_sentinel=False)
    bare = np.array([not isinstance(label, str) or bool(re.fullmatch(r"[\d.,e+-]+", label)) for label in distinct])
    unnamed = bare[codes] & np.isfinite(years)
    spans, which = np.unique(years[unnamed], return_inverse=True)
    labels[unnamed] = np.array([default_label(span) for span in spans], dtype=object)[which]
    return years, labels


def read_tenors(column: Column) -> np.ndarray:
    """Labels, with bare numbers given their unit."""
    unit = "M" if "months" in column.words else "Y"

    def label(cell: object) -> str | None:
        found = list(numbers.readings(cell).values())
        if found:
            return f"{found[0].written:g}{unit}"
        text = _label(cell)
        return text.upper().replace(" ", "") if text and period_years(text) is not None else text

    return column.each(label)
