"""Small option chains with known parameters."""

import csv
import io
import math
from collections import namedtuple
from datetime import UTC, date, datetime
from functools import cache

import openpyxl
import pytest

from sabr_xl import InputError
from tests.support.oracles import exact_price, exact_vol

NOW = datetime(2026, 1, 2, 12, tzinfo=UTC)
YEARS = (datetime(2026, 3, 27, 8, tzinfo=UTC) - NOW).total_seconds() / (365 * 86_400)
TRUE = (0.6, -0.25, 1.2)


def chain(market="BTC", forward=70_500.0, strikes=(50_000, 60_000, 68_000, 72_000, 85_000, 100_000)):
    rows = []
    for strike in strikes:
        vol = float(exact_vol("black", forward, strike, YEARS, TRUE[0], 1, *TRUE[1:]))
        for letter, sign in (("C", 1), ("P", -1)):
            price = float(exact_price("black" if "_" in market else "inverse", forward, strike, YEARS, vol, sign))
            half_spread = 2e-4 * (forward if "_" in market else 1)
            rows.append(
                {
                    "instrument_name": f"{market}-27MAR26-{strike}-{letter}".replace(".", "d"),
                    "creation_timestamp": int(NOW.timestamp() * 1000),
                    "underlying_price": forward,
                    "mark_iv": 100 * vol,
                    "mark_price": price,
                    "bid_price": price - half_spread,
                    "ask_price": price + half_spread,
                }
            )
    return rows


def linear_reply():
    return {
        "result": chain("XRP_USDC", 0.63, (0.45, 0.55, 0.625, 0.7, 0.9))
        + chain("SOL_USDC", 150.0, (120, 140, 160, 200))
    }


# A listed index on 14 March 2025: spot 5,000, a rate of 4% and a yield of 1%.
LISTED_DAYS = {date(2025, 6, 20): 98, date(2025, 12, 19): 280}
CARRY = {"spot": 5000, "rate": 0.04, "dividend_yield": 0.01}
Listed = namedtuple("Listed", "expiry days years forward strike vol call put")


@cache
def listed(expiries=2):
    rows = []
    for expiry, days in list(LISTED_DAYS.items())[:expiries]:
        years = days / 365
        forward = 5000 * math.exp(0.03 * years)
        for strike in range(4400, 5700, 200):
            vol = float(exact_vol("black", forward, strike, years, 0.18, 1, -0.6, 1.1))
            prices = (
                math.exp(-0.04 * years) * float(exact_price("black", forward, strike, years, vol, s)) for s in (1, -1)
            )
            rows.append(Listed(expiry, days, years, forward, strike, vol, *prices))
    return rows


def assert_listed(quotes, expiries=2):
    want = [value for row in listed(expiries) for value in (row.years, row.forward, row.strike, row.vol)]
    assert quotes[["years", "forward", "strike", "vol"]].to_numpy().ravel().tolist() == pytest.approx(want, rel=1e-6)


def csv_text(rows):
    text = io.StringIO()
    csv.writer(text).writerows(rows)
    return text.getvalue()


def table(header, rows):
    return csv_text([header.split(","), *rows])


def refusal(read_file, content, **options):
    with pytest.raises(InputError) as caught:
        read_file(content, **options)
    return caught.value


def workbook(**sheets):
    book, content = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(content)
    return content.getvalue()
