from datetime import UTC, date, datetime

import pytest
from hypothesis import given
from hypothesis import strategies as st

from sabr_xl.market.parsing import dates, numbers
from sabr_xl.market.parsing.headers import meaning_of
from sabr_xl.market.parsing.instruments import is_other_contract, read_instrument
from sabr_xl.tenors import period_years, tenor_years

NOISE = st.one_of(
    st.text(),
    st.text("0123456789.,-+e%:/ TZ_dDMYWJANBTC-P\u00b2\u0663", max_size=30),
    st.floats(),
    st.integers(),
    st.none(),
    st.booleans(),
)
DAYS = st.dates(date(2000, 1, 1), date(2099, 12, 31))


@given(NOISE)
def test_any_cell_gives_a_value_or_nothing_and_never_a_crash(cell):
    assert all(abs(number.written) < float("inf") for number in numbers.readings(cell).values())
    assert all(1949 <= moment.at.year <= 2201 for moment in dates.readings(cell).values())
    assert (tenor_years(cell) or 0) >= 0
    assert not (read_instrument(cell) and is_other_contract(cell))
    assert not (numbers.is_missing(cell) and numbers.readings(cell))
    assert (meaning := meaning_of(str(cell))) is None or meaning.name


@given(
    st.floats(-1e12, 1e12),
    st.sampled_from([",.", ".,", " ,", "'.", "\u00a0,", "\u202f,"]),
    st.sampled_from(["", "%", " bp"]),
)
def test_numbers_round_trip(value, marks, unit):
    text = f"{value:,.4f}".translate(str.maketrans(",.", marks)) + unit
    found = numbers.readings(text)
    assert found == {"point" if marks[1] == "." else "comma": (round(value, 4), {"": 1, "%": 100, " bp": 10_000}[unit])}


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("\u22120.5", -0.5),
        ("(12.5)", -12.5),
        ("$1,250.5", 1250.5),
        ("1E-05", 1e-5),
        (".5", 0.5),
        ("1,00,000.5", 100_000.5),
    ],
)
def test_other_spellings(text, value):
    assert numbers.readings(text)["point"].written == value


@pytest.mark.parametrize("text", ["1,23,4", "1_000", "inf", "1e999", "--1", "1.2.3", "0x10", "5 5", "1-2", "."])
def test_not_numbers(text):
    assert numbers.readings(text) == {}


@given(st.integers(1, 400), st.sampled_from([("D", 1 / 365), ("w", 7 / 365), (" months", 1 / 12), ("Yr", 1)]))
def test_periods(count, unit):
    assert period_years(f" {count}{unit[0]} ") == pytest.approx(count * unit[1])


@given(
    DAYS,
    st.sampled_from(["%Y-%m-%d", "%d.%m.%Y", "%d%b%y", "%d-%b-%Y", "%B %d, %Y", "%a, %d %b %Y", "%Y/%m/%d 00:00:00"]),
)
def test_unambiguous_dates(day, form):
    assert set(dates.readings(day.strftime(form)).values()) == {
        (datetime(day.year, day.month, day.day, tzinfo=UTC), False)
    }


@given(DAYS)
def test_a_date_with_slashes_has_every_reading_that_is_real(day):
    found = dates.readings(day.strftime("%d/%m/%Y"))
    assert found["dmy"].at.date() == day
    assert ("mdy" in found) == (day.day <= 12)


def test_times_and_serials():
    want = datetime(2026, 3, 13, 19, 0, 15, 500_000, tzinfo=UTC)
    for text in ("2026-03-13T19:00:15.5Z", "2026-03-14 04:00:15.500+09:00", "3/13/2026 2:00:15.5 PM -0500"):
        assert dates.readings(text)["mdy"] == (want, True)
    for number in (1773428415.5, 1773428415500, 1773428415500000, 46094 + (19 * 3600 + 15.5) / 86_400):
        assert dates.from_number(number) == (want, True)


@given(DAYS, st.integers(1, 10**7), st.sampled_from("CP"))
def test_instrument_names_round_trip(day, thousandths, letter):
    strike = f"{thousandths // 1000}d{thousandths % 1000:03d}"
    found = read_instrument(f"XRP_USDC-{day.day}{day:%b%y}-{strike}-{letter}")
    assert found == (
        "XRP_USDC",
        datetime(day.year, day.month, day.day, 8, tzinfo=UTC),
        thousandths / 1000,
        1 if letter == "C" else -1,
    )


@pytest.mark.parametrize(
    ("name", "market"),
    [
        ("BTC/USD:BTC-260327-70000-C", "BTC"),
        ("SOL/USDC:USDC-260327-150-C", "SOL_USDC"),
        ("BTC-USD-260327-70000-C", "BTC"),
        ("BTC-31FEB26-70000-C", None),
        ("BTC-CS-27MAR26-70000_80000", None),
    ],
)
def test_other_names(name, market):
    assert getattr(read_instrument(name), "market", None) == market


@pytest.mark.parametrize(
    ("header", "meaning"),
    [
        *[(h, "vol") for h in ("IV", "markIv", "Implied Volatility (%)", "NORMAL_VOL_BP", "Sigma")],
        *[(h, "forward") for h in ("Fwd", "underlyingPrice", "ATM Rate", "Forward Swap Rate (%)")],
        *[(h, "strike") for h in ("K", "Strike Price", "Strike (% of forward)", "ln(K/F)", "Offset (bp)")],
        *[(h, "years") for h in ("T", "Days to expiry", "Time to maturity", "DTE")],
        *[
            (h, None)
            for h in (
                "Volume",
                "volume_usd",
                "model_vol",
                "Fwd points",
                "Realised vol",
                "price_change",
                "best_bid_amount",
            )
        ],
    ],
)
def test_headers(header, meaning):
    assert getattr(meaning_of(header), "name", None) == meaning
