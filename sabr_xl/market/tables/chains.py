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
from sabr_xl.market.parsing.numbers import is_missing, tidy
from sabr_xl.market.tables.chain_forwards import add_forwards
from sabr_xl.market.tables.chain_prices import add_prices, prices_are_in_coin, require_a_market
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
from sabr_xl.market.units.strikes import parse_strikes, read_strikes
from sabr_xl.market.units.vols import Underlying, read_vols
from sabr_xl.vanilla.moneyness import RATE_LIMIT

_KEPT = ("expiry", "tenor", "years", "forward", "strike", *("vol", "bid_vol", "ask_vol", "mid_vol"), "weight")
# Two decimals, or a year of 360 days.
_ROUNDED_YEARS = 0.015
_FAILED = ("#VALUE!", "#NUM!", "#DIV/0!")
_SIGNS = {"call": 1.0, "put": -1.0, "1": 1.0, "-1": -1.0, "1.0": 1.0, "-1.0": -1.0, "+1": 1.0}


def _years_beside_names(reading: Reading, ends: Floats, underlying: str | None) -> Floats:
    """The file's own, if they lead back from every expiry to about the same time."""
    with suppress(InputError):
        if "years" in reading.fields:
            years = smile_columns(reading, None, underlying)["years"].groupby(ends).transform("median").to_numpy()
            starts = (ends / YEAR - years)[np.isfinite(years)]
            if reading.options.expiry_unit or (
                len(starts) and np.ptp(starts) < _ROUNDED_YEARS * (1 + np.nanmax(years))
            ):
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


def _blank_failed_vols(reading: Reading) -> None:
    """A sheet's own formula finds no vol for a price below the option's intrinsic value."""
    column = reading.fields["vol"]
    if column.plain_numbers is None and (failed := column.each(_FAILED.__contains__, bool)).any():
        reading.note(f"Errors among the vols are taken as blanks, such as {column.describe(int(failed.argmax()))}.")
        reading.fields["vol"] = column.blanked(failed)


def _read_options(reading: Reading, as_of: Moment | None, underlying: str | None) -> Chain:
    named = "instrument" in reading.fields
    shifts = row_shifts(reading)
    if row_conventions(reading) is not None or (shifts is not None and np.ptp(shifts)):
        raise InputError("its calls and puts differ in convention or shift: give each kind a file of its own")
    frame = (_named_contracts if named else _listed_contracts)(reading, as_of, underlying)
    add_prices(frame, reading)
    frame["spot"] = read_spot(reading, np.zeros(len(frame)))
    level = float(frame["strike"].abs().median())
    market = "crypto" if named or is_coin(underlying) else "rates" if level < RATE_LIMIT else "other"
    if "vol" in reading.fields and reading.fields.keys() & {*PRICES}:
        _blank_failed_vols(reading)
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
    inverse = prices_are_in_coin(options, underlying, reading)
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
    require_a_market(reading)
    chain, as_of = _dated_chain(reading, as_of, underlying)
    time_is_wrong = as_of is not None and reading.options.as_of is not None and check_stated_time(chain, as_of, reading)
    check_day_count(chain, reading)

    named = "instrument" in reading.fields
    options = with_vols(_usable(chain, reading), reading, trust_vols=time_is_wrong)
    kept = (*_KEPT, "instrument" if named else "spot")
    quotes = options[[name for name in kept if name in options and (name == "vol" or options[name].notna().any())]]
    book = chain.options[["instrument", "bid", "ask", "mark"]] if named else None
    return Market(quotes, chain.convention, chain.shift, True, underlying, as_of and as_of.at, book, chain.inverse)
