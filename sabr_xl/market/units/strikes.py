"""Strikes: absolute, a share of forward or spot, log-moneyness, or offsets."""

import re
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from sabr_xl.arrays import Floats, Mask
from sabr_xl.market.options import NeedsOption
from sabr_xl.market.parsing.labels import from_atm
from sabr_xl.market.parsing.numbers import BASIS_POINTS, PERCENT, PLAIN
from sabr_xl.market.tables.columns import Column, Reading
from sabr_xl.market.units.stated import divisor_in, title_words
from sabr_xl.vanilla.moneyness import RATE_LIMIT

HIGHEST_RATE_PERCENT = 100 * RATE_LIMIT
_WIDEST_OFFSET_BP = 400
_UPSIDE_DOWN = re.compile(r"\b(?:f|fwd|forward|s|spot)0? ?[/-] ?(?:k|strike)\b", re.IGNORECASE)
DESCRIPTIONS = {
    "absolute": "absolute",
    "percent": "percent of the forward",
    "percent-spot": "percent of spot",
    "ratio": "multiples of the forward",
    "ratio-spot": "multiples of spot",
    "log": "log-moneyness, ln((K + shift) / (F + shift))",
    "log-spot": "log-moneyness against spot, ln(K / S)",
    "bp": "offsets from the forward in bp",
    "offset": "offsets from the forward",
    "call-delta": "call deltas",
    "put-delta": "put deltas",
}


@dataclass(frozen=True)
class Strikes:
    unit: str
    # In decimals: 0.8 for 80%, 0.0025 for 25bp.
    values: Floats
    at_the_money: Mask

    @property
    def is_offset(self) -> bool:
        return self.unit in ("bp", "offset")

    @property
    def is_share(self) -> bool:
        return self.unit.startswith(("percent", "ratio"))

    def absolute(self, forward: Floats, spot: Floats, shift: float) -> Floats:
        values = self.values
        if self.is_share:
            return values * (spot if self.unit.endswith("spot") else forward)
        if self.unit == "log-spot":
            return spot * np.exp(values)
        if self.unit == "log":
            return forward + (forward + shift) * np.expm1(values)
        return np.where(self.at_the_money, forward, values + forward * self.is_offset)


def are_rates(forwards: ArrayLike) -> bool:
    return bool(np.nanmedian(np.abs(forwards)) < RATE_LIMIT)


class WrittenStrikes(NamedTuple):
    """As they stand in their cells. NaN for ATM."""

    column: Column
    values: Floats
    # What the cells or their header say to divide by.
    divisor: float
    # The words of the header and the title.
    said: set[str]
    centre: Mask
    # Whether any is written like ATM+25.
    from_centre: bool

    @property
    def span(self) -> tuple[float, float]:
        quoted = self.values[np.isfinite(self.values)]
        return (float(quoted.min()), float(quoted.max())) if len(quoted) else (0.0, 0.0)

    @property
    def like_basis_points(self) -> bool:
        """Such as -100, -25, 0, 50."""
        (low, high), sizes = self.span, np.abs(self.values[np.abs(self.values) > 0])
        is_signed = low < 0 < high or low == 0 < high or self.from_centre or bool(self.said & {"offset", "spread"})
        return self.divisor == BASIS_POINTS or bool(
            self.divisor == PLAIN and is_signed and len(sizes) and np.median(sizes) >= 10 and sizes.min() >= 1
        )


def parse_strikes(column: Column, reading: Reading) -> WrittenStrikes:
    offsets = column.each(from_atm) if column.plain_numbers is None else np.full(len(column), None)
    centre, relative = offsets == "", offsets.astype(bool)
    bare = replace(column, cells=np.where(relative, offsets, column.cells)).blanked(centre)
    found = reading.numbers(bare if (centre | relative).any() else column, "strike")
    said = column.words | title_words(reading.title, "strike") - {"strike"}
    # A zero needs no unit, and often has none.
    marks = np.unique(found.divisor[np.abs(found.written) > 0])
    if len(marks) > 1:
        column.refuse(
            (found.divisor == marks[0]) & (np.abs(found.written) > 0), "is not in the unit of the other strikes"
        )
    divisor = float(marks[0]) if len(marks) and marks[0] != PLAIN else divisor_in(said)
    # Excel stores 90% as 0.9, whatever the title says.
    is_stored = said & {"moneyness", "forward", "spot"} and 0.6 < pd.Series(found.written).median() < 1.5
    divisor = PLAIN if is_stored and divisor == PERCENT and (marks == PLAIN).all() and "log" not in said else divisor
    return WrittenStrikes(column, found.written, divisor, said, centre, bool(relative.any()))


def _absolute_divisor(strikes: WrittenStrikes, level: float, forward_divisor: float) -> float | None:
    """What puts the strikes around the forward, if anything does. Rates may be in another unit than the forward."""
    low, high = strikes.span
    if abs(level) >= RATE_LIMIT:
        return (
            PLAIN
            if strikes.divisor == PLAIN and (0 < low / 3 < level < high * 3 or -10 < low <= level <= high)
            else None
        )
    usual = forward_divisor if strikes.divisor == PLAIN else strikes.divisor
    for divisor in (usual, PLAIN, PERCENT) if strikes.divisor == PLAIN else (usual,):
        room, highest = 0.02 * (divisor == usual), 1 if divisor == PLAIN else RATE_LIMIT
        if -0.05 < low / divisor <= level + room and level - room <= high / divisor < highest:
            return divisor
    return None


def _follow_the_forward(strikes: Floats, forward: Floats) -> bool:
    """Offsets are whole numbers of bp. These are not, until the forward is taken off."""

    def whole(values: Floats) -> bool:
        return bool(np.nanmedian(np.abs(values - np.round(values))) < 0.011)

    return whole(strikes - forward) and not whole(strikes)


def _candidates(strikes: WrittenStrikes, forward: Floats, forward_divisor: float) -> list[str]:
    """The units that the strikes could be in, given what their header says."""
    (low, high), said, divisor = strikes.span, strikes.said, strikes.divisor
    level = float(np.nanmedian(forward)) if np.isfinite(forward).any() else None
    in_bp = strikes.like_basis_points and (level is None or abs(level) < HIGHEST_RATE_PERCENT or divisor != PLAIN)
    if "log" in said:
        # All far to one side, they are the logs of the strikes themselves.
        return ["log"] if low / divisor < 1.5 and high / divisor > -1.5 else []
    if said & {"offset", "spread"} or strikes.from_centre or np.isnan(strikes.values).all():
        return ["bp"] if in_bp else ["offset"]
    signed = low < 0 < high or (low == 0 and high >= 5)
    balanced = signed and high < -3 * low
    if in_bp and level is not None and _follow_the_forward(strikes.values, forward * BASIS_POINTS):
        return ["absolute"]
    if in_bp:
        is_usual = signed and (balanced or high <= _WIDEST_OFFSET_BP)
        is_sure = balanced if forward_divisor == BASIS_POINTS else is_usual or divisor == PLAIN
        return ["bp"] if is_sure else ["bp", "absolute"]
    moneyness = bool(said & {"moneyness", "f", "s", "forward", "spot"})
    named = bool(said & {"strike", "k", "exercise"}) and not moneyness
    found = []
    if level is not None and not moneyness and _absolute_divisor(strikes, level, forward_divisor):
        found.append("absolute")
        # Around 0, they may as well be relative to the forward.
        if balanced and -low < 3 * high and (strikes.centre.any() or not named):
            return [*found, "offset", "log"]
        if named or (level in (1.0, 100.0) and np.nanmax(forward) == np.nanmin(forward)):
            return found
    if level is None and named and not signed and high / divisor < (np.inf if divisor == PLAIN else RATE_LIMIT):
        return ["absolute"]
    middle = float(np.median(np.unique(strikes.values[np.isfinite(strikes.values)])))
    if low > 0 and np.isclose(low + high, (1, 100)).any():
        return found or ["call-delta", "put-delta"]
    if 0 < low <= 110 and 90 <= high < 1000 and 60 < middle < 150:
        # With nothing to compare them with, only those centred on 100 are surely not a share's own strikes.
        if level is None and not moneyness and divisor == PLAIN and not 90 <= middle <= 110:
            found.append("absolute")
        return [*found, "percent"]
    if 0 < low <= 1.1 and 0.9 <= high < 10 and 0.6 < middle < 1.5 and divisor == PLAIN:
        return [*found, "ratio"]
    if found:
        return found
    if signed and max(-low, high) / divisor < 5:
        # -10% could be a log or 90% of the forward, and -0.5 beside a small forward could be an offset.
        surely_log = divisor == PLAIN and (0.06 < high < 1 if level is None else level >= HIGHEST_RATE_PERCENT)
        return ["log"] if surely_log else ["log", "offset"] + ["absolute"] * (level is None)
    return ["absolute"] if level is None and not (moneyness or balanced) else []


def _unit(strikes: WrittenStrikes, forward: Floats, has_spot: bool, forward_divisor: float) -> str:
    units = _candidates(strikes, forward, forward_divisor)
    if len(units) != 1:
        example = strikes.column.describe(int(np.nanargmax(strikes.values)))
        doubt = "could be " + " or ".join(DESCRIPTIONS[name] for name in units) if units else "fits no unit"
        raise NeedsOption(f"the strike {example} {doubt}", "strike_unit", "|".join(units))
    unit, said = units[0], strikes.said
    of_spot = bool(said & {"spot", "s"} and np.isfinite(forward).any()) or (has_spot and unit != "log")
    is_relative = unit in ("percent", "ratio", "log")
    return f"{unit}-spot" if is_relative and of_spot and said.isdisjoint({"forward", "f"}) else unit


def _divisor(strikes: WrittenStrikes, unit: str, forward: Floats, forward_divisor: float, reading: Reading) -> float:
    if unit == "bp" or unit.startswith("percent"):
        return BASIS_POINTS if unit == "bp" else PERCENT
    if strikes.divisor != PLAIN or unit not in ("absolute", "offset"):
        return strikes.divisor
    if reading.options.rate_unit or not np.isfinite(forward).any() or not are_rates(forward):
        return forward_divisor
    if unit == "absolute":
        return _absolute_divisor(strikes, float(np.nanmedian(forward)), forward_divisor) or forward_divisor
    return PERCENT if forward_divisor == PLAIN and max(np.abs(strikes.span)) > RATE_LIMIT else forward_divisor


def read_strikes(
    written: WrittenStrikes, reading: Reading, forward: Floats, has_spot: bool, forward_divisor: float = PLAIN
) -> Strikes:
    """`forward` is in decimals, and `forward_divisor` is what it was divided by."""
    column = written.column
    unit = reading.options.strike_unit or _unit(written, forward, has_spot, forward_divisor)
    divisor = _divisor(written, unit, forward, forward_divisor, reading)
    strikes = Strikes(unit, written.values / divisor, written.centre)
    middle = float(strikes.is_share)
    values = np.where(written.centre, middle, strikes.values)
    if unit.startswith("log"):
        column.refuse(np.abs(values) > 30, "is too large for a log-moneyness")
    upside_down = unit != "absolute" and bool(_UPSIDE_DOWN.search(column.header or reading.title))
    if upside_down:
        column.refuse((values <= 0) & strikes.is_share, "must be above 0")
        values = 1 / values if strikes.is_share else -values
    scale = {PERCENT: ", in percent", BASIS_POINTS: ", in bp"}.get(divisor, "") * (unit in ("absolute", "offset"))
    turned = ", turned round, as the file has them the other way" * upside_down
    reading.note(f"Strikes: {DESCRIPTIONS[unit]}{scale}{turned}.")
    return replace(strikes, values=values, at_the_money=written.centre | ((values == middle) & (unit != "absolute")))
