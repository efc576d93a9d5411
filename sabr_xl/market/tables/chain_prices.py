"""A chain's prices: which of them can be trusted, and what they are in."""

import numpy as np
import pandas as pd

from sabr_xl.arrays import Floats
from sabr_xl.errors import InputError
from sabr_xl.market.options import NeedsOption
from sabr_xl.market.parsing.headers import PRICES
from sabr_xl.market.parsing.numbers import PLAIN, is_placeholder
from sabr_xl.market.tables.columns import Reading
from sabr_xl.market.tables.selection import is_coin
from sabr_xl.market.tables.smiles import smile_keys
from sabr_xl.market.units.stated import divisor_in

_MOST_UNQUOTED = 0.6
_MOST_STALE = 0.15


def _read_prices(reading: Reading, name: str) -> Floats:
    if (column := reading.fields.get(name)) is None:
        return np.full(len(reading), np.nan)
    found = reading.numbers(column, name).labelled(divisor_in(column.words))
    prices = column.positive(np.where(is_placeholder(found.written), 0, found.values), name)
    if (found.divisor != PLAIN).any() and not reading.options.price_unit:
        if "vol" in reading.fields:
            reading.note(f"The prices under {column.header!r} are not used (--price-unit says what they are in).")
            return np.full(len(reading), np.nan)
        problem = f"{column.header!r} is in % or bp, of either the forward (as coin prices are) or one unit of currency"
        raise NeedsOption(problem, "price_unit")
    return prices


def _are_steep(options: pd.DataFrame, prices: pd.Series) -> bool:
    """A price in coin moves by no more than the strike's step over the forward."""
    smiles = options.assign(price=prices).sort_values("strike").groupby([*smile_keys(options), "sign"])
    return bool((smiles["price"].diff() / smiles["strike"].diff() * options["strike"]).abs().quantile(0.9) > 2)


def prices_are_in_coin(options: pd.DataFrame, underlying: str | None, reading: Reading) -> bool:
    prices = options[list(PRICES)].min(axis=1)
    if reading.options.price_unit:
        return reading.options.price_unit == "coin"
    if "instrument" in options and "_" in str(underlying):
        return False
    if prices.isna().all():
        return "instrument" in options
    # A call is never worth more than one coin, and hardly any put is worth fifty.
    small = not (prices[options["sign"] > 0] > 1.05).any() and prices.median() < 1 and prices.max() < 50
    is_crypto = is_coin(underlying) or "instrument" in options
    in_coin = small and (is_crypto or (options["strike"].median() >= 200 and not _are_steep(options, prices)))
    if in_coin and options["strike"].median() < 50:
        raise NeedsOption("its prices could be in coin or in currency", "price_unit")
    reading.note(f"Prices: in {'coin' if in_coin else 'currency'}.")
    return bool(in_coin)


def _check_prices_agree(frame: pd.DataFrame, reading: Reading) -> None:
    """Bid and Ask may be vols, or in another unit than the price beside them."""
    for name in ("mark", "mid"):
        apart = np.abs(np.log(2 * frame[name] / (frame["bid"] + frame["ask"]))).dropna()
        if len(apart) and apart.median() > np.log(3):
            problem = f"{reading.fields[name].describe(apart.idxmax())} is far from its bid and ask, as most are"
            if not reading.fields.keys() & {"mid_vol", "bid_vol"}:
                raise InputError(f"{problem}. If those are vols, pass --column bid_vol=HEADER --column ask_vol=HEADER")
            reading.note(f"Warning: {problem}, so only the vols are used.")
            frame[list(PRICES)] = np.nan


def _drop_stale_marks(frame: pd.DataFrame, reading: Reading) -> None:
    """Beside bids and asks, a column that is only called Price often holds last trades."""
    marks = reading.fields.get("mark")
    is_stated = "mark" in reading.options.columns or reading.options.price
    if marks is None or "mark" in marks.words or is_stated or "instrument" in reading.fields:
        return
    quoted = frame[["bid", "mark", "ask"]].dropna()
    outside = ((quoted["mark"] < quoted["bid"]) | (quoted["mark"] > quoted["ask"])).mean()
    if outside > _MOST_STALE:
        frame["mark"] = np.nan
        reading.note(
            f"{outside:.0%} of the prices under {marks.header!r} lie outside their bids and asks, so they are taken "
            "for old trades (--price mark fits them)."
        )


def require_a_market(reading: Reading) -> None:
    if not {"last", "bid"} <= reading.fields.keys():
        return
    bid, ask = (np.isfinite(_read_prices(reading, name)) for name in ("bid", "ask"))
    last = reading.fields["last"].rough > 0
    stale = "as when the market is closed. Last trades may be stale"
    if not bid.any():
        raise NeedsOption(f"it has no bids, {stale}; to fit them", "price", "last")
    if (last & ~bid & ~ask).mean() > _MOST_UNQUOTED and "mark" not in reading.fields and not reading.options.price:
        raise NeedsOption(f"most options have no bid or ask, {stale}, and mids few", "price", "last|mid")


def add_prices(frame: pd.DataFrame, reading: Reading) -> None:
    for name in PRICES:
        frame[name] = _read_prices(reading, name)
    _check_prices_agree(frame, reading)
    _drop_stale_marks(frame, reading)
    if {"mark", "last"} <= reading.fields.keys() and reading.fields["mark"].header == reading.fields["last"].header:
        reading.note(f"Marks: the column {reading.fields['last'].header!r}, which may be stale.")
    frame["mid"] = ((frame["bid"] + frame["ask"]) / 2).fillna(frame["mid"].mask(frame["ask"].notna()))
