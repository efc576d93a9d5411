"""Which vols these are, and in what unit. Labels decide; failing them size does, or the user is asked."""

import re
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from sabr_xl.arrays import Floats, Mask
from sabr_xl.errors import InputError
from sabr_xl.market.options import NeedsOption
from sabr_xl.market.parsing.headers import VOLS
from sabr_xl.market.parsing.numbers import BASIS_POINTS, PERCENT, PLAIN, is_placeholder
from sabr_xl.market.tables.columns import Column, Numbers, Reading
from sabr_xl.market.units.stated import title_words
from sabr_xl.tenors import BUSINESS_DAYS_A_YEAR, DAYS_A_YEAR

TOTAL_VARIANCE = "total variance"
DIVISORS = {"decimal": PLAIN, "percent": PERCENT, "bp": BASIS_POINTS}
# Where the median vol of a market can lie. For a price's normal vol, as a share of the forward.
_PLAUSIBLE = {
    ("black", "crypto"): (0.10, 8.0),
    ("black", "rates"): (0.04, 5.0),
    ("black", "other"): (0.02, 5.0),
    ("normal", "rates"): (0.0005, 0.04),
    ("normal", "crypto"): (0.10, 8.0),
    ("normal", "other"): (0.03, 5.0),
}
# A vol this many times the median, or as many times smaller, is in another unit.
_STRAY = 30.0
_LOW_NORMAL_BP = 50.0
_PERIODS_A_YEAR = {"year": 1.0, "business-day": BUSINESS_DAYS_A_YEAR, "day": DAYS_A_YEAR}
_DAILY = re.compile(r"(?:/ ?|(?<![a-z])per[ _])d(?:ay)?(?![a-z])|daily[ _](?:bp|normal)", re.IGNORECASE)


class VolUnit(NamedTuple):
    convention: str
    unit: str

    def __str__(self) -> str:
        return f"{self.convention.replace('black', 'Black')}, {self.unit}"


@dataclass(frozen=True)
class Underlying:
    """What decides whether a vol is plausible."""

    market: str  # crypto, rates or other
    forward: float
    # Black vols cannot exist, as the shift leaves a forward or strike at or below zero.
    negative: bool = False
    is_chain: bool = False
    # Whether the file writes the forward in bp.
    in_bp: bool = False


def vols_from_total_variance(reading: Reading, years: Floats) -> None:
    column = reading.fields.get("vol")
    if column is not None and column.header.lower() == TOTAL_VARIANCE:
        variances = column.positive(reading.numbers(column, TOTAL_VARIANCE).values, TOTAL_VARIANCE)
        vols = PERCENT * np.sqrt(variances / np.where(years > 0, years, np.nan))
        reading.fields["vol"] = replace(column, header="Black vol (%)", cells=vols.astype(object))
        reading.note("The quotes are total variances, the vol squared times the years.")


def annualised(column: Column, reading: Reading) -> Numbers:
    if "variance" in column.words:
        raise InputError(f"the column {column.header!r} holds variances: give vols, or --column total_variance=HEADER")
    period = reading.options.vol_period
    if period is None and ("daily" in column.words or _DAILY.search(f"{column.header}; {reading.title}")):
        raise NeedsOption("the vols seem to be for a day, of which a year has 252 or 365", "vol_period")
    found = reading.numbers(column, "vol")
    return Numbers(found.written * np.sqrt(_PERIODS_A_YEAR[period or "year"]), found.divisor)


def _stated_unit(column: Column, found: Numbers, reading: Reading) -> str | None:
    marks = np.unique(found.divisor[np.abs(found.written) > 0])
    if len(marks) and marks[0] != PLAIN:
        return "percent" if marks[0] == PERCENT else "bp"
    for said in (column.words, title_words(reading.title, "vol")):
        if not reading.options.vol_unit and len(units := said & DIVISORS.keys()) == 1:
            return units.pop()
    return reading.options.vol_unit


def stated_convention(column: Column, reading: Reading) -> str | None:
    for said in (column.words, title_words(reading.title, "vol")):
        named = {"black" if word == "shifted" else word for word in said & {"black", "normal", "shifted"}}
        if not reading.options.convention and len(named) == 1:
            return named.pop()
    return reading.options.convention


def is_labelled(column: Column, reading: Reading) -> bool:
    return bool(stated_convention(column, reading) or _stated_unit(column, reading.numbers(column, "vol"), reading))


def _is_plausible(candidate: VolUnit, size: float, underlying: Underlying) -> bool:
    vol = size / DIVISORS[candidate.unit]
    if candidate.convention == "normal" and underlying.market != "rates":
        vol /= abs(underlying.forward)
    low, high = _PLAUSIBLE[candidate.convention, underlying.market]
    return low <= vol <= high


def _possible_units(unit: str | None, convention: str | None, rates: bool) -> list[VolUnit]:
    if unit and convention:
        return [VolUnit(convention, unit)]
    possible = [VolUnit("black", "decimal"), VolUnit("black", "percent"), VolUnit("normal", "decimal")]
    if rates:
        possible.append(VolUnit("normal", "bp"))
    # Normal vols in percent are rare, so they are only considered when one of the two is stated.
    if rates and (unit or convention):
        possible.append(VolUnit("normal", "percent"))
    return [c for c in possible if unit in (None, c.unit) and convention in (None, c.convention)]


def settle_unit(column: Column, found: Numbers, reading: Reading, underlying: Underlying) -> VolUnit:
    unit, convention = _stated_unit(column, found, reading), stated_convention(column, reading)
    convention = convention or ("black" if underlying.is_chain else "normal" if unit == "bp" else None)
    # A header can say % over cells that Excel stores as decimals, so its unit must also be plausible.
    is_certain = bool(reading.options.vol_unit or (found.divisor != PLAIN).any())
    if unit and convention and is_certain:
        return VolUnit(convention, unit)
    # Yahoo writes 0.00001 where it has no vol.
    quoted = np.flatnonzero(found.written > (1e-3 if underlying.is_chain else 0))
    if not len(quoted):
        return VolUnit(convention or "black", unit or "decimal")
    bare = quoted[found.divisor[quoted] == PLAIN]
    pool = bare if len(bare) else quoted
    typical = int(pool[np.argpartition(found.written[pool], len(pool) // 2)[len(pool) // 2]])
    possible = _possible_units(unit, convention, underlying.market == "rates")
    candidates = [c for c in possible if _is_plausible(c, found.written[typical], underlying)]
    if len({c.convention for c in candidates}) > 1:
        candidates = _prefer(candidates, found.written[typical], column, reading, underlying)
    if len(candidates) == 1:
        return candidates[0]
    doubt = "could be " + " or ".join(f"({c})" for c in candidates) if candidates else "is of no usual size"
    problem = f"the vol {column.describe(typical)} {doubt}" + (
        f" for its label, {unit}" if unit and not candidates else ""
    )
    if len({c.convention for c in candidates}) > 1 or (unit and is_certain):
        raise NeedsOption(problem, "convention")
    raise NeedsOption(problem, "vol_unit", "|".join(c.unit for c in candidates))


def _prefer(
    candidates: list[VolUnit], size: float, column: Column, reading: Reading, underlying: Underlying
) -> list[VolUnit]:
    """Break a tie between Black and normal where there is good reason to."""
    wants_normal = reading.options.model in ("normal", "legacy")
    own_format = column.header == "vol" and "years" in reading.fields
    if underlying.negative or (wants_normal and own_format and VolUnit("normal", "decimal") in candidates):
        return [c for c in candidates if c.convention == "normal"]
    # The normal vol of a price is rare enough to be labelled, unless a normal model is asked for.
    if underlying.market != "rates" and (not wants_normal or column.words & {"iv", "implied"}):
        return [c for c in candidates if c.convention == "black"]
    # Beside a forward of 182, a vol of 35 is Black: as a normal vol it would be very low.
    if underlying.in_bp and size < min(_LOW_NORMAL_BP, underlying.forward * BASIS_POINTS / 4):
        return [c for c in candidates if c.convention == "black"]
    return candidates


def _scaled(found: Numbers, unit: str) -> Floats:
    return found.labelled(DIVISORS[unit]).values


def _are_spreads(found: Numbers, atm: Floats, centre: Mask, column: Column, reading: Reading) -> bool:
    if reading.options.vol_spreads:
        return reading.options.vol_spreads == "yes"
    wings = ~centre & (np.abs(found.written) > 0) & (atm > 0)
    if not wings.any():
        return False
    share = float(np.median(np.abs(found.values[wings]) / atm[wings]))
    if "spread" in column.words or share < 0.3:
        return True
    if share < 0.6:
        raise NeedsOption(f"{column.describe(int(wings.argmax()))} could be a vol or a spread over ATM", "vol_spreads")
    return False


def read_vols(
    reading: Reading, underlying: Underlying, smile: np.ndarray | None = None, centre: Mask | None = None
) -> tuple[dict[str, Floats], VolUnit | None]:
    """Every vol field in decimals, NaN where missing, and the unit that was taken. `centre` marks the ATM quotes."""
    columns = {name: reading.fields[name] for name in VOLS if name in reading.fields}
    parsed = {name: annualised(column, reading) for name, column in columns.items()}
    leading = next((name for name, found in parsed.items() if (np.abs(found.written) > 0).any()), None)
    if leading is None:
        return {}, None
    column, found, base = columns[leading], parsed[leading], None
    if smile is not None and centre is not None:
        level_column = reading.fields.get("atm_vol", column)
        if level_column is column:
            level = Numbers(*(_per_smile(part, smile, centre & (found.written > 0)) for part in found))
        else:
            level = annualised(level_column, reading)
        if _are_spreads(found, level.values, centre, column, reading):
            if not np.isfinite(level.written).any():
                raise NeedsOption("the vols are spreads, but there is no ATM vol to add them to", "vol_spreads", "no")
            base, column, found = level, level_column, level
    taken = settle_unit(column, found, reading, underlying)
    periods = _PERIODS_A_YEAR[reading.options.vol_period or "year"]
    daily = f" a day, annualised at {periods:g} days" if periods != 1 else ""
    reading.note(f"Vols: {taken}{daily}" + (", as spreads over the ATM vol." if base else "."))

    vols = {}
    for name, found in parsed.items():
        values = _scaled(found, _stated_unit(columns[name], found, reading) or taken.unit)
        if base is not None and centre is not None:
            is_level = centre & (found.written == base.written)
            values = np.where(is_level, 0.0, values) + _scaled(base, taken.unit)
        values = np.where(underlying.is_chain & is_placeholder(found.written), 0.0, values)
        columns[name].refuse(values < 0, "gives a negative vol")
        vols[name] = np.where(values == 0, np.nan, values)
    _refuse_strays(columns[leading], vols[leading], underlying)
    return vols, taken


def _per_smile(values: Floats, smile: np.ndarray, chosen: Mask) -> Floats:
    return pd.Series(np.where(chosen, values, np.nan)).groupby(smile).transform("max").to_numpy()


def _refuse_strays(column: Column, vols: Floats, underlying: Underlying) -> None:
    # An exchange's feed has one unit throughout, and odd marks on options that are left out anyway.
    if not underlying.is_chain and np.isfinite(vols).any():
        middle = np.nanmedian(vols)
        column.refuse((vols > _STRAY * middle) | (vols < middle / _STRAY), "is not in the unit of the other vols")
