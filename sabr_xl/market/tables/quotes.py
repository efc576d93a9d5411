"""From a table's fields to its quotes: one underlying, one snapshot and one quote an option."""

from dataclasses import replace

import pandas as pd

from sabr_xl.errors import InputError
from sabr_xl.market.market import Market
from sabr_xl.market.parsing.dates import Moment
from sabr_xl.market.tables import selection
from sabr_xl.market.tables.chains import read_chain
from sabr_xl.market.tables.columns import Reading
from sabr_xl.market.tables.layout import DATED_BY
from sabr_xl.market.tables.smiles import read_smile_table, smile_keys
from sabr_xl.market.tables.snapshots import choose_snapshot
from sabr_xl.market.units.deltas import is_by_delta
from sabr_xl.market.units.expiries import stated_expiry, years_in
from sabr_xl.tenors import DAYS_A_YEAR

# Columns that mark quotes which give way to another at their strike.
_SECOND_CHOICES = {"converted": "also quoted in the convention taken", "is_atm": "ATM, also quoted at its strike"}


def _only_stated_expiry(market: Market, quotes: pd.DataFrame, reading: Reading) -> pd.DataFrame:
    column = stated_expiry(reading)
    plain = Reading({"expiry": column}, replace(reading.options, expiry_unit=None))
    as_of = Moment(market.as_of, True) if market.as_of else None
    wanted = years_in(column, plain, as_of, selection.is_coin(market.underlying))
    distance = (quotes["years"] - wanted[0]).abs()
    # A date may lack its hour, and years may be rounded.
    if not distance.min() < 0.9 / DAYS_A_YEAR + 0.01 * wanted[0] * (column.header == "years"):
        listed = ", ".join(map(str, quotes["expiry"].unique()[:20]))
        raise InputError(f"it has no expiry {reading.options.expiry}; it has {listed}")
    return reading.without(quotes, distance > distance.min(), "other expiry")


def read_found(reading: Reading) -> Market:
    selection.fill_down(reading)
    selection.drop_non_quotes(reading)
    underlying = selection.choose_underlying(reading)
    selection.choose_roots(reading)
    as_of = choose_snapshot(reading)
    is_chain = reading.fields.keys() & {"instrument", "option"} and not is_by_delta(reading)
    market = (read_chain if is_chain else read_smile_table)(reading, as_of, underlying)

    quotes, fields = market.quotes, reading.fields
    for name, reason in (("vol", "no vol"), ("years", "no expiry"), ("forward", "no forward")):
        quotes = reading.without(quotes, quotes[name].isna(), reason)
    quotes = reading.without(quotes, quotes["years"] <= 0, "expired")
    for name in quotes.columns.intersection(["strike", "tenor"]):
        quotes = reading.without(quotes, quotes[name].isna(), f"no {name}")
    if "weight" in quotes:
        fields["weight"].take(quotes.index.to_numpy()).refuse(quotes["weight"].isna().to_numpy(), "is not a weight")
    if reading.options.expiry is not None and fields.keys() & DATED_BY and len(quotes):
        quotes = _only_stated_expiry(market, quotes, reading)
    keys = [*smile_keys(quotes), "strike"]
    for name, reason in _SECOND_CHOICES.items():
        if name in quotes:
            is_second = quotes.pop(name).eq(True)
            has_first = (~is_second).groupby([quotes[key] for key in keys]).transform("any")
            quotes = reading.without(quotes, is_second & has_first, reason)
    quotes = selection.drop_duplicates(quotes, keys, reading)
    selection.require_rows(reading, len(quotes))
    quotes = quotes.sort_values(keys, ignore_index=True)
    return replace(market, quotes=quotes, notes=reading.notes, left_out=dict(reading.left_out))
