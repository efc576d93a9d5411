"""What quotes show by how they move with the strike. The numbers are invented."""

import json
import math
from datetime import UTC, datetime, timedelta
from random import Random

import pytest

from tests.support.chains import CARRY, NOW, YEARS, assert_listed, chain, csv_text, listed, refusal, table, workbook
from tests.support.oracles import exact_price

ROWS = listed()
SIDES = [(row, side, price) for row in ROWS for side, price in (("C", row.call), ("P", row.put))]


def warnings_of(quotes):
    return " ".join(note for note in quotes.attrs["notes"] if note.startswith("Warning"))


@pytest.mark.parametrize("seed", range(12))
def test_a_bare_list_in_any_order_of_rows_and_columns(read_file, seed):
    random = Random(seed)
    quoted = random.choice(["vol", "mark"])
    records = [
        {"expiry": r.years, "strike": r.strike, "option": side, "vol": r.vol, "mark": price} for r, side, price in SIDES
    ]
    names = random.sample(["expiry", "strike", "option", quoted], 4)
    content = csv_text([[record[name] for name in names] for record in random.sample(records, len(records))])
    offered = {name: columns[0] for name, columns in refusal(read_file, content).questions[0].candidates.items()}
    assert offered == {name: str(n) for n, name in enumerate(names, 1) if name != "option"}
    assert_listed(read_file(content, columns=offered, **CARRY))


def test_serial_dates_are_offered_as_expiries(read_file):
    rows = sorted([r.strike, (r.expiry - datetime(1899, 12, 30).date()).days, 100 * r.vol] for r in ROWS)
    assert refusal(read_file, csv_text(rows)).flags[1:6:2] == ["strike=1", "vol=3", "expiry=2"]


def test_headers_that_have_slipped_are_ignored(read_file):
    rows = ([r.years, "x", side, "E", r.strike, r.vol] for r, side, _ in SIDES)
    content = table("T,Type,Model,Strike,Distance,Delta", rows)
    offered = {name: columns[0] for name, columns in refusal(read_file, content).questions[0].candidates.items()}
    assert_listed(quotes := read_file(content, columns=offered, **CARRY))
    assert "'E' at line 2, column 4 is no strike" in warnings_of(quotes)


def test_a_header_that_lost_its_first_comma(read_file):
    assert_listed(read_file(table("T,F,K,IV,", (["", r.years, r.forward, r.strike, r.vol] for r in ROWS))))


@pytest.mark.parametrize("seed", range(5))
def test_puts_then_calls_with_no_side(read_file, seed):
    split = Random(seed).uniform(4850, 5250)
    rows = [[r.years, r.strike, r.put if r.strike < split else r.call] for r in ROWS]
    quotes = read_file(table("T,Strike,Price", Random(seed).sample(rows, len(rows))), **CARRY)
    true = {(round(r.years, 9), r.strike): r.vol for r in ROWS}
    assert quotes["vol"].tolist() == pytest.approx([true[round(q.years, 9), q.strike] for q in quotes.itertuples()])
    assert len(quotes) + quotes.attrs["left_out"].get("could be a call or a put", 0) == len(ROWS) <= len(quotes) + 2


def test_shuffled_puts_with_no_side(read_file):
    rows = Random(1).sample([[r.years, r.strike, r.put] for r in ROWS], len(ROWS))
    assert_listed(read_file(table("T,Strike,Price", rows), **CARRY))


def test_cheap_wings_of_a_share_are_not_in_coin(read_file):
    rows = ([0.02, 387, k, "put", float(exact_price("black", 387, k, 0.02, 0.45, -1))] for k in range(320, 351, 5))
    assert read_file(table("T,Forward,Strike,Type,Price", rows))["vol"].tolist() == pytest.approx([0.45] * 7)


def test_prices_in_coin_expire_at_eight(read_file):
    parts = ((each["instrument_name"].split("-"), each) for each in chain())
    rows = [[NOW, "2026-03-27", name[2], name[3], each["mark_price"]] for name, each in parts]
    quotes = read_file(table("Timestamp,Expiry,Strike,Type,Mark", [*rows, rows[0]]))
    assert quotes["years"].tolist() == pytest.approx([YEARS] * 6)
    assert quotes["vol"].tolist() == pytest.approx([each["mark_iv"] / 100 for each in chain()[::2]])
    assert quotes.attrs["left_out"]["duplicate"] == 1


def test_prices_show_that_days_are_business_days(read_file):
    rows = (
        [16, k, side, 10 / k, float(exact_price("black", 38, k, 16 / 252, 10 / k, sign))]
        for k in (36, 37, 37.5, 38.5, 39, 40)
        for side, sign in (("call", 1), ("put", -1))
    )
    content = table("Days to maturity,Strike,Type,IV,Price", rows)
    assert refusal(read_file, content).flags == ["--expiry-unit", "business-days|days"]
    assert read_file(content, expiry_unit="business-days")["years"].tolist() == pytest.approx([16 / 252] * 6)


def test_whole_days_give_way_to_times_of_day(read_file):
    now = datetime(2025, 3, 14, 20, tzinfo=UTC)
    rows = ([now, now + timedelta(days=3.9), 3, 100, strike, 0.2] for strike in (95, 100, 105))
    assert read_file(table("Timestamp,Expiry date,DTE,F,K,IV", rows))["years"].tolist() == pytest.approx(
        [3.9 / 365] * 3
    )


@pytest.mark.parametrize("a_day", [86_400_000, 24])
def test_times_to_expiry_that_contradict_the_names_are_not_used(read_file, a_day):
    days = {"3JAN26": 0.8, "4JAN26": 1.8}
    rows = ([f"BTC-{name}-{k}-C", left * a_day, 70_000, 55] for name, left in days.items() for k in (68_000, 72_000))
    assert refusal(read_file, table("Instrument,Time to expiry,Forward,IV", rows)).flags[0] == "--as-of"


@pytest.mark.parametrize(("header", "cells"), [("timeValue", [0.16, 2.5]), ("Time", ["03/13/25", "12:13 ET"])])
def test_a_time_that_is_no_valuation_time(read_file, header, cells):
    rows = ([r.days, r.strike, side, price, cells[n % 2]] for n, (r, side, price) in enumerate(SIDES))
    assert_listed(read_file(table(f"DTE,Strike,Type,Price,{header}", rows)))


def test_mid_prices_that_contradict_mid_vols_get_a_warning(read_file):
    rows = ([r.years, r.strike, side, price - 0.1, price + 0.1, r.vol / 2] for r, side, price in SIDES)
    assert "imply 2 times its mid vols" in warnings_of(read_file(table("T,Strike,Type,Bid,Ask,Mid IV", rows)))


def test_premiums_in_bp_do_not_stop_the_vols(read_file):
    rows = ([1, "call", 3.51, strike, vol, 40] for strike, vol in ((3.01, 91), (3.51, 85), (4.01, 88)))
    quotes = read_file(table("T,Type,ATM strike (%),Strike (%),Normal vol (bp),Premium (bp)", rows))
    assert quotes["vol"].tolist() == pytest.approx([91e-4, 85e-4, 88e-4])


@pytest.mark.parametrize(("header", "is_asked"), [("act_symbol", True), ("Share", False)])
def test_two_underlyings_are_not_blended_in_silence(read_file, header, is_asked):
    rows = [[name, 0.5, spot, 0.04, m * spot, 0.3] for name, spot in (("A", 75), ("AAL", 28)) for m in (0.9, 1, 1.1)]
    content = table(f"{header},T,Spot,Rate,Strike,IV", rows)
    if is_asked:
        assert refusal(read_file, content).flags == ["--currency", "A|AAL"]
    else:
        assert "several underlyings" in warnings_of(read_file(content))
    quotes = read_file(content, currency="AAL", columns={"currency": header})
    assert quotes["forward"].tolist() == pytest.approx([28 * math.exp(0.02)] * 3)


@pytest.mark.parametrize("header", ["LOGNORMALVOL", "log_normal_vol", "log.normal.vol", "lognormvol"])
def test_lognormal_is_black_however_it_is_spelt(read_file, header):
    quotes = read_file(
        table(f"Expiry,Tenor,Forward,Strike,{header}", (["1Y", "5Y", 0.03, k, 0.4] for k in (0.02, 0.03)))
    )
    assert (quotes.attrs["convention"], *quotes["vol"]) == ("black", 0.4, 0.4)


def test_an_atm_vol_beside_the_wings_is_a_quote(read_file):
    wings = [{"strikeOffsetBp": bp, "vol": vol} for bp, vol in ((-50, 70), (50, 69))]
    quotes = read_file(json.dumps([{"expiry": "1M", "tenor": "1Y", "atmVol": 68, "volType": "normal", "smile": wings}]))
    assert quotes[["strike", "vol"]].to_numpy().ravel() == pytest.approx([-0.005, 70e-4, 0, 68e-4, 0.005, 69e-4])


def test_the_places_in_a_list_are_no_strikes(read_file):
    content = json.dumps({"T": 0.5, "forward": 2, "iv": [0.3, 0.25, 0.26], "weight": [1, 1, 1]})
    assert "no strike column" in str(refusal(read_file, content))


def test_one_price_an_expiry_shows_no_side(read_file):
    assert "call/put column" in str(refusal(read_file, "T,F,Strike,Price\n0.5,100,100,7\n1,100,100,9"))


def test_a_mistyped_expiry_among_puts_then_calls_is_named(read_file):
    rows = [[r.years, r.strike, r.put if r.strike < 5100 else r.call] for r in ROWS]
    rows[0][0] = "about 0.27"
    assert "'about 0.27' at line 2" in str(refusal(read_file, table("T,Strike,Price", rows), **CARRY))


def test_a_bare_list_that_begins_with_a_symbol(read_file):
    rows = ([f"SPX{r.expiry:%y%m%d}C{50 * r.strike:08d}", "-", r.strike / 20, f"{r.vol:.8%}"] for r in ROWS)
    content = csv_text(rows)
    assert refusal(read_file, content).flags[:2] == ["--column", "vol=4"]
    quotes = read_file(content, columns={"vol": 4}, as_of="2025-03-14", spot=250, rate=0.03)
    assert_listed(quotes.assign(forward=20 * quotes["forward"], strike=20 * quotes["strike"]))


def test_a_lone_date_under_a_title_is_no_quote(read_file):
    content = "Normal vols (bp)\n30.09.2019\n;STK;ATM;0,00;0,50;2,00\n1Y;0,25;25,1;24,2;27,5;35,7"
    quotes = read_file(content)
    assert quotes["strike"].tolist() == pytest.approx([0, 0.0025, 0.005, 0.02])
    assert quotes["vol"].tolist() == pytest.approx([24.2e-4, 25.1e-4, 27.5e-4, 35.7e-4])


def test_a_chains_failed_vols_are_blanks_and_other_text_is_not(read_file):
    rows = [[r.years, r.strike, side, price, r.vol] for r, side, price in SIDES]
    rows[0][-1] = "#NUM!"
    assert_listed(quotes := read_file(table("T,Strike,Type,Price,IV", rows)))
    assert "'#NUM!' at line 2, column 5" in " ".join(quotes.attrs["notes"])
    rows[0][-1] = "#REF!"
    assert "'#REF!' at line 2, column 5" in str(refusal(read_file, table("T,Strike,Type,Price,IV", rows)))


def test_futures_with_a_space_in_their_codes_are_one_underlying(read_file):
    rows = (["C N25" if r.days == 98 else "C Z25", r.days, r.forward, r.strike, r.vol] for r in ROWS)
    assert_listed(read_file(table("Contract,Days,Future,Strike,IV", rows)))


def test_numbers_that_come_with_their_formats(read_file):
    records = [{"T": r.years, "F": r.forward, "K": r.strike, "iv": r.vol} for r in ROWS]
    assert_listed(read_file(json.dumps([{k: {"raw": v, "fmt": f"{v:.1f}"} for k, v in r.items()} for r in records])))


def test_an_atm_vol_gives_way_to_the_quote_at_its_rounded_strike(read_file):
    quotes = read_file("Normal vols (bp)\nExpiry,STK,ATM,0,0.5,2\n1Y,0.50,27.6,24.2,27.5,35.7")
    assert quotes["vol"].tolist() == pytest.approx([24.2e-4, 27.5e-4, 35.7e-4])
    assert quotes.attrs["left_out"] == {"ATM, also quoted at its strike": 1}


def test_sheets_named_by_month_and_day_are_joined(read_file):
    sheets = {
        f"{smile[0].expiry:%B %d}": [
            ["Expiry", "F", "K", "IV"],
            *([r.expiry, r.forward, r.strike, r.vol] for r in smile),
        ]
        for smile in (ROWS[:7], ROWS[7:])
    }
    assert_listed(read_file(workbook(**sheets), as_of="2025-03-14"))


def test_a_few_seconds_of_ticks_are_one_snapshot(read_file):
    fresh = chain()
    ticks = [each | {"mark_iv": 99} for each in fresh] + [each | {"mark_iv": 98} for each in fresh[:2]]
    ticks = [*ticks[:12], *fresh[2:], *ticks[12:], *fresh[:2]]
    timed = [each | {"creation_timestamp": each["creation_timestamp"] + 50 * n} for n, each in enumerate(ticks)]
    assert read_file(json.dumps(timed))["vol"].tolist() == pytest.approx([each["mark_iv"] / 100 for each in fresh[::2]])
