"""A chain's vols: which to fit, and what its own prices say of them."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from sabr_xl.arrays import Floats
from sabr_xl.errors import InputError
from sabr_xl.faults import Faults
from sabr_xl.market.options import NeedsOption
from sabr_xl.market.tables.columns import Reading
from sabr_xl.vanilla.options import implied_vol

# Vols agree if they differ by less than this share: rounding, and a forward a tick away.
_AGREEMENT = 0.005
# The interest rate to allow for where the discount factor is unknown.
_UNKNOWN_RATE = 0.06
# Up to here, a rate of 4% moves a vol by under 1% of itself.
YEARS_OF_NO_INTEREST = 0.25
# In the money, that interest may be this share of the time value.
_MOST_OF_TIME_VALUE = 0.05
# With more of its vols than this outside its own bids and asks, a vendor has used another forward or clock.
_MOST_OUTSIDE = 1 / 3
# No old trade is this factor from the vol beside it.
_GROSS = 2.0
_HIGHEST_VOL = 8.0


@dataclass(frozen=True)
class Chain:
    """A row an option, with its forward and discount factor."""

    options: pd.DataFrame
    convention: str
    shift: float
    inverse: bool

    def implied(self, price: str) -> Floats:
        options = self.options
        worth = options["forward"] if self.inverse else 1 / options["discount"].fillna(1.0)
        contract = options["forward"], options["strike"], options["years"]
        vols = implied_vol(
            self.convention, *contract, options[price] * worth, options["sign"], self.shift, faults=Faults()
        )
        return np.where(vols > 0, vols, np.nan)

    def given(self, name: str) -> Floats:
        return self.options[name].to_numpy() if name in self.options else np.full(len(self.options), np.nan)


def _prices_contradict_vols(chain: Chain, bid: Floats, ask: Floats, reading: Reading) -> bool:
    options, vols = chain.options, chain.given("vol")
    price = "mark" if options["mark"].notna().any() else "mid"
    ratios = (chain.implied(price) / vols)[options["out_of_the_money"]]
    if not np.isfinite(ratios).any():
        return False
    ratio = float(np.nanmedian(ratios))
    words = f"its {price} prices imply {ratio:.3g} times its vols"
    if price == "mark" and not 1 / 30 < ratio < 30 and not reading.options.vol_unit:
        raise NeedsOption(words, "vol_unit")
    has_only_trades = price == "mark" and "last" in reading.fields and np.isnan(bid).all()
    if has_only_trades and not (reading.options.price or 1 / _GROSS < ratio < _GROSS):
        raise NeedsOption(f"{words}; mark fits the vols, and last the prices", "price", "mark|last")
    room = 1 + _AGREEMENT + _UNKNOWN_RATE * (options["years"] * options["discount"].isna()).to_numpy()
    judged = options["out_of_the_money"].to_numpy() & (bid <= ask) & np.isfinite(vols)
    outside = ((vols * room < bid) | (vols > ask * room))[judged]
    # An exchange's marks are its own view, and may well lie outside a thin market.
    is_exchange = "instrument" in options and price == "mark"
    if judged.any() and outside.mean() > _MOST_OUTSIDE and not is_exchange and reading.options.price != "mark":
        reading.note(
            f"Warning: {outside.mean():.0%} of the file's vols lie outside its own bids and asks, so the prices are "
            "fitted (--price mark fits the vols)."
        )
        return True
    if not 0.9 < ratio < 1.1:
        reading.note(f"Warning: {words}. Check the valuation time and the forwards.")
    return False


def with_vols(chain: Chain, reading: Reading, trust_vols: bool) -> pd.DataFrame:
    """Vols from prices where the file has none, and `vol` set to marks or mids."""
    options = chain.options
    # Prices come first for bids and asks: their vols then share the smile's forward.
    bid, ask, mid = (
        chain.implied(side) if options[side].notna().any() else chain.given(f"{side}_vol")
        for side in ("bid", "ask", "mid")
    )
    has_vols, use_mids = np.isfinite(chain.given("vol")).any(), reading.options.price == "mid"
    options = options.assign(bid_vol=bid, ask_vol=ask, mid_vol=mid if np.isfinite(mid).any() else (bid + ask) / 2)
    if has_vols and not use_mids and not trust_vols and _prices_contradict_vols(chain, bid, ask, reading):
        intrinsic = np.maximum(options["sign"] * (options["forward"] - options["strike"]), 0)
        interest = _UNKNOWN_RATE * options["years"] * intrinsic * options["discount"].isna()
        unsure = interest > _MOST_OF_TIME_VALUE * (options["mid"] - intrinsic)
        options, use_mids = reading.without(options, unsure, "in the money, with no discount factor"), True
    if not has_vols and not 0.9 < (ratio := pd.Series(mid / chain.given("mid_vol")).median()) < 1.1 and ratio > 0:
        reading.note(f"Warning: its mid prices imply {ratio:.3g} times its mid vols (--column vol= fits those).")
    if use_mids or not (has_vols or options["mark"].notna().any()):
        if reading.options.price == "mark":
            raise NeedsOption("it has no marks", "price", "mid")
        vols, taken = options["mid_vol"].to_numpy(), "mids"
    elif has_vols:
        vols, taken = chain.given("vol"), "mark vols"
    else:
        vols, taken = chain.implied("mark"), "vols implied from mark prices"
    if not has_vols and chain.convention == "black" and (usual := pd.Series(vols).median()) > _HIGHEST_VOL:
        raise InputError(f"its prices imply vols of about {usual:.0%}. If they are vols, pass --column vol=HEADER")
    if options[["mark", "mid"]].notna().any(axis=None) and len(unknown := options["years"][options["discount"].isna()]):
        matters = taken != "mark vols" and unknown.max() > YEARS_OF_NO_INTEREST
        reading.note(
            f"{'Warning: prices are' if matters else 'Prices:'} taken as undiscounted where neither put-call parity "
            "nor a rate gives the discount (--rate gives one)."
        )
    reading.note(f"Fitted to {taken}.")
    return options.assign(vol=vols)
