"""Each vendor's layout, filled with one synthetic market."""

import json
from datetime import UTC, datetime

import pytest

from tests.support.chains import assert_listed, csv_text, listed, workbook

ROWS = listed()
SIDES = [(row, side, price) for row in ROWS for side, price in (("Call", row.call), ("Put", row.put))]
FIRST = [each for each in SIDES if each[0].days == 98]


def occ(row, side, root="SPX"):
    return f"{root}{row.expiry:%y%m%d}{side[0]}{row.strike * 1000:08d}"


def market(price):
    return [price - 0.5, price + 0.5]


def cboe(dated, roots=("SPX",), expiry="%a %b %d %Y"):
    half = ["Last Sale", "Net", "Bid", "Ask", "Volume", "IV", "Delta", "Gamma", "Open Interest"]

    def cells(row, side, root, price):
        return [occ(row, side, root), 0, 0, *market(price + (root != "SPX")), 0, row.vol, 0, 0, 9]

    body = [
        [f"{r.expiry:{expiry}}", *cells(r, "C", root, r.call), r.strike, *cells(r, "P", root, r.put)]
        for r in ROWS
        for root in roots
    ]
    top = [[], ["S&P 500 INDEX", "Last: 5000.0", "Change:  1.5"], [dated, "Bid: 4999", "Ask: 5001", "Size: 1*1"]]
    return csv_text([*top, ["Expiration Date", "Calls", *half, "Strike", "Puts", *half], *body])


@pytest.mark.parametrize(
    "dated",
    [
        "Date: March 14, 2025 at 11:15 PM EDT",
        "Date: 14 March 2025 at 16:15 GMT-4",
        "Date: 14 de marzo de 2025, 16:15 GMT-4",
        "Date: 14 de mar\u00e7o de 2025 \u00e0s 16:15 GMT-4",
        "Date: 14. M\u00e4rz 2025 um 16:15 GMT-4",
        "Date: 14 mars 2025 \u00e0 16:15 UTC\u22124",
        "Date: 14 marzo 2025 alle ore 16:15 GMT-4",
        "Date: 14 \u043c\u0430\u0440\u0442\u0430 2025 \u0433. \u0432 16:15 GMT-4",
        "Date: 2025\u5e743\u670814\u65e5 GMT-4 16:15",
        "Date: 2025\ub144 3\uc6d4 14\uc77c 4:15 GMT-4",
        "Mar 14 2025 @ 16:15 ET",
    ],
)
def test_cboe_in_the_users_language(read_file, dated):
    assert_listed(read_file(cboe(dated)))


def old_cboe():
    def cells(row, letters, venue, price):
        code = f"SPX{row.expiry:%y%d}{letters[row.expiry.month - 1]}{row.strike}{venue}"
        symbol = f"{row.expiry:%y %b} {row.strike}.00 ({code})"
        return [symbol, 0.0, 0.0, *market(price + len(venue)), 12, 7]

    half = "Last Sale,Net,Bid,Ask,Vol,Open Int"
    top = "SPX (S&P 500 INDEX),5000.0,+2.17,\nMar 14 2025 @ 11:12 ET,Bid,4999,Ask,5001,Size,1x2,Vol,33,\n"
    body = [
        [*cells(r, "ABCDEFGHIJKL", v, r.call), *cells(r, "MNOPQRSTUVWX", v, r.put), ""]
        for r in ROWS
        for v in ("-4", "")
    ]
    return f"{top}Calls,{half},Puts,{half},\n{csv_text(body)}"


def yahoo():
    def midnight(day):
        return int(datetime(day.year, day.month, day.day, tzinfo=UTC).timestamp())

    def records(days, wanted):
        return [
            {"contractSymbol": occ(r, side), "strike": r.strike, "currency": "USD", "lastPrice": 1.0, "bid": p - 0.5}
            | {
                "ask": p + 0.5,
                "expiration": midnight(r.expiry),
                "lastTradeDate": 1_741_000_000,
                "impliedVolatility": 0.9,
            }
            for r, side, p in SIDES
            if (r.days, side) == (days, wanted)
        ]

    quote = {"bid": 0, "ask": 0, "forwardPE": 21.5, "regularMarketPrice": 5000, "regularMarketTime": 1_741_982_400}
    options = [{"calls": records(days, "Call"), "puts": records(days, "Put")} for days in (98, 280)]
    return json.dumps({"optionChain": {"result": [{"quote": quote, "options": options}], "error": None}})


def nse_json():
    def side(row, price):
        fields = {"bidprice": price - 0.5, "askPrice": price + 0.5, "impliedVolatility": 100 * row.vol, "bidQty": 75}
        return contract(row) | fields | {"underlying": "NIFTY", "underlyingValue": 5000, "lastPrice": 0, "pChange": 2}

    def contract(row):
        return {"strikePrice": row.strike, "expiryDate": f"{row.expiry:%d-%b-%Y}"}

    data = [contract(row) | {"CE": side(row, row.call), "PE": side(row, row.put)} for row in ROWS]
    return json.dumps({"records": {"data": data, "timestamp": "14-Mar-2025 15:30:00"}, "filtered": {"data": data[:7]}})


def omon():
    rows = [["Calls", *[None] * 6, "Puts"], ["Ticker", "Strike", "Bid", "Ask", "Last", "IVM", "Volm"] * 2]
    for r in ROWS:
        if r.strike == 4400:
            rows.append([f"{r.expiry:%d-%b-%y} ({r.days}d); CSize 100; R 4.0; IFwd {r.forward}"])
        halves = (
            [f"SPX {r.expiry:%m/%d/%y} {s}{r.strike // 10}", r.strike, *market(p), 0, 100 * r.vol, 3]
            for s, p in (("C", r.call), ("P", r.put))
        )
        rows.append([cell for half in halves for cell in half])
    return workbook(Sheet1=rows)


def ovdv():
    strikes = [row.strike for row in listed(1)]
    body = [
        [label, f"{rs[0].expiry:%d %b %Y}", rs[0].forward, *(100 * r.vol for r in rs)]
        for label, rs in (("3M", ROWS[:7]), ("9M", ROWS[7:]))
    ]
    return workbook(
        Vols=[["Expiry", "Exp Date", "ImpFwd", *(f"{k / 50}%" for k in strikes)], [None] * 3 + strikes, *body]
    )


TODAY = {"as_of": "2025-03-14"}
WHOLE = {
    "CBOE, two roots and an adjusted one": (cboe("Date: March 14, 2025", ("SPX1", "SPXW", "SPX")), {}),
    "CBOE of 2019": (cboe("Mar 14 2025 @ 04:47 ET", expiry="%m/%d/%Y").replace("Volume", "Vol"), {}),
    "CBOE's quotedata.dat": (old_cboe(), {}),
    "CBOE's JSON": (
        json.dumps(
            {"timestamp": "2025-03-14 20:15:00", "symbol": "_SPX"}
            | {
                "data": {
                    "options": [
                        {"option": occ(r, s), "bid": p - 0.5, "ask": p + 0.5, "iv": r.vol} for r, s, p in SIDES
                    ],
                    "current_price": 5000,
                    "bid": 4999,
                    "ask": 5001,
                }
            }
        ),
        {},
    ),
    "Yahoo": (yahoo(), {}),
    "yfinance with the market closed": (
        csv_text(
            [["contractSymbol", "lastTradeDate", "strike", "lastPrice", "bid", "ask", "impliedVolatility"]]
            + [[occ(r, s), "2025-03-14 19:00:00+00:00", r.strike, p, 0, 0, 1e-5] for r, s, p in SIDES]
        ),
        TODAY | {"price": "last"},
    ),
    "NSE's JSON": (nse_json(), {}),
    "Bloomberg OMON": (omon(), {}),
    "Bloomberg OVDV": (ovdv(), TODAY),
    "OptionMetrics": (
        csv_text(
            [["secid", "date", "exdate", "cp_flag", "strike_price", "best_bid", "best_offer", "impl_volatility"]]
            + [[108105, 20250314, f"{r.expiry:%Y%m%d}", s[0], r.strike * 1000, *market(p), r.vol] for r, s, p in SIDES]
        ),
        {},
    ),
    "Gatheral": (
        csv_text(
            [["Expiry", "Texp", "Strike", "Bid", "Ask", "Fwd", "CallMid"]]
            + [[f"{r.expiry:%Y%m%d}", r.years, r.strike, r.vol - 0.01, r.vol + 0.01, r.forward, r.call] for r in ROWS]
        ),
        {},
    ),
    "sides by letter": (
        "[QUOTE_DATE], [UNDERLYING_LAST], [EXPIRE_DATE], [C_IV], [C_BID], [C_ASK], [STRIKE], [P_BID], [P_ASK], [P_IV]\n"
        + csv_text(
            ["2025-03-14", 5000, r.expiry, r.vol, *market(r.call), r.strike, *market(r.put), r.vol] for r in ROWS
        ),
        {},
    ),
}


@pytest.mark.parametrize("source", WHOLE)
def test_whole_markets(read_file, source):
    content, options = WHOLE[source]
    assert_listed(read_file(content, **options))


FOOTER = '"Downloaded from Barchart.com as of 03-14-2025 07:08pm CDT"\n'
BARCHART_NAME = "$spx-options-exp-2025-06-20-monthly-show-all-03-14-2025.csv"
ONE_EXPIRY = {
    "Barchart, stacked": (
        'Strike,Moneyness,Bid,Mid,Ask,Latest,Change,Volume,"Open Int",IV,Delta,Type,Time\n'
        + csv_text(
            [f"{r.strike:,.2f}", "+5.1%", p - 0.5, p, p + 0.5, 1, "unch", 3, 9, f"{r.vol:.8%}", 0.5, s, "03/11/25"]
            for r, s, p in FIRST
        )
        + FOOTER,
        BARCHART_NAME,
        {},
    ),
    "Barchart, side by side": (
        "Type,Last,Bid,Ask,Volume,IV,Last Trade,Strike,Type,Last,Bid,Ask,Volume,IV,Last Trade\n"
        + csv_text(
            [
                "Call",
                1,
                *market(r.call),
                0,
                f"{r.vol:.8%}",
                "13:19 ET",
                r.strike,
                "Put",
                1,
                *market(r.put),
                0,
                f"{r.vol:.8%}",
                "N/A",
            ]
            for r in listed(1)
        )
        + FOOTER,
        BARCHART_NAME,
        {},
    ),
    "Barchart, on futures": (
        "Strike,Open,Last,Premium,Time,Type\n"
        + csv_text([f"{r.strike:,.2f}{s[0]}", 0, f"{p:.8f}s", 50 * p, "03/14/25", s] for r, s, p in FIRST)
        + FOOTER,
        "esm25-options-exp-06_20_25-show-all-stacked-03-14-2025.csv",
        {},
    ),
    "NSE": (
        "CALLS,,PUTS\n,OI,CHNG IN OI,IV,LTP,BID QTY,BID,ASK,STRIKE,BID QTY,BID,ASK,LTP,IV,CHNG IN OI,OI,\n"
        + csv_text(
            [
                "",
                "-",
                "-",
                100 * r.vol,
                "-",
                "1,20,500",
                *market(r.call),
                f"{r.strike:,.2f}",
                75,
                *market(r.put),
                3,
                100 * r.vol,
                "-",
                1,
                "",
            ]
            for r in listed(1)
        ),
        "option-chain-ED-NIFTY-20-Jun-2025 (1).csv",
        TODAY,
    ),
}


@pytest.mark.parametrize("source", ONE_EXPIRY)
def test_the_expiry_is_in_the_files_name(read_file, source):
    content, name, options = ONE_EXPIRY[source]
    assert_listed(read_file(content, name, **options), 1)


def test_vcub_spreads_over_atm(read_file):
    rows = [
        ["Normal Vol Skew"],
        ["Term x Tenor", "-50bps", "ATM", "50bps"],
        ["1Mo X 2Yr", -1.5, 90, 4],
        ["1Yr X 2Yr", 1, 80, 3],
    ]
    quotes = read_file(workbook(Quotes=rows))
    assert (quotes["tenor"][0], quotes["years"][0], quotes["strike"][0]) == ("2Y", 1 / 12, -0.005)
    assert (1e4 * quotes["vol"]).tolist() == pytest.approx([88.5, 90, 94, 81, 80, 83])


def test_nses_bhavcopy(read_file):
    header = "TradDt,BizDt,TckrSymb,XpryDt,StrkPric,OptnTp,ClsPric,SttlmPric,UndrlygPric,TtlTradgVol\n"
    rows = [
        ["2025-03-14", "2025-03-14", "NIFTY", r.expiry, r.strike, f"{side[0]}E", price + 9, price, 5000, 14_161]
        for r, side, price in SIDES
    ]
    assert_listed(read_file(header + csv_text(rows)))


def test_cboes_old_symbols_without_their_brackets(read_file):
    rows = [[f"SPX1920F{r.strike}", *market(r.call), f"SPX1920R{r.strike}", *market(r.put)] for r in ROWS[:7]]
    assert_listed(read_file(csv_text([["Symbol", "Bid", "Ask"] * 2, *rows]), as_of="2019-03-14"), 1)


def test_a_chinese_symbol_with_its_exchange(read_file):
    rows = [[f"AG2506{side[0]}{r.strike}.SHF", 20250314, price] for r, side, price in FIRST]
    assert_listed(read_file(csv_text([["ts_code", "trade_date", "settle"], *rows]), expiry="2025-06-20"), 1)


def test_barchart_at_the_weekend_with_the_shares_price(read_file):
    header = ["Symbol", "Price", "Type", "Strike", "Exp Date", "Bid", "Midpoint", "Ask", "Open Int"]
    rows = [["SPX", 5000, side, r.strike, r.expiry, price - 0.5, price, price + 0.5, 9] for r, side, price in SIDES]
    assert_listed(read_file(csv_text([header, *rows]) + FOOTER.replace("03-14", "03-16")))
