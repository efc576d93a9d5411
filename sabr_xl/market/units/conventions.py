"""The shift of quoted vols, and lists that give a convention or a shift for each row."""

from dataclasses import replace

import numpy as np
import pandas as pd

from sabr_xl.arrays import Floats
from sabr_xl.faults import Faults
from sabr_xl.market.options import NeedsOption
from sabr_xl.market.parsing.headers import VOLS
from sabr_xl.market.parsing.labels import vol_convention
from sabr_xl.market.parsing.numbers import BASIS_POINTS, PERCENT
from sabr_xl.market.tables.columns import Reading, option_number
from sabr_xl.market.units.forwards import in_decimals
from sabr_xl.market.units.stated import says_shifted, title_shift
from sabr_xl.market.units.strikes import HIGHEST_RATE_PERCENT
from sabr_xl.market.units.vols import is_labelled
from sabr_xl.vanilla.moneyness import RATE_LIMIT
from sabr_xl.vanilla.options import convert_vol

_ROUNDING = 1e-9
_NEAR_THE_MONEY = 0.01 + _ROUNDING
# A Black vol above the first, which moves a rate by more than the second, is rare.
_USUAL_BLACK_VOL, _USUAL_RATE_MOVE = 0.6, 0.025
# The change in ln(vol) with ln(strike). A flat normal smile has -0.5 as Black vols.
_FLATTEST_BLACK_SKEW = -0.1


def row_conventions(reading: Reading) -> np.ndarray | None:
    """Each row's, where they differ. A column that names just one becomes the reading's own."""
    if (column := reading.fields.get("convention")) is None:
        return None
    named = column.each(vol_convention)
    column.refuse(~named.astype(bool) & ~column.missing, "is not Black, lognormal or normal")
    if len(kinds := set(named[~column.missing])) > 1:
        column.refuse(column.missing, "does not say whether its vol is Black or normal")
        return named
    reading.options = replace(reading.options, convention=reading.options.convention or next(iter(kinds), None))
    return None


def row_shifts(reading: Reading) -> Floats | None:
    """A shift column in decimals. Beside a column of conventions, a blank is no shift."""
    column = reading.fields.get("shift")
    if column is None or column.missing.all() or reading.options.quote_shift is not None:
        return None
    shifts, marked = in_decimals(reading, "shift")
    largest = np.nanmax(shifts)
    if largest >= RATE_LIMIT and not marked:
        if "tenor" not in reading.fields:
            raise NeedsOption(
                f"the shift {column.describe(int(np.nanargmax(shifts)))} has no unit", "quote_shift", "DECIMAL"
            )
        shifts = shifts / (PERCENT if largest < HIGHEST_RATE_PERCENT else BASIS_POINTS)
    if (kinds := reading.fields.get("convention")) is not None:
        column.refuse(column.missing & kinds.each(lambda cell: says_shifted(str(cell)), bool), "is no shift")
        return np.nan_to_num(shifts)
    if np.nanmin(shifts) == np.nanmax(shifts):
        return np.full(len(shifts), np.nanmax(shifts))
    column.refuse(column.missing, "is no shift, and the other rows' differ")
    return shifts


def quote_shift(reading: Reading) -> float | None:
    """The shift that the user, a column (its largest), a header or the title gives for the quoted vols."""
    kinds = reading.fields["convention"].distinct[1] if "convention" in reading.fields else []
    headers = [reading.fields[name].header for name in VOLS if name in reading.fields]
    labels = "; ".join([*headers, *(str(kind) for kind in kinds if vol_convention(kind) == "black"), reading.title])
    if reading.options.quote_shift is not None:
        return option_number("quote_shift", reading.options.quote_shift)
    if (shifts := row_shifts(reading)) is not None:
        return float(shifts.max())
    if text := title_shift(labels):
        if (shift := option_number("the stated shift", text)) >= RATE_LIMIT:
            raise NeedsOption(f"the shift {text!r} has no unit", "quote_shift", "DECIMAL", {"quote_shift": 0.03})
        return shift
    if says_shifted(labels) and not reading.options.shift and reading.options.convention != "normal":
        problem = "the vols are labelled shifted, but no shift is given"
        raise NeedsOption(problem, "quote_shift", "DECIMAL", {"quote_shift": 0.03})
    return None


def doubt_black_rates(frame: pd.DataFrame, reading: Reading, shift: float) -> None:
    """For a rate's unlabelled vols that were taken as Black decimals: 0.30 is also how 30 bp looks in percent."""
    name = next(name for name in VOLS if name in frame)
    column, quotes = reading.fields[name], frame.dropna(subset=[name, "strike", "forward"])
    if quotes.empty or is_labelled(column, reading):
        return
    if (impossible := quotes["strike"] + shift < -_ROUNDING).any():
        problem = f"the vol {column.describe(impossible.idxmax())} is at a strike that unshifted Black vols cannot have"
        raise NeedsOption(f"{problem} (shifted ones also need --quote-shift)", "convention")
    near = quotes[(quotes["strike"] - quotes["forward"]).abs() <= _NEAR_THE_MONEY].sort_values("strike")
    smiles = near.assign(log=np.log(near[name])).groupby(["forward", "years"])
    elasticity = (smiles["log"].diff() / smiles["strike"].diff() * (near["forward"] + shift)).dropna()
    skew, size = elasticity.median() if len(elasticity) else np.nan, quotes[name].median()
    is_high = size > _USUAL_BLACK_VOL and size * quotes["forward"].median() > _USUAL_RATE_MOVE
    if is_high and not skew < _FLATTEST_BLACK_SKEW:
        problem = f"the vol {column.describe(quotes.index[0])} could be Black, or a normal vol in percent"
        raise NeedsOption(problem, "convention")
    if is_high or skew > _FLATTEST_BLACK_SKEW:
        reading.note(
            f"Warning: the vols are taken as Black, but their {'size' if is_high else 'skew'} is unusual for a rate. "
            "If they are normal vols in percent, pass --convention normal."
        )


def to_one_convention(frame: pd.DataFrame, reading: Reading, kinds: np.ndarray, target: str, shift: float) -> None:
    """Convert each row's vols, through the price, to the `target` convention at this shift."""
    shifts = row_shifts(reading)
    if shifts is None:
        named = reading.fields.get("convention")
        is_shifted = np.array(False) if named is None else named.each(lambda cell: says_shifted(str(cell)), bool)
        shifts = np.where(is_shifted | (not is_shifted.any()), shift, np.zeros(len(frame)))
    for kind in set(kinds):
        rows = (kinds == kind) & ((kind != target) | ((shifts != shift) & (kind == "black")))
        if not rows.any():
            continue
        forward, strike, years = (frame[name].to_numpy()[rows] for name in ("forward", "strike", "years"))
        for name in frame.columns.intersection(VOLS):
            vols = frame[name].to_numpy(copy=True)
            vols[rows] = convert_vol(kind, target, forward, strike, years, vols[rows], shifts[rows], shift, Faults())
            lost = np.isnan(vols) & frame[name].notna().to_numpy() & frame["years"].gt(0).to_numpy()
            if name in reading.fields:
                reading.fields[name].refuse(lost, f"has no {target} vol at that strike, forward and shift")
            frame[name] = vols
        to = "normal vols" if target == "normal" else f"Black vols at shift {shift:g}"
        reading.note(f"The rows differ in convention or shift: {rows.sum()} were converted to {to} through the price.")
        frame.loc[rows, "converted"] = True
