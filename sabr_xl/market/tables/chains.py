"""Option chains: calls and puts with prices or vols, perhaps with futures mixed in."""

from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd

from sabr_xl.arrays import Floats
from sabr_xl.errors import InputError
from sabr_xl.market.market import Market
from sabr_xl.market.options import NeedsOption
from sabr_xl.market.parsing.dates import Moment, deribit_label
from sabr_xl.market.parsing.headers import PRICES, VOLS
from sabr_xl.market.parsing.instruments import read_instrument
from sabr_xl.market.parsing.labels import option_side
from sabr_xl.market.parsing.numbers import PLAIN, is_missing, is_placeholder, tidy
from sabr_xl.market.tables.chain_forwards import add_forwards
from sabr_xl.market.tables.chain_time import check_day_count, check_stated_time, time_from_prices, time_of_day
from sabr_xl.market.tables.chain_vols import Chain, with_vols
from sabr_xl.market.tables.columns import Reading
from sabr_xl.market.tables.companions import look_up
from sabr_xl.market.tables.selection import UNNAMED_COIN, drop_duplicates, is_coin, require_rows
from sabr_xl.market.tables.smiles import read_weights, smile_columns, smile_keys, smile_numbers
from sabr_xl.market.units.conventions import quote_shift, row_conventions, row_shifts
from sabr_xl.market.units.expiries import YEAR, needs_time, show_time
from sabr_xl.market.units.forward_and_strike import read_forwards_and_strikes
from sabr_xl.market.units.forwards import given_forwards, needs_forwards, read_carry, read_spot
from sabr_xl.market.units.stated import divisor_in
from sabr_xl.market.units.strikes import parse_strikes, read_strikes
from sabr_xl.market.units.vols import Underlying, read_vols
from sabr_xl.vanilla.moneyness import RATE_LIMIT

_KEPT = ("expiry", "tenor", "years", "forward", "strike", *("vol", "bid_vol", "ask_vol", "mid_vol"), "weight")
_MOST_UNQUOTED = 0.6
_MOST_STALE = 0.15
# Two decimals, or a year of 360 days.
_ROUNDED_YEARS = 0.015
_SIGNS = {"call": 1.0, "put": -1.0, "1": 1.0, "-1": -1.0, "1.0": 1.0, "-1.0": -1.0, "+1": 1.0}


def _years_beside_names(reading: Reading, ends: Floats, underlying: str | None) -> Floats:
    """The file's own, if they lead back from every expiry to about the same time."""
    with suppress(InputError):
        if "years" in reading.fields:
            years = smile_columns(reading, None, underlying)["years"].groupby(ends).transform("median").to_numpy()
            starts = (ends / YEAR - years)[np.isfinite(years)]
            if len(starts) and np.ptp(starts) < _ROUNDED_YEARS * (1 + np.nanmax(years)):
                return years
    raise needs_time(reading, ends.min())


def _named_contracts(reading: Reading, as_of: Moment | None, underlying: str | None) -> pd.DataFrame:
    column = reading.fields["instrument"]
    found = column.each(read_instrument)
    if as_of is not None:
        years = np.array([(each.expiry - as_of.at).total_seconds() for each in found]) / YEAR
        reading.note(f"Expiries: from the names, at 08:00 UTC, ACT/365 from {show_time(as_of.at.timestamp())}.")
    else:
        years = _years_beside_names(reading, np.array([each.expiry.timestamp() for each in found]), underlying)
    look_up(reading, years, as_of, True)
    forward = given_forwards(reading, years, read_spot(reading, years))[0]
    labels = {expiry: deribit_label(expiry) for expiry in {each.expiry for each in found}}
    return pd.DataFrame(
        {
            "expiry": [labels[each.expiry] for each in found],
            "years": years,
            "strike": np.array([each.strike for each in found], dtype=float),
            "forward": np.where(forward > 0, forward, np.nan),
            "sign": [each.sign for each in found],
            "instrument": column.each(tidy),
        }
    )


def _listed_contracts(reading: Reading, as_of: Moment | None, underlying: str | None) -> pd.DataFrame:
    column = reading.fields["option"]
    signs = column.each(
        lambda cell: np.nan if is_missing(cell) else _SIGNS.get(option_side(cell) or tidy(cell), 0), float
    )
    # A future among the options has no side, and may have 0 for its strike.
    reading.fields["strike"] = reading.fields["strike"].blanked(
        (np.abs(signs) != 1) & (reading.fields["strike"].rough == 0)
    )
    frame = smile_columns(reading, as_of, underlying)
    smile = smile_numbers(frame)
    if "forward" in reading.fields or reading.options.forward is not None:
        years = frame["years"].to_numpy()
        given = read_forwards_and_strikes(reading, years, smile, reading.options.shift, is_coin(underlying))
        strikes, forwards = given.strike, given.forward
    else:
        # The forward will come from put-call parity, which needs absolute strikes.
        forwards = np.full(len(frame), np.nan)
        found = read_strikes(parse_strikes(reading.fields["strike"], reading), reading, forwards, False)
        if found.unit != "absolute":
            raise needs_forwards(reading, "its strikes are relative to a forward that it lacks", smile.max() + 1, 1.0)
        strikes = found.values
    column.refuse(np.isfinite(strikes) & (np.abs(signs) != 1), "is not call, put, C, P, 1 or -1")
    return frame.assign(strike=strikes, forward=forwards, sign=signs)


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


def _prices_are_in_coin(options: pd.DataFrame, underlying: str | None, reading: Reading) -> bool:
    prices = options[list(PRICES)].min(axis=1)
    if reading.options.price_unit:
        return reading.options.price_unit == "coin"
    if "instrument" in options and "_" in str(underlying):
        return False
    if prices.isna().all():
        return "instrument" in options
    # A call is never worth more than one coin, and hardly any put is worth fifty.
    small = not (prices[options["sign"] > 0] > 1.05).any() and prices.median() < 1 and prices.max() < 50
    # Nor does a price in coin move by more than the strike's step over the forward.
    smiles = options.assign(price=prices).sort_values("strike").groupby([*smile_keys(options), "sign"])
    is_steep = (smiles["price"].diff() / smiles["strike"].diff() * options["strike"]).abs().quantile(0.9) > 2
    is_likely = options["strike"].median() >= 200 and not is_steep
    in_coin = small and (is_coin(underlying) or "instrument" in options or is_likely)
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


def _read_options(reading: Reading, as_of: Moment | None, underlying: str | None) -> Chain:
    named = "instrument" in reading.fields
    shifts = row_shifts(reading)
    if row_conventions(reading) is not None or (shifts is not None and np.ptp(shifts)):
        raise InputError("its calls and puts differ in convention or shift: give each kind a file of its own")
    frame = (_named_contracts if named else _listed_contracts)(reading, as_of, underlying)
    for name in PRICES:
        frame[name] = _read_prices(reading, name)
    _check_prices_agree(frame, reading)
    _drop_stale_marks(frame, reading)
    if {"mark", "last"} <= reading.fields.keys() and reading.fields["mark"].header == reading.fields["last"].header:
        reading.note(f"Marks: the column {reading.fields['last'].header!r}, which may be stale.")
    frame["mid"] = ((frame["bid"] + frame["ask"]) / 2).fillna(frame["mid"].mask(frame["ask"].notna()))
    frame["spot"] = read_spot(reading, np.zeros(len(frame)))
    level = float(frame["strike"].abs().median())
    market = "crypto" if named or is_coin(underlying) else "rates" if level < RATE_LIMIT else "other"
    vols, unit = read_vols(reading, Underlying(market, level, is_chain=market != "rates"))
    frame = frame.assign(**vols)
    read_weights(reading, frame)
    convention = unit.convention if unit else reading.options.convention or "black"
    shift = quote_shift(reading) or (reading.options.shift if market == "rates" else 0.0)

    futures = frame[frame["strike"].isna() & (named | (frame["sign"].abs() != 1))]
    options = reading.without(frame, frame["strike"].isna(), "future" if named else "no strike")
    options = reading.without(options, options["years"].isna(), "no expiry")
    options = reading.without(options, options["years"] <= 0, "expired")
    options = drop_duplicates(options, [*smile_keys(options), "strike", "sign"], reading)
    require_rows(reading, len(options))
    inverse = _prices_are_in_coin(options, underlying, reading)
    options = add_forwards(options, futures, inverse, read_carry(reading, smile_numbers(frame)), reading)
    options["out_of_the_money"] = options["sign"] == np.where(options["strike"] >= options["forward"], 1.0, -1.0)
    return Chain(options, convention, shift, inverse)


def _usable(chain: Chain, reading: Reading) -> Chain:
    """Options with a bid: out of the money, or in it with time value where that is all there is at a strike."""
    options = chain.options
    if options["sign"].nunique() > 1:
        quoted = options["out_of_the_money"] & options.reindex(columns=[*PRICES, *VOLS]).notna().any(axis=1)
        has_twin = quoted.groupby([options[key] for key in (*smile_keys(options), "strike")]).transform("any")
        price = next((name for name in ("bid", "mark", "mid") if options[name].notna().any()), None)
        worthless = False if price is None else np.isnan(chain.implied(price))
        unwanted = ~options["out_of_the_money"] & (has_twin | worthless) & options["forward"].notna()
        options = reading.without(options, unwanted, "in the money")
    options = reading.without(options, options["forward"].isna(), "no forward")
    if bids := [name for name in ("bid", "bid_vol") if name in reading.fields]:
        options = reading.without(options, options.reindex(columns=bids).isna().all(axis=1), "no bid")
    require_rows(reading, len(options))
    return replace(chain, options=options)


def _require_a_market(reading: Reading) -> None:
    if not {"last", "bid"} <= reading.fields.keys():
        return
    bid, ask = (np.isfinite(_read_prices(reading, name)) for name in ("bid", "ask"))
    last = reading.fields["last"].rough > 0
    stale = "as when the market is closed. Last trades may be stale"
    if not bid.any():
        raise NeedsOption(f"it has no bids, {stale}; to fit them", "price", "last")
    if (last & ~bid & ~ask).mean() > _MOST_UNQUOTED and "mark" not in reading.fields and not reading.options.price:
        raise NeedsOption(f"most options have no bid or ask, {stale}, and mids few", "price", "last|mid")


def _dated_chain(reading: Reading, as_of: Moment | None, underlying: str | None) -> tuple[Chain, Moment | None]:
    """Its prices may show the time, or that it is a crypto exchange's. Then it is read again from the start."""
    start = reading.copy()

    def read(moment: Moment | None, name: str | None = underlying) -> tuple[Chain, Moment | None]:
        vars(reading).update(vars(start.copy()))
        return _read_options(reading, moment, name), moment

    try:
        chain = read(as_of)[0]
    except NeedsOption as question:
        if question.option != "as_of":
            raise
        return read(time_from_prices(question, lambda assumed: read(assumed)[0], start))
    if chain.inverse and underlying is None and as_of and as_of.has_clock and not reading.options.price_unit:
        return read(as_of, UNNAMED_COIN)
    if as_of is not None and reading.options.as_of is None and (better := time_of_day(chain, as_of, start)):
        return read(better)
    return chain, as_of


def read_chain(reading: Reading, as_of: Moment | None, underlying: str | None) -> Market:
    _require_a_market(reading)
    chain, as_of = _dated_chain(reading, as_of, underlying)
    time_is_wrong = as_of is not None and reading.options.as_of is not None and check_stated_time(chain, as_of, reading)
    check_day_count(chain, reading)

    named = "instrument" in reading.fields
    options = with_vols(_usable(chain, reading), reading, trust_vols=time_is_wrong)
    kept = (*_KEPT, "instrument" if named else "spot")
    quotes = options[[name for name in kept if name in options and (name == "vol" or options[name].notna().any())]]
    book = chain.options[["instrument", "bid", "ask", "mark"]] if named else None
    return Market(quotes, chain.convention, chain.shift, True, underlying, as_of and as_of.at, book, chain.inverse)
