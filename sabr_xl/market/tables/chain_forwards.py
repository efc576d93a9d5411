"""One forward and one discount factor for each expiry of an option chain."""

import numpy as np
import pandas as pd
import scipy

from sabr_xl.arrays import Floats
from sabr_xl.faults import Faults
from sabr_xl.market.options import NeedsOption, flag
from sabr_xl.market.tables.chain_vols import YEARS_OF_NO_INTEREST
from sabr_xl.market.tables.columns import Reading
from sabr_xl.market.tables.smiles import smile_keys
from sabr_xl.market.units.forwards import SAME_LEVEL, Carry, are_one_level, needs_forwards
from sabr_xl.vanilla.options import option_price

# Parity is tightest next to the money, so the forward comes from this many strikes there. Its slope needs more.
_FORWARD_STRIKES = 7
_DISCOUNT_STRIKES = 25
# A slope that implies an interest rate outside these is noise, or early exercise.
_RATES = (-0.03, 0.25)
# A given forward this far from parity's is a spot, or of another day.
_FORWARD_TOLERANCE = 0.005
# A year. A dividend yield in percent that was taken for a decimal gives more.
_HIGHEST_CARRY = 0.5
# Vols give prices back to within this share, if they were implied from them.
_PRICE_TOLERANCE = 0.01
_BY_VOLS = "its vols and prices"


def _best_price(frame: pd.DataFrame) -> pd.Series:
    return frame["mark"].fillna(frame["mid"].mask(frame["bid"] > frame["ask"]))


def _parity(options: pd.DataFrame, inverse: bool, discounted: bool) -> tuple[float, float]:
    """The forward and the discount factor, from call - put at the strikes where that is nearest 0."""
    prices, is_call = _best_price(options).set_axis(options["strike"]), options["sign"].to_numpy() > 0
    if (gaps := (prices[is_call] - prices[~is_call]).dropna().sort_index()).empty:
        return np.nan, np.nan
    near = gaps.loc[gaps.abs().nsmallest(_FORWARD_STRIKES).index]
    strike, gap = near.index.to_numpy(), near.to_numpy()
    if inverse:
        return float(np.median(strike / (1 - gap))), 1.0
    discount = np.nan
    if discounted and len(gaps) > 1:
        wide = gaps.iloc[np.argsort(np.abs(gaps.index - np.median(strike + gap)))[:_DISCOUNT_STRIKES]]
        # Siegel's repeated median of the slopes between strikes, which stale quotes cannot move unless most are.
        at, value = wide.index.to_numpy(), wide.to_numpy()
        slopes = np.subtract.outer(value, value) / np.where(np.eye(len(at)), np.nan, np.subtract.outer(at, at))
        discount = -float(np.median(np.nanmedian(slopes, axis=1)))
        if not 0.2 < discount < 1.5:
            return np.nan, np.nan
        highest, lowest = np.exp(-np.array(_RATES) * options["years"].iloc[0])
        discount = discount if lowest - 0.002 < discount < highest + 0.002 else np.nan
    return float(np.median(strike + gap / np.nan_to_num(discount, nan=1.0))), discount


def _forward_of_vols(options: pd.DataFrame, inverse: bool, discounted: bool) -> float:
    """The forward at which an expiry's Black vols give its prices, if one does."""
    quoted = options.assign(price=_best_price(options)).reindex(columns=["strike", "years", "vol", "sign", "price"])
    strike, years, vol, sign, price = quoted.dropna().to_numpy().T
    if len(strike) < 3 or strike.min() <= 0:
        return np.nan

    def errors(logs: Floats) -> Floats:
        forward, discount = np.exp(logs)
        worth = option_price("black", forward, strike, years, vol, sign, faults=Faults())
        return worth * (1 / forward if inverse else discount if discounted else 1) / price - 1

    highest, lowest = -np.array(_RATES) * years[0]
    bounds = [np.log(strike.min() / 3), lowest], [np.log(strike.max() * 3), highest]
    fit = scipy.optimize.least_squares(
        errors, [np.log(np.median(strike)), 0], bounds=bounds, loss="soft_l1", f_scale=0.01
    )
    return float(np.exp(fit.x[0])) if np.median(np.abs(fit.fun)) < _PRICE_TOLERANCE else np.nan


def _nothing_gives_a_forward(options: pd.DataFrame, needs_rate: bool, smiles: int, reading: Reading) -> NeedsOption:
    # Forwards alone would leave the prices undiscounted, and their vols too low.
    if needs_rate and reading.is_file and "vol" not in options and options["years"].max() > YEARS_OF_NO_INTEREST:
        carried = "; it also carries spot, less any --dividend-yield, unless --forwards is given"
        problem = "its prices need an interest rate, which no put-call pair gives"
        return NeedsOption(problem + carried * ("spot" in reading.fields), "rate", "NUMBER", {"rate": 0.0})
    problem = "there is no forward, no future and no put-call pair to take one from"
    return needs_forwards(reading, problem, smiles, float(options["strike"].median()))


def _by_prices(options: pd.DataFrame, inverse: bool, discounted: bool) -> tuple[str, float, float]:
    """The source, the forward and the discount factor that one expiry's prices give."""
    forward, discount = _parity(options, inverse, discounted)
    # An exchange's marks are exact. Another vendor's vols may rest on a forward that is only its spot.
    if np.isnan(forward) and not discounted:
        return _BY_VOLS, _forward_of_vols(options, inverse, discounted), discount
    return "put-call parity", forward, discount


def _warn(options: pd.DataFrame, reading: Reading) -> None:
    if lost := list(dict.fromkeys(options["expiry"][options["forward"].isna()])):
        names = ", ".join(map(str, lost[:5])) + ", ..." * (len(lost) > 5)
        reading.note(f"Warning: no forward was found for {names}, so not fitted. --forwards FILE gives each its own.")
    carry = np.abs(np.log(options["forward"] / options["spot"]))
    if (carry > _FORWARD_TOLERANCE + _HIGHEST_CARRY * options["years"]).any():
        reading.note(
            "Warning: forwards lie too far from the file's spot for any usual carry. --forwards FILE replaces them."
        )


def add_forwards(
    options: pd.DataFrame, futures: pd.DataFrame, inverse: bool, carry: Carry, reading: Reading
) -> pd.DataFrame:
    """Set `forward`: as given, else from the futures, the prices or the carry. `discount` is NaN if unknown."""
    # Exchanges that name their options quote them undiscounted, and their futures do not follow the file's rate.
    discounted = not inverse and "instrument" not in options
    is_carried = discounted or reading.options.rate is not None
    has_prices = bool(_best_price(options).notna().any())
    by_future = _best_price(futures).groupby(futures["years"]).median()
    carry, years = Carry(*(part[options.index] for part in carry)), options["years"].to_numpy()
    forward = np.full(len(options), np.nan)
    carried = carry.forward(options["spot"].to_numpy(), years) if is_carried else forward.copy()
    discount = np.exp(-carry.rate * years) if discounted else np.ones(len(years))
    stated = next((flag(name) for name in ("forwards", "forward") if getattr(reading.options, name) is not None), None)
    given, levels = stated or "the median of the forward column", options["forward"].groupby(years).median().dropna()
    is_like_spot = not stated and len(levels) > 1 and are_one_level(levels)
    sources, smiles = set(), options.groupby(smile_keys(options), dropna=False).indices.values()
    for rows in smiles:
        group = options.iloc[rows]
        found = {given: group["forward"].dropna().median(), "the futures": by_future.get(years[rows[0]], np.nan)}
        if has_prices and (discounted or is_like_spot or np.isnan(list(found.values())).all()):
            source, priced, implied = _by_prices(group, inverse, discounted)
            found[source], apart = priced, abs(np.divide(found[given], priced) - 1)
            if discounted and np.isfinite(implied):
                discount[rows] = implied
                reading.note("Prices: discounted as put-call parity implies.")
            if is_like_spot and apart > SAME_LEVEL:
                del found[given]
                reading.note("The forward column is the same for all expiries, as a spot is, and the prices differ.")
            elif apart > _FORWARD_TOLERANCE:
                reading.note("Warning: put-call parity contradicts the forwards that were given. Are they spot prices?")
        found[carry.describe()] = carried[rows[0]]
        if source := next((name for name, value in found.items() if np.isfinite(value)), ""):
            forward[rows] = found[source]
            sources.add(source)
    if not sources:
        needs_rate = discounted and has_prices and bool(np.isnan(carry.rate).all())
        raise _nothing_gives_a_forward(options, needs_rate, len(smiles), reading)
    for rows in (rows for rows in smiles if discounted and np.isnan(forward[rows[0]])):
        forward[rows] = _forward_of_vols(options.iloc[rows], inverse, discounted)
        sources |= {_BY_VOLS} if np.isfinite(forward[rows[0]]) else set()
    options = options.assign(forward=forward, discount=discount)
    _warn(options, reading)
    reading.note(f"Forwards: one an expiry, from {' and '.join(sorted(sources))}.")
    return options
