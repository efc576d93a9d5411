"""What a column's contents say, where its header is missing, foreign or misleading. The numbers are invented."""

import json
import math
import shlex
from datetime import timedelta
from random import Random

import pytest

from sabr_xl import InputError
from tests.support.chains import CARRY, assert_listed, csv_text, listed
from tests.support.oracles import exact_price

ROWS = listed()
SIDES = [(row, side, price) for row in ROWS for side, price in (("call", row.call), ("put", row.put))]


def warnings_of(quotes):
    return [note for note in quotes.attrs["notes"] if note.startswith("Warning")]


@pytest.mark.parametrize(
    ("header", "call", "put", "encoding"),
    [
        ("Date,Échéance,Type,Prix d'exercice,Volatilité implicite,Cours", "Call", "Put", "cp1252"),
        ("Stichtag,Verfall,Typ,Basispreis,Impl. Vola,Abrechnungspreis", "C", "P", "utf-8"),
        ("Fecha,Vencimiento,Tipo,Precio de ejercicio,Volatilidad implícita,Último", "CALL", "PUT", "utf-8"),
        ("Дата,Дата экспирации,Тип,Страйк,Волатильность,Цена", "Колл", "Пут", "cp1251"),
        ("日期,到期日,期权类型,行权价,隐含波动率,收盘价", "认购", "认沽", "gbk"),
        ("交易日期,到期日,買賣權,履約價,隱含波動率,結算價", "買權", "賣權", "big5"),
        ("일자,만기일,Type,행사가격,내재변동성,종가", "콜", "풋", "cp949"),
        ("dtTrade,expirDate,putCall,StrkPx,BSVol,SettlPrice", "call_option", "put_option", "utf-8"),
        ("Effective Date,Expiry,Kind,Strike,IV,Price", 1, 2, "utf-8"),
        ("rec_date,Expiry,Type,Strike,IV,Price", 1, 0, "utf-8"),
    ],
)
def test_headers_and_sides_in_other_words(read_file, header, call, put, encoding):
    rows = (["2025-03-14", r.expiry, call if side == "call" else put, r.strike, r.vol, p] for r, side, p in SIDES)
    quotes = read_file(f"{header}\n{csv_text(rows)}".encode(encoding))
    assert_listed(quotes)
    assert not warnings_of(quotes)


@pytest.mark.parametrize("header", ["daysToExpiration", "DaysToMaturity", "daystoexpiry", "nb_jours"])
def test_words_run_together(read_file, header):
    assert_listed(
        read_file(csv_text([[header, "F", "K", "IV"], *([r.days, r.forward, r.strike, r.vol] for r in ROWS)]))
    )


@pytest.mark.parametrize("seed", range(12))
def test_the_command_offered_for_unnamed_columns_gives_the_right_smiles(cli, tmp_path, seed):
    random = Random(seed)
    names = random.sample(["years", "forward", "strike", "vol"], 4)
    rows = [[getattr(row, name) for name in names] for row in sorted(ROWS, key=lambda row: seed % 2 * row.strike)]
    header = [[], [["aa", "bb", "cc", "dd"]]][seed // 2 % 2]
    (tmp_path / "q.txt").write_text("\n".join(" ,\t"[seed % 3].join(map(str, row)) for row in header + rows))
    asked = cli("calibrate", "q.txt", "--json")
    verb, _, command = asked.err.splitlines()[-1].partition(": sabr-xl ")
    assert (asked.status, verb) == (2, "Run")
    smiles = json.loads(cli(*shlex.split(command)).out)["smiles"]
    assert [(s["years"], s["forward"], s["rho"], s["nu"], s["quotes"]) for s in smiles] == [
        pytest.approx((row.years, row.forward, -0.6, 1.1, 7), rel=1e-5) for row in ROWS[::7]
    ]


def test_rival_columns_are_offered_with_all_else_that_is_missing(read_file):
    with pytest.raises(InputError) as refusal:
        read_file(csv_text([["K", "iv_one", "iv_two"], *([r.strike, r.vol, 2 * r.vol] for r in ROWS[:7])]))
    assert refusal.value.flags == ["--column", "vol=iv_one|iv_two", "--expiry", "YEARS", "--forward", "NUMBER"]


def test_a_columns_number_is_its_place_on_the_sheet(read_file):
    rows = [[None, "T", "F", "K", "a", "b"], *([None, r.years, r.forward, r.strike, r.vol, 2 * r.vol] for r in ROWS)]
    assert_listed(read_file(csv_text(rows), columns={"vol": 5}))


@pytest.mark.parametrize("header", ["tv", "variance", "delta_c", "model_vol"])
def test_other_quantities_are_never_offered_as_vols(read_file, header):
    with pytest.raises(InputError, match="no vol column"):
        read_file(csv_text([["T", "F", "K", header], *([r.years, r.forward, r.strike, r.vol] for r in ROWS)]))


def test_days_under_an_unknown_header_are_not_blended(read_file):
    rows = (
        [day, r.days + late, r.forward, r.strike + late, r.vol + late]
        for day, late in (("20250313", 1), ("20250314", 0))
        for r in ROWS
    )
    assert_listed(read_file(csv_text([["settle_date", "dte", "F", "K", "iv"], *rows])))


def test_a_vol_that_is_the_same_at_every_strike_gives_way_to_the_prices(read_file):
    rows = [
        ["S", "K", "T", "r", "q", "sigma", "price"],
        *([5000, r.strike, r.years, 0.04, 0.01, 0.2, r.call] for r in ROWS),
    ]
    assert_listed(read_file(csv_text(rows)))


def test_bids_and_asks_that_are_vols(read_file):
    rows = ([r.years, r.forward, r.strike, r.vol - 0.01, r.vol + 0.01] for r in ROWS)
    assert_listed(read_file(csv_text([["T", "F", "K", "Bid", "Ask"], *rows])))


def test_a_bare_grid_of_prices_is_not_read_as_vols(read_file):
    strikes = [r.strike / 50 for r in ROWS[:7]]
    text = csv_text([["T", *strikes], *([s[0].years, *(r.call / 50 for r in s)] for s in (ROWS[:7], ROWS[7:]))])
    market = CARRY | {"spot": 100, "strike_unit": "absolute"}
    with pytest.raises(InputError, match=r"shape of calls' prices.*--price-unit currency"):
        read_file(text, **market)
    assert read_file(text, price_unit="currency", **market)["vol"].tolist() == pytest.approx([r.vol for r in ROWS])


def test_calls_alone_are_discounted_as_told_or_get_a_warning(read_file):
    rows = [
        ["T", "F", "K", "Call", "DF"],
        *([r.years, r.forward, r.strike, r.call, math.exp(-0.04 * r.years)] for r in ROWS),
    ]
    assert_listed(read_file(csv_text(rows)))
    bare = csv_text(row[:-1] for row in rows)
    assert_listed(read_file(bare, rate="4%"))
    assert "undiscounted" in warnings_of(read_file(bare))[0]
    with pytest.raises(InputError, match="rate = 4 must be like 4%"):
        read_file(bare, rate=4)


def test_a_shares_own_strikes_are_not_taken_for_percent(read_file):
    text = "Expiry,110,130,150,170\n3M,0.4,0.3,0.25,0.26"
    with pytest.raises(InputError, match=r"--strike-unit absolute\|percent"):
        read_file(text)
    assert read_file(text, forward=147, strike_unit="absolute")["strike"].tolist() == [110, 130, 150, 170]


@pytest.mark.parametrize("spelling", ["%Y%m", "%b-%y", "%B %Y"])
def test_months_need_their_day(read_file, spelling):
    text = csv_text(
        [["Expiry", "F", "K", "IV"], *([f"{r.expiry:{spelling}}", r.forward, r.strike, r.vol] for r in ROWS)]
    )
    with pytest.raises(InputError, match=r"(?s)is a month, with no day: pass --expiry-day.*--as-of"):
        read_file(text)
    assert_listed(read_file(text, expiry_day="third-friday", as_of="2025-03-14"))
    wednesdays = read_file(text, expiry_day="third-wednesday", as_of="2025-03-14")
    assert (365 * wednesdays["years"].unique()).tolist() == pytest.approx([96, 278])


@pytest.mark.parametrize("name", ["IO{0:%y%m}-{1}-{2}", "KOSPI200 {1} {0:%Y%m} {2}.0"])
def test_symbols_that_give_only_a_month(read_file, name):
    rows = ([name.format(r.expiry, side[0].upper(), r.strike), price] for r, side, price in SIDES)
    assert_listed(read_file(csv_text([["Code", "Close"], *rows]), expiry_day="third-friday", as_of="2025-03-14"))


def test_a_grid_of_day_after_day_is_a_history(read_file):
    days = [ROWS[0].expiry - timedelta(days=98 + n) for n in (3, 2, 1, 0)]
    rows = ([day, *(r.vol * (1 if day == days[-1] else 2) for r in ROWS[:7])] for day in days)
    text = csv_text([["Date", *(r.strike for r in ROWS[:7])], *rows])
    assert_listed(read_file(text, forward=ROWS[0].forward, expiry=ROWS[0].years), 1)
    with pytest.raises(InputError, match="it has no expiry"):
        read_file(text, forward=ROWS[0].forward)


def test_an_expiry_with_no_pair_takes_the_forward_of_its_vols(read_file):
    kept = ((r, s, p) for r, s, p in SIDES if r.days == 98 or (s == "call") == (r.strike > r.forward))
    assert_listed(
        read_file(
            csv_text([["T", "K", "Type", "IV", "Price"], *([r.years, r.strike, s, r.vol, p] for r, s, p in kept)])
        )
    )


def test_a_stale_quote_among_few_does_not_move_the_discount(read_file):
    rows = ([r.years, r.strike, r.call - 30 * (r.strike == 4800), r.put] for r in ROWS[9:13])
    quotes = read_file(csv_text([["T", "K", "Call", "Put"], *rows]))
    assert quotes["vol"].tolist() == pytest.approx([r.vol for r in ROWS[9:13]], rel=1e-6)


def test_a_brokers_minus_one_is_no_quote(read_file):
    rows = ([r.years, r.strike, s, *((-1, -1) if r.strike == 4400 else (p - 1, p + 1))] for r, s, p in SIDES)
    quotes = read_file(csv_text([["T", "K", "Right", "Bid", "Ask"], *rows]))
    assert quotes["vol"].tolist() == pytest.approx([r.vol for r in ROWS if r.strike > 4400])
    assert sum(quotes.attrs["left_out"].values()) == len(SIDES) - len(quotes)


def test_a_chain_saved_before_the_open_asks_what_to_fit(read_file):
    rows = ([r.years, r.strike, s, p, *((p - 1, p + 1) if r.strike == 4400 else (0, 0)), 0.0625] for r, s, p in SIDES)
    text = csv_text([["T", "K", "Type", "Last", "Bid", "Ask", "IV"], *rows])
    with pytest.raises(InputError, match=r"--price last\|mid"):
        read_file(text)
    assert_listed(read_file(text, price="last"))


def test_text_aligned_with_spaces(read_file):
    lines = ["Index options", "S0 = 5000  r = 0.04  q = 0.01", "", "     DTM      K     sigma_mkt"]
    lines += [f"{n:<3} {r.days:4} {r.strike:7} {r.vol}" for n, r in enumerate(ROWS)]
    assert_listed(read_file("\n".join(lines)))
    with pytest.raises(InputError, match="line 19 has 3 fields where most have 4"):
        read_file("\n".join([*lines, "14  280       0.2"]))


@pytest.mark.parametrize("dated", ["2026-03-25", "2026-03-25 20:00:00"])
def test_an_exchanges_prices_give_the_hour_that_its_date_lacks(read_file, dated):
    years = 44 / 24 / 365
    rows = (
        [
            dated,
            f"BTC-27MAR26-{strike}-{side}",
            70_000,
            60,
            float(exact_price("inverse", 70_000, strike, years, 0.6, s)),
        ]
        for strike in range(68_000, 72_001, 1_000)
        for side, s in (("C", 1), ("P", -1))
    )
    quotes = read_file(csv_text([["date", "instrument_name", "underlying_price", "mark_iv", "mark_price"], *rows]))
    assert quotes["years"].tolist() == pytest.approx([years] * 5)
    assert "imply 2026-03-25 12:00:00 UTC" in warnings_of(quotes)[0]
