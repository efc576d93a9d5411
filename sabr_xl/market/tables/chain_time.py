"""The valuation time that a chain's vols and prices give together."""

from collections.abc import Callable
from datetime import timedelta
from typing import NamedTuple

import numpy as np
import pandas as pd

from sabr_xl.errors import InputError
from sabr_xl.market.options import NeedsOption
from sabr_xl.market.parsing.dates import Moment
from sabr_xl.market.tables.chain_vols import Chain
from sabr_xl.market.tables.columns import Reading
from sabr_xl.market.units.expiries import DAY, YEAR, parse_time, show_time
from sabr_xl.market.units.stated import expiry_unit_in
from sabr_xl.tenors import BUSINESS_DAYS_A_YEAR, DAYS_A_YEAR

# Times to expiry worked out option by option agree if their middle half lies within this share.
_AGREEMENT = 0.02
# A valuation time is doubted if the prices put the expiries this share nearer or further.
_TOLERANCE = 0.03
# A listed chain's clock is only known to a day, and its vendor may skip weekends.
_LISTED_TOLERANCE = timedelta(days=3)
_LONGEST_YEARS = 30
# No time zone is nearer to UTC.
_CLOCK_ERROR = timedelta(minutes=45)


class _Implied(NamedTuple):
    moment: Moment
    # The share by which the assumed time puts the expiries out.
    error: float
    # One expiry of a listed chain leaves it unsure: its vendor may count business days.
    is_sure: bool
    # The same share for the nearest expiry.
    nearest_error: float = 0.0


def _implied_years(chain: Chain) -> pd.Series:
    """By each expiry's assumed years, those that its prices and vols imply, where its options agree on them."""
    options, estimates = chain.options, []
    pairs = [("bid", "bid_vol"), ("ask", "ask_vol"), ("mark" if options["mark"].notna().any() else "mid", "vol")]
    for price, vol in pairs:
        if vol in options and options[price].notna().any():
            deviation = chain.implied(price) * np.sqrt(options["years"])
            distance = np.abs(np.log((options["strike"] + chain.shift) / (options["forward"] + chain.shift)))
            # Far from the money a tick is a large part of the price.
            estimates.append(np.square(deviation / options[vol])[distance < deviation])
    if not estimates or chain.convention != "black":
        return pd.Series(dtype=float)
    found = pd.concat(estimates).dropna()
    by_expiry = found.groupby(options["years"].loc[found.index].to_numpy())
    low, high = by_expiry.quantile(0.25), by_expiry.quantile(0.75)
    # In a mean the rounding of prices cancels, and so does an error in the forward.
    years = by_expiry.agg(lambda each: each.clip(*each.quantile([0.1, 0.9])).mean())
    return years[(by_expiry.size() >= 4) & (high - low < _AGREEMENT * years)]


def _implied_time(chain: Chain, assumed: Moment) -> _Implied | None:
    if (implied := _implied_years(chain)).empty or implied.max() > _LONGEST_YEARS:
        return None
    left = implied.to_numpy() * YEAR
    later = implied.index.to_numpy() * YEAR - left
    # The nearest expiries are the best clocks.
    seconds = float(np.median(later[:3]))
    if (np.abs(later - seconds) > _TOLERANCE * left).any():
        return None
    error = float(np.median(np.abs(later) / left))
    if "instrument" in chain.options or chain.inverse:
        return _Implied(
            Moment(assumed.at + timedelta(minutes=round(seconds / 60)), True), error, True, abs(later[0]) / left[0]
        )
    day = assumed.at.replace(hour=0, minute=0, second=0, microsecond=0) + timedelta(days=round(seconds / DAY))
    return _Implied(Moment(day, False), error, bool(len(left) > 2 and np.ptp(later[:3]) < DAY))


def time_from_prices(question: NeedsOption, chain_at: Callable[[Moment], Chain], reading: Reading) -> Moment:
    """Answer the question of the valuation time, or ask it."""
    assumed = parse_time((question.trial or {})["as_of"])
    try:
        implied = _implied_time(chain_at(assumed), assumed)
    except InputError:
        implied = None
    if implied is None:
        raise question
    shown = show_time(implied.moment.at.timestamp())
    if not implied.is_sure:
        problem = question.problem + f"; its prices and vols point to {shown}" * (shown != question.example)
        suggestion = NeedsOption(problem, "as_of", shown, question.trial)
        suggestion.unsuggested = question
        raise suggestion
    reading.note(f"Valuation time: {shown}, as the file's own prices and vols imply.")
    return implied.moment


def check_stated_time(chain: Chain, stated: Moment, reading: Reading) -> bool:
    """Warn if the file contradicts it. True if it surely does, which is then no fault of the file's vols."""
    implied = _implied_time(chain, stated)
    if implied is None or implied.error < _TOLERANCE:
        return False
    if not implied.moment.has_clock and abs(implied.moment.at - stated.at) <= _LISTED_TOLERANCE:
        return False
    shown = show_time(implied.moment.at.timestamp())
    reading.note(f"Warning: the file's own prices and vols imply a valuation time of {shown}. Check --as-of.")
    return implied.is_sure


def time_of_day(chain: Chain, dated: Moment, reading: Reading) -> Moment | None:
    """An exchange's own clock, where the file's lacks the hour or is in an unstated time zone."""
    implied = _implied_time(chain, dated) if "instrument" in chain.options else None
    if implied is None or not _CLOCK_ERROR < abs(implied.moment.at - dated.at) <= timedelta(days=1):
        return None
    if implied.nearest_error < _TOLERANCE:
        return None
    shown, own = (show_time(moment.at.timestamp()) for moment in (implied.moment, dated))
    reading.note(f"Warning: the file is dated {own}, but its prices and vols imply {shown}, which is used.")
    return implied.moment


def check_day_count(chain: Chain, reading: Reading) -> None:
    """Days with no date beside them may be business days. The vols and prices know."""
    days = reading.fields.get("years")
    if days is None or reading.options.expiry_unit or expiry_unit_in(days.words) != "days":
        return
    if reading.fields.keys() & {"instrument", "expiry", "expiry_date"} or (implied := _implied_years(chain)).empty:
        return
    if np.allclose(implied / implied.index, DAYS_A_YEAR / BUSINESS_DAYS_A_YEAR, rtol=_TOLERANCE):
        problem = f"its prices and vols agree if {days.header!r} counts business days, but not calendar days"
        raise NeedsOption(problem, "expiry_unit", "business-days|days")
