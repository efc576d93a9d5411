"""Tables of vols by expiry and strike or delta: plain lists, grids and cubes."""

from dataclasses import replace

import numpy as np
import pandas as pd

from sabr_xl.arrays import Floats, Mask
from sabr_xl.errors import InputError
from sabr_xl.market.market import Market
from sabr_xl.market.parsing.dates import Moment
from sabr_xl.market.parsing.headers import VOLS
from sabr_xl.market.tables.columns import Reading
from sabr_xl.market.tables.companions import look_up
from sabr_xl.market.tables.selection import is_coin
from sabr_xl.market.units.conventions import doubt_black_rates, quote_shift, row_conventions, to_one_convention
from sabr_xl.market.units.deltas import is_by_delta, read_by_delta
from sabr_xl.market.units.expiries import read_expiries, read_tenors
from sabr_xl.market.units.forward_and_strike import read_forwards_and_strikes
from sabr_xl.market.units.forwards import (
    forward_from_moneyness,
    needs_forwards,
    rate_from_discount,
    tell_spot_from_forward,
)
from sabr_xl.market.units.vols import Underlying, read_vols, vols_from_total_variance
from sabr_xl.tenors import period_years, tenor_years


def _names_the_expiry(frame: pd.DataFrame, reading: Reading) -> bool:
    """Outside rates, "Tenor" is the expiry's own label, such as 3M beside its date."""
    has_labels = "expiry" in reading.fields and any(period_years(str(c)) for c in reading.fields["expiry"].sample)
    if has_labels or not reading.is_file:
        return False
    pairs = frame[["years", "tenor"]].dropna().drop_duplicates()
    lengths = np.array([tenor_years(label) for label in pairs["tenor"]], dtype=float)
    alike = np.isclose(pairs["years"], lengths, rtol=0.1, atol=0.015)
    return bool(len(pairs) and alike.all() and lengths.min() < 1)


def smile_columns(reading: Reading, as_of: Moment | None, underlying: str | None) -> pd.DataFrame:
    """Each row's expiry and tenor. Fields that depend on those are settled on the way."""
    years, labels = read_expiries(reading, as_of, is_coin(underlying))
    frame = pd.DataFrame({"expiry": labels, "years": years})
    if "tenor" in reading.fields:
        frame.insert(1, "tenor", read_tenors(reading.fields["tenor"]))
        if _names_the_expiry(frame, reading):
            del reading.fields["tenor"], frame["tenor"]
    if not is_coin(underlying) and "instrument" not in reading.fields:
        tell_spot_from_forward(reading, years)
    look_up(reading, years, as_of, is_coin(underlying))
    forward_from_moneyness(reading, years)
    rate_from_discount(reading, years)
    vols_from_total_variance(reading, years)
    return frame


def smile_keys(frame: pd.DataFrame) -> list[str]:
    return [name for name in ("years", "tenor") if name in frame]


def smile_numbers(frame: pd.DataFrame) -> np.ndarray:
    return frame.groupby(smile_keys(frame), dropna=False).ngroup().to_numpy()


def read_weights(reading: Reading, frame: pd.DataFrame) -> None:
    if (column := reading.fields.get("weight")) is not None:
        frame["weight"] = reading.numbers(column, "weight").values
        column.refuse(frame["weight"].to_numpy() < 0, "is a negative weight")


def _mixed_vols(
    reading: Reading, kinds: np.ndarray, underlying: Underlying, smile: np.ndarray, centre: Mask
) -> dict[str, Floats]:
    """The rows of each convention have a unit of their own."""
    vols: dict[str, Floats] = {}
    for kind in sorted(set(kinds)):
        part = replace(reading, options=replace(reading.options, convention=kind))
        part.fields = {n: c.blanked(kinds != kind) if n in VOLS else c for n, c in reading.fields.items()}
        for name, values in read_vols(part, underlying, smile, centre)[0].items():
            vols[name] = np.where(kinds == kind, values, vols.get(name, np.nan))
    return vols


def _read_by_strike(reading: Reading, frame: pd.DataFrame, smile: np.ndarray, crypto: bool) -> Market:
    kinds = row_conventions(reading)
    stated_shift = quote_shift(reading)
    shift = reading.options.shift if stated_shift is None else stated_shift
    found = read_forwards_and_strikes(reading, frame["years"].to_numpy(), smile, shift, crypto)
    frame["forward"], frame["strike"] = found.forward, found.strike
    if reading.is_file and found.at_the_money.any():
        frame["is_atm"] = found.at_the_money
    if np.isfinite(found.spot).any():
        frame["spot"] = found.spot

    negative = bool(np.nanmin(found.forward) + shift <= 0) and found.forward_known
    market = "crypto" if crypto else "rates" if found.is_rates else "other"
    underlying = Underlying(market, np.nanmedian(found.forward), negative, in_bp=found.forward_in_bp)
    centre = found.at_the_money | np.isclose(found.strike, found.forward, rtol=1e-12, atol=0)
    if kinds is None:
        vols, unit = read_vols(reading, underlying, smile, centre)
        if unit is None:
            raise InputError("it has no vols. Prices alone need a call/put column: pass --column option=HEADER")
        convention, kinds = unit.convention, np.full(len(frame), unit.convention)
    else:
        vols, unit = _mixed_vols(reading, kinds, underlying, smile, centre), None
        convention = reading.options.convention or "normal"
    if not found.forward_known and "black" in kinds:
        raise needs_forwards(reading, "Black vols at offsets need forwards", len(np.unique(smile)), 0.04)
    for name, values in vols.items():
        frame[name] = values
    if reading.fields.keys() & {"convention", "shift"}:
        to_one_convention(frame, reading, kinds, convention, shift)
    elif found.is_surely_a_rate and unit == ("black", "decimal") and not stated_shift:
        doubt_black_rates(frame, reading, shift)
    if convention == "black" and shift:
        reading.note(f"Black vols are taken as quoted at shift {shift:g} (--quote-shift changes that).")
    return Market(frame, convention, stated_shift, found.forward_known)


def read_smile_table(reading: Reading, as_of: Moment | None, underlying: str | None) -> Market:
    """Every row is kept, in order, with NaN for what it lacks."""
    frame = smile_columns(reading, as_of, underlying)
    smile = smile_numbers(frame)
    if is_by_delta(reading):
        read_by_delta(reading, frame, smile, underlying, is_coin(underlying))
        market = Market(frame, "black", 0.0)
    else:
        market = _read_by_strike(reading, frame, smile, is_coin(underlying))
    frame["vol"] = _chosen_vols(frame, reading)
    read_weights(reading, frame)
    quotes = frame.drop(columns="mid_vol", errors="ignore")
    return replace(market, quotes=quotes, underlying=underlying, as_of=as_of and as_of.at)


def _chosen_vols(vols: pd.DataFrame, reading: Reading) -> pd.Series:
    if "vol" in vols and reading.options.price != "mid":
        return vols["vol"]
    if "mid_vol" in vols:
        return vols["mid_vol"]
    if "bid_vol" in vols and "ask_vol" in vols:
        reading.note("Fitted to the middle of the bid and ask vols.")
        return (vols["bid_vol"] + vols["ask_vol"]) / 2
    raise InputError("mid vols need a mid column, or both bids and asks. To fit another, pass --column vol=HEADER")
