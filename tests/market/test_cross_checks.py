"""One part of a file settles or corrects another. The numbers are invented."""

import math
from datetime import UTC, datetime
from random import Random

import pytest

from sabr_xl import InputError
from tests.support.chains import CARRY, NOW, assert_listed, chain, listed, refusal, table
from tests.support.oracles import exact_price

ROWS = listed()
SIDES = [(row, side, price) for row in ROWS for side, price in (("call", row.call), ("put", row.put))]


def flags_asked(read_file, content, **options):
    return refusal(read_file, content, **options).flags


def test_strikes_in_bp_that_follow_the_forward_are_no_offsets(read_file):
    smiles = [(1, 121.93564), (2, 223.84186)]
    rows = [
        [5, years, forward, round(forward + bp, 5), 30 - bp / 50] for years, forward in smiles for bp in (-150, 0, 100)
    ]
    rows[0][-1] = 0
    quotes = read_file(table("Tenor,Expiry,Fwd,Strike,Vol", rows))
    assert quotes["strike"].tolist() == pytest.approx([row[3] / 1e4 for row in rows[1:]])


def test_lopsided_strikes_beside_a_forward_in_bp_make_it_ask(read_file):
    rows = ([5, "1Y", 120, strike, 30] for strike in (-30, 20, 70, 120, 220, 320))
    assert flags_asked(read_file, table("Tenor,Expiry,Fwd,Strike,Black vol", rows)) == ["--strike-unit", "bp|absolute"]


def test_a_rates_vol_of_about_one_may_be_normal_in_percent(read_file):
    text = table("Expiry,Tenor,Forward,Strike,Vol", (["1Y", "5Y", 4, strike, 1.05] for strike in (3, 4, 5)))
    assert flags_asked(read_file, text) == ["--convention", "black|normal"]
    assert read_file(text, convention="normal")["vol"].tolist() == pytest.approx([0.0105] * 3)


@pytest.mark.parametrize(("header", "field"), [("dte", "years"), ("Days to expiry", "years"), ("tau", "days")])
def test_dates_settle_the_unit_of_the_time_to_expiry(read_file, header, field):
    rows = ([r.expiry, round(getattr(r, field), 9), r.forward, r.strike, r.vol] for r in ROWS)
    assert_listed(read_file(table(f"Expiration,{header},F,K,IV", rows)))


def test_the_last_trade_settles_it_for_one_expiry(read_file):
    rows = (["2025-03-21", "2025-03-14 15:59", 7, 100, strike, 0.2] for strike in (95, 100, 105))
    quotes = read_file(table("Expiration,lastTradeDate,timetoMaturity,F,K,IV", rows))
    assert quotes["years"].tolist() == pytest.approx([7 / 365] * 3)


def test_a_spot_that_falls_with_the_strike_is_none(read_file):
    text = table("T,K,Spot,IV", ([r.years, r.strike, r.call, r.vol] for r in ROWS))
    assert flags_asked(read_file, text, rate=0.04) == ["--forwards", "FILE"]
    assert_listed(read_file(text, **CARRY))


def test_a_forward_column_that_is_a_spot_gives_way_to_parity(read_file):
    assert_listed(read_file(table("T,Forward,K,Call,Put", ([r.years, 5000, r.strike, r.call, r.put] for r in ROWS))))


def test_of_two_forward_columns_the_one_that_differs_by_expiry_is_taken(read_file):
    rows = ([r.years, 5000, r.forward, r.strike, r.vol] for r in ROWS)
    assert_listed(read_file(table("T,forward_price,underlying_price,K,IV", rows)))


@pytest.mark.parametrize("market", ["BTC", "BTC_USDC"])
def test_an_exchanges_vols_and_marks_give_the_forward(read_file, market):
    rows = [row for row in chain(market) if row["instrument_name"].endswith("C")]
    text = table(
        "instrument_name,mark_iv,mark_price", ([r["instrument_name"], r["mark_iv"], r["mark_price"]] for r in rows)
    )
    assert read_file(text, as_of=NOW)["forward"].tolist() == pytest.approx([70_500] * 6, rel=1e-6)


def test_a_coins_spot_is_carried_when_a_rate_is_given(read_file):
    text = table("instrument_name,mark_iv", ([row["instrument_name"], row["mark_iv"]] for row in chain()))
    quotes = read_file(text, as_of=NOW, spot=70_000, rate="5%")
    assert quotes["forward"][0] == pytest.approx(70_000 * math.exp(0.05 * quotes["years"][0]))


def test_calls_alone_ask_for_the_rate_with_the_forward(read_file):
    text = table("T,K,Call", ([r.years, r.strike, r.call] for r in ROWS[7:]))
    assert flags_asked(read_file, text) == ["--rate", "NUMBER", "--forward", "NUMBER"]
    assert flags_asked(read_file, text, spot=5000) == ["--rate", "NUMBER"]
    quotes = read_file(text, rate="4%", forward=ROWS[7].forward)
    assert quotes["vol"].tolist() == pytest.approx([r.vol for r in ROWS[7:]])


def test_asks_alone_are_fitted_only_when_asked(read_file):
    text = table("T,K,Ask", ([r.years, r.strike, r.call] for r in ROWS))
    assert flags_asked(read_file, text, **CARRY) == ["--column", "mark=Ask"]
    assert_listed(read_file(text, columns={"mark": "Ask"}, **CARRY))


def test_prices_outside_their_bids_and_asks_are_old_trades(read_file):
    rows = ([r.years, r.strike, s, p - 0.5, p + 0.5, p * (1.1 if r.strike % 400 else 1)] for r, s, p in SIDES)
    text = table("T,K,Type,Bid,Ask,Price", rows)
    assert_listed(read_file(text))
    assert "Fitted to vols implied from mark prices." in read_file(text, price="mark").attrs["notes"]


def test_vols_that_differ_only_in_unit_or_are_the_underlyings_are_no_rivals(read_file):
    rows = ([r.years, r.forward, r.strike, 100 * r.vol, r.vol, 15.25] for r in ROWS)
    assert_listed(read_file(table("T,F,K,IV,iv_decimal,Imp Vol", rows)))


def test_different_quotes_are_named_by_the_cells_that_differ(read_file):
    text = "T,F,K,Type,Price,Bid,Ask\n1,100,110,C,0,3,4\n1,100,110,C,0,3,5"
    with pytest.raises(InputError, match="'4' at line 2, column 7 and '5' at line 3, column 7 are different"):
        read_file(text)


@pytest.mark.parametrize("seed", range(5))
def test_prices_and_sides_are_found_in_shuffled_rows(read_file, seed):
    rows = [[p, r.strike, r.years, int(s == "call")] for r, s, p in Random(seed).sample(SIDES, len(SIDES))]
    assert_listed(read_file(table("mkt,K,T,CorP", rows)))
    text = table("obs,K,T,CorP", rows)
    assert flags_asked(read_file, text) == ["--column", "mark=obs"]
    assert_listed(read_file(text, columns={"mark": "obs"}))


def test_the_numbers_of_the_rows_are_not_offered_as_vols(read_file):
    with pytest.raises(InputError, match="no vol column"):
        read_file(table(",T,F,K", ([26 + n, r.years, r.forward, r.strike] for n, r in enumerate(ROWS))))


def test_months_under_an_unknown_header_are_offered_as_expiries(read_file):
    text = table("Serie,K,Call,Put", ([f"{r.expiry:%B-%Y}", r.strike, r.call, r.put] for r in ROWS))
    assert flags_asked(read_file, text)[:2] == ["--column", "expiry=Serie"]


@pytest.mark.parametrize(
    "name",
    ["SPX {0:%d%b%Y} {2} {1}E", "SPX{0:%Y%m%d}{1}{2}", "{1}_SPX_{2}_{0:%Y-%m-%d}", "SPX {0:%m/%d/%Y} {2}.00 {1}"],
)
def test_symbols_whose_parts_are_in_any_order(read_file, name):
    rows = ([name.format(r.expiry, side[0].upper(), r.strike), price] for r, side, price in SIDES)
    assert_listed(read_file(table("Code,Close", rows), as_of="2025-03-14"))


def test_delta_exchanges_options_expire_at_noon(read_file):
    years = 12 / 24 / 365
    rows = (
        [f"{side}-BTC-{strike}-111225", float(exact_price("black", 92_000, strike, years, 0.4, sign))]
        for strike in (91_000, 92_000, 93_000)
        for side, sign in (("C", 1), ("P", -1))
    )
    quotes = read_file(table("symbol,mark_price", rows), as_of=datetime(2025, 12, 11, tzinfo=UTC).isoformat())
    assert quotes["vol"].tolist() == pytest.approx([0.4] * 3)


def test_an_expiry_that_a_symbol_repeats_is_not_the_valuation_date(read_file):
    rows = ([r.expiry, f"SPX{r.expiry:%y%m%d}{s[0].upper()}{r.strike:05}000", p] for r, s, p in SIDES[:14])
    assert flags_asked(read_file, table("Expiration Date,Symbol,Price", rows))[0] == "--as-of"


def test_a_line_of_inputs_over_the_header_is_not_the_header(read_file):
    rows = ([r.years, r.call - 1, r.call + 1, r.strike, r.put - 1, r.put + 1] for r in ROWS)
    assert_listed(read_file("17:45 ET,Bid,4990,Ask,5010,Size,1x1,Vol\n" + table("T,CBid,CAsk,Strike,PBid,PAsk", rows)))


def test_a_row_whose_cells_are_words_is_not_the_header(read_file):
    header = "instrument_name,settlement_price,kind,settlement_period,option_type,underlying_price,mark_price,mark_iv"
    rows = (
        [r["instrument_name"], 0.05, "option", "month", "put", 70_500, r["mark_price"], r["mark_iv"]] for r in chain()
    )
    assert len(read_file(table(header, rows), as_of=NOW)) == 6


def test_a_header_with_a_doubled_tab(read_file):
    rows = ([r.years, r.strike, r.call - 1, r.call + 1, r.put - 1, r.put + 1] for r in ROWS)
    assert_listed(read_file("\n".join(["T\t\tK\tCb\tCa\tPb\tPa", *("\t".join(map(str, row)) for row in rows)])))


def test_total_variances(read_file):
    rows = [[r.years, r.forward, r.strike, r.vol**2 * r.years] for r in ROWS]
    assert_listed(read_file(table("T,F,K,total_var", rows)))
    assert flags_asked(read_file, table("T,F,K,Mid", rows)) == ["--column", "total_variance=Mid"]
    assert_listed(read_file(table("T,F,K,Mid", rows), columns={"total_variance": "Mid"}))
    grid = read_file("Total implied variance\nExpiry,90%,100%,110%\n3M,0.0225,0.01,0.0025")
    assert grid["vol"].tolist() == pytest.approx([0.3, 0.2, 0.1])


@pytest.mark.parametrize("name", ["EURUSD{}1M Curncy", "1M_{}"])
def test_a_list_of_names_and_values(read_file, name):
    labels = ("V", "25R", "25B", "10R", "10B") if "USD" in name else ("ATM", "RR25", "BF25", "RR10", "BF10")
    rows = zip(map(name.format, labels), (7.0, -0.4, 0.2, -0.8, 0.6), strict=True)
    quotes = read_file(table("Ticker,Value", rows))
    assert quotes["vol"].tolist() == pytest.approx([0.08, 0.074, 0.07, 0.07, 0.072])
    assert quotes["years"].tolist() == pytest.approx([1 / 12] * 5)


def test_vols_far_from_those_of_the_last_trades_make_it_ask(read_file):
    text = table("T,K,Type,Close,IV", ([r.years, r.strike, s, p, r.vol / 3] for r, s, p in SIDES))
    assert flags_asked(read_file, text) == ["--price", "mark|last"]
    assert_listed(read_file(text, price="last"))


def test_an_option_that_lacks_its_strike_is_not_the_future(read_file):
    rows = [[ROWS[0].years, None, 900, 10], *([r.years, r.strike, r.call, r.put] for r in ROWS)]
    quotes = read_file(table("T,K,Call,Put", rows))
    assert_listed(quotes)
    assert quotes.attrs["left_out"]["no strike"] == 2


@pytest.mark.parametrize("hours", range(1, 24))
def test_days_that_end_in_whole_hours_stay_days(read_file, hours):
    quotes = read_file(table("Days,F,K,IV", ([5 + hours / 24, 100, strike, 0.5] for strike in (90, 100, 110))))
    assert quotes["years"][0] == pytest.approx((5 + hours / 24) / 365)


def test_a_spot_that_ticks_does_not_replace_the_forward(read_file):
    rows = ([r.years, r.forward, 5000 + n, r.strike, r.vol] for n, r in enumerate(ROWS[:7]))
    assert_listed(read_file(table("T,forward,underlying_price,K,IV", rows)), 1)


def test_bids_and_asks_that_fall_steeply_could_be_premiums(read_file):
    rows = (["5Y", 0.03, 0.025 + n / 400, 60 - 8 * n, 62 - 8 * n] for n in range(5))
    asked = flags_asked(read_file, table("Expiry,Forward,Strike,Bid,Ask", rows))
    assert asked[:4] == ["--column", "bid_vol=Bid", "--column", "ask_vol=Ask"]


def test_business_days_stay_so_beside_their_dates(read_file):
    rows = (["2025-03-14", "2025-03-19", 3, 100, strike, 0.2] for strike in (95, 100, 105))
    assert read_file(table("Date,Expiration,Business days,F,K,IV", rows))["years"][0] == pytest.approx(3 / 252)


def low_rates(vols, forward=1.2):
    return f"Expiry,Tenor,Fwd (%),-100,-50,0,50,100\n1Y,10Y,{forward},{vols}"


def test_unlabelled_vols_at_negative_strikes_are_not_taken_for_black(read_file):
    content = low_rates("0.31,0.28,0.29,0.34,0.40", forward=0.6)
    with pytest.raises(InputError, match=r"'0.31' at line 2, column 4 is at a strike.*--convention black\|normal"):
        read_file(content)
    assert read_file(content, convention="normal")["vol"].tolist() == pytest.approx([31e-4, 28e-4, 29e-4, 34e-4, 4e-3])


@pytest.mark.parametrize(
    ("vols", "is_doubted"),
    [("0.31,0.28,0.29,0.34,0.40", True), ("0.59,0.38,0.3,0.26,0.24", False), ("4,3,2.5,2.2,2", True)],
)
def test_a_rates_black_vols_of_an_odd_skew_or_size_get_a_warning(read_file, vols, is_doubted):
    assert any("--convention normal" in note for note in read_file(low_rates(vols)).attrs["notes"]) == is_doubted
    assert not any("Warning" in note for note in read_file(low_rates(vols), convention="black").attrs["notes"])
