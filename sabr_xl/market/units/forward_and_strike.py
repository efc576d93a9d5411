"""Forwards and strikes as absolute decimals. Their units are decided together, with the vols as a witness."""

import re
from dataclasses import dataclass

import numpy as np

from sabr_xl.arrays import Floats, Mask
from sabr_xl.market.options import NeedsOption
from sabr_xl.market.parsing.headers import VOLS
from sabr_xl.market.parsing.numbers import BASIS_POINTS, PERCENT, PLAIN
from sabr_xl.market.tables.columns import Reading
from sabr_xl.market.units.expiries import read_tenors
from sabr_xl.market.units.forwards import given_forwards, needs_forwards, read_carry, read_spot
from sabr_xl.market.units.stated import title_words
from sabr_xl.market.units.strikes import (
    HIGHEST_RATE_PERCENT,
    Strikes,
    WrittenStrikes,
    are_rates,
    parse_strikes,
    read_strikes,
)
from sabr_xl.market.units.vols import DIVISORS, stated_convention
from sabr_xl.tenors import tenor_years
from sabr_xl.vanilla.moneyness import RATE_LIMIT

_RATES_WORDS = re.compile(r"swaption|swap[ _]?rate|caplet|\bcaps?[ _/](?:vol|floor)|sofr|libor|euribor", re.IGNORECASE)


@dataclass(frozen=True)
class ForwardsAndStrikes:
    forward: Floats
    spot: Floats
    strike: Floats
    at_the_money: Mask
    forward_known: bool
    is_rates: bool
    forward_in_bp: bool
    # Not just as small as a rate: it has tenors, or is written in percent or bp.
    is_surely_a_rate: bool


def _vols_show_rates(reading: Reading, level: float, strikes: WrittenStrikes) -> bool:
    """Beside a forward of 3.6, a vol of 75 is 75 bp on a rate of 3.6%, or 75% on a price."""
    column = next((reading.fields[name] for name in VOLS if name in reading.fields), None)
    if column is None or not reading.is_file or "option" in reading.fields:
        return False
    found = reading.numbers(column, "vol")
    size, convention = float(np.nanmedian(np.abs(found.values))), stated_convention(column, reading)
    if convention == "normal":
        return not 0.03 < size / level < 1.5
    said = column.words | title_words(reading.title, "vol") | {reading.options.vol_unit}
    # Rates desks do not quote by moneyness, nor call a normal vol IV.
    like_rates = 0 <= strikes.span[0] < 2 * level and (said | strikes.said).isdisjoint({"percent", "iv", "moneyness"})
    if convention is None and level < 10 and size >= 30 and like_rates:
        example = column.describe(int(np.nanargmax(found.values)))
        raise NeedsOption(f"the vol {example} could be Black, in percent, or a rate's normal vol in bp", "convention")
    return False


def _forward_divisor(reading: Reading, forward: Floats, strikes: WrittenStrikes) -> float:
    """100 if the forwards are interest rates written as 3.5 for 3.5%, and 10,000 if as 350."""
    if reading.options.rate_unit:
        return DIVISORS[reading.options.rate_unit]
    fields, (low, high) = reading.fields, strikes.span
    level = float(np.nanmax(np.abs(forward), initial=0.0))
    is_absolute = reading.options.strike_unit == "absolute" or strikes.said == {"strike"}
    if is_absolute and strikes.divisor == PLAIN and high < 1 and low < level:
        # A forward of 0.1 may be 10% or 0.1%; strikes out to 0.6 say which.
        level = max(level, high / 2)
    if level < RATE_LIMIT:
        return PLAIN
    if level >= HIGHEST_RATE_PERCENT:
        tenors = [tenor_years(label) or 0 for label in set(read_tenors(fields["tenor"]))] if "tenor" in fields else [0]
        return (
            BASIS_POINTS if reading.is_file and max(tenors) >= 1 and level < PERCENT * HIGHEST_RATE_PERCENT else PLAIN
        )
    vol = fields.get("vol")
    in_bp = vol is not None and ("bp" in vol.words | title_words(reading.title, "vol") or "bp" in str(vol.cells[0]))
    labels = " ".join([reading.title, *(column.header for column in fields.values())])
    # Excel stores a strike of 3% as 0.03, beside a forward that was typed as 3.5.
    are_stored_rates = strikes.divisor == PLAIN and -high / 3 < low < level / PERCENT < high < RATE_LIMIT
    about_rates = (
        "tenor" in fields
        or (are_stored_rates and reading.is_file and strikes.said <= {"strike"} and not reading.options.strike_unit)
        or in_bp
        or (strikes.divisor == PERCENT and low < level < high < HIGHEST_RATE_PERCENT)
        or (reading.options.strike_unit == "bp" if reading.options.strike_unit else strikes.like_basis_points)
        or (reading.is_file and (bool(_RATES_WORDS.search(labels)) or 0 < -3 * low < high > level))
    )
    return PERCENT if about_rates or _vols_show_rates(reading, level, strikes) else PLAIN


def read_forwards_and_strikes(
    reading: Reading, years: Floats, smile: np.ndarray, shift: float, is_coin: bool = False
) -> ForwardsAndStrikes:
    spot = read_spot(reading, smile)
    forward, in_decimals = given_forwards(reading, smile, spot)
    has_spot = bool(np.isfinite(spot).any())
    if np.isnan(forward).all() and has_spot and np.isfinite((carry := read_carry(reading, smile)).rate).any():
        forward, in_decimals = carry.forward(spot, years), True
        reading.note(f"Forwards: {carry.describe()}.")
    known = bool(np.isfinite(forward).any())
    written = parse_strikes(reading.fields["strike"], reading)
    is_price = is_coin and not reading.options.rate_unit
    divisor = PLAIN if in_decimals or is_price else _forward_divisor(reading, forward, written)
    if divisor != PLAIN and known:
        forward = forward / divisor
        reading.note(f"Forwards: rates in {'percent' if divisor == PERCENT else 'bp'} (--rate-unit decimal if not).")
    strikes = read_strikes(written, reading, forward if known else spot, has_spot, divisor)
    if not known:
        forward = _stand_in(reading, strikes, spot if has_spot else None, len(np.unique(smile)))
    if strikes.unit.endswith("spot") and not has_spot:
        problem = "the strikes are relative to spot, and there is no spot column. If the forward can stand in"
        raise NeedsOption(problem, "strike_unit", strikes.unit.removesuffix("-spot"))
    offsets_only = not known and strikes.is_offset
    strike = strikes.absolute(forward, spot, shift)
    is_rates = offsets_only or are_rates(forward)
    is_scaled = divisor != PLAIN or not (
        strikes.is_share or np.allclose(strikes.values, written.values, equal_nan=True)
    )
    is_sure = is_rates and reading.is_file and (is_scaled or "tenor" in reading.fields)
    return ForwardsAndStrikes(
        forward, spot, strike, strikes.at_the_money, not offsets_only, is_rates, divisor == BASIS_POINTS, is_sure
    )


def _stand_in(reading: Reading, strikes: Strikes, spot: Floats | None, smiles: int) -> Floats:
    size = len(strikes.values)
    if strikes.is_offset:
        reading.note("No forwards: strikes stay offsets from 0, which is all that model normal needs at beta 0.")
        return np.zeros(size)
    if strikes.unit == "absolute" and not (spot is not None and reading.options.model == "tanh"):
        problem = "there is no forward" + (" column" if spot is None else ", only a spot with no interest rate")
        if spot is None and 0.9 <= np.nanmedian(strikes.values) <= 1.1:
            problem += " (if the strikes are multiples of the forward, --strike-unit ratio will do)"
        # A stand-in on a strike would clash with the ATM quote.
        middle = 1.0001 * float(np.nanmedian(strikes.values))
        question = needs_forwards(reading, problem, smiles, middle)
        if spot is None and 1.1 < middle < 10 and np.nanmax(strikes.values) > 1.8 * np.nanmin(strikes.values):
            # They may be rates in percent, whose vols raise questions of their own.
            question.trial = {"forward": middle / PERCENT}
        raise question
    reading.note(f"No forwards: {'spot' if spot is not None else '1 (100% moneyness)'} stands in, with no carry.")
    return np.ones(size) if spot is None else spot
