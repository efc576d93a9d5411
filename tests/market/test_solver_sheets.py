"""Smiles among the inputs, parameters and model vols of a calibration. The numbers are invented."""

from itertools import zip_longest

import pytest

from sabr_xl import InputError
from tests.support.chains import assert_listed, chain, csv_text, listed, workbook

SMILES = [listed()[:7], listed()[7:]]
PARAMETERS = [["alpha", 0.18], ["beta", 1], ["rho", -0.6], ["nu", 1.1]]


def table(smile, quotes="IV"):
    return [["Strike", quotes, "SABR"], *([r.strike, r.vol, r.vol + 0.05] for r in smile)]


def beside(left, right):
    width = max(map(len, left))
    return [[*a, *[None] * (width + 1 - len(a)), *b] for a, b in zip_longest(left, right, fillvalue=[])]


def test_inputs_beside_each_table_under_a_name(read_file):
    sheets = {
        f"{s[0].days}D": beside(table(s), [["SPX"], ["fwd", s[0].forward], ["days", s[0].days], [], *PARAMETERS])
        for s in SMILES
    }
    assert_listed(read_file(workbook(**sheets)))


def test_blocks_led_by_a_line_of_inputs(read_file):
    rows = []
    for smile in SMILES:
        rows += [["SPX smile", None, "future", smile[0].forward, "DTE", smile[0].days], *table(smile), [], []]
    assert_listed(read_file(workbook(Scratch=rows)))


def test_blocks_with_their_inputs_at_the_left(read_file):
    rows = []
    for smile in SMILES:
        inputs = [["Contract month", f"{smile[0].expiry:%Y/%m}"], ["Futures", smile[0].forward], *PARAMETERS]
        rows += [*beside(inputs, table(smile)), []]
    assert_listed(read_file(workbook(Index=rows), expiry_day="third-friday", as_of="2025-03-14"))


def test_inputs_in_a_row_under_their_labels(read_file):
    inputs = [["F0", "T", "alpha", "rho"], [SMILES[0][0].forward, SMILES[0][0].years, 0.18, -0.6], []]
    assert_listed(read_file(workbook(Fit=[*inputs, *table(SMILES[0])])), 1)


def test_market_beside_sabr_in_blocks_of_different_lengths(read_file):
    blocks = [[[s[0].expiry], ["Fwd", s[0].forward], [], *table(s, "Market")] for s in (SMILES[0][:4], SMILES[1])]
    quotes = read_file(workbook(Smiles=beside(*blocks)), as_of="2025-03-14")
    assert quotes["vol"].tolist() == pytest.approx([r.vol for r in [*SMILES[0][:4], *SMILES[1]]])


def test_forwards_in_the_table_of_parameters(read_file):
    inputs = [["T", "Futures price", "Alpha", "Vol of vol"], *([s[0].years, s[0].forward, 0.18, 1.1] for s in SMILES)]
    quotes = [["T", "Strike", "Exch vol", "Hagan vol"], *([r.years, r.strike, r.vol, 0.3] for r in listed())]
    assert_listed(read_file(workbook(Inputs=inputs, Quotes=quotes)))


def test_named_options_take_them_too(read_file):
    quotes = [["Contract", "IV"], *([row["instrument_name"], row["mark_iv"]] for row in chain())]
    book = workbook(Fit=[["Expiry", "F"], ["27MAR26", 70_500], ["26JUN26", 71_500], [], *quotes])
    assert set(read_file(book, as_of="2026-01-02")["forward"]) == {70_500}


@pytest.mark.parametrize("other", [[["Market strikes (%)"], ["Expiry"]], [[], ["SABR fit"]]])
def test_a_grid_that_is_not_the_markets_gives_way(read_file, other):
    axis, (title, corner) = ["90%", "100%", "110%"], other
    rows = [title, [*corner, *axis], ["1Y", 27, 30, 33], [], ["Market vols"], ["Expiry", *axis], ["1Y", 22, 20, 19]]
    assert read_file(workbook(Data=rows))["vol"].tolist() == pytest.approx([0.22, 0.2, 0.19])


def test_grids_of_atm_vols_and_forwards_side_by_side(read_file):
    atm, forwards = (
        [[title], ["Expiry/Tenor", "2Y", "5Y"], ["1Y", *cells]]
        for title, cells in (("ATM Black Vol (%)", (27, 24)), ("Forward Swap Rate (%)", (3, 3.5)))
    )
    spreads = [["Expiry", "Tenor", -50, -25, 25, 50], ["1Y", "2Y", 2, 1, -0.5, -1], ["1Y", "5Y", 2, 1, -0.5, -1]]
    quotes = read_file(workbook(Cube=[*beside(atm, forwards), [], *spreads]))
    assert quotes["vol"].tolist() == pytest.approx([0.29, 0.28, 0.27, 0.265, 0.26, 0.26, 0.25, 0.24, 0.235, 0.23])
    assert quotes["forward"].unique().tolist() == pytest.approx([0.03, 0.035])


@pytest.mark.parametrize(
    ("header", "forward", "strikes"),
    [
        ("50k,62.5K,70k,50-70 skew", 61_000, [50_000, 62_500, 70_000]),
        ("m50bp,ATM,p25bp,id", 0.03, [0.025, 0.03, 0.0325]),
    ],
)
def test_strikes_in_shorthand(read_file, header, forward, strikes):
    quotes = read_file(f"Expiry,Fwd,{header}\n3M,{forward},0.5,0.45,0.4,0.3")
    assert quotes["strike"].tolist() == pytest.approx(strikes)


def test_a_currency_pairs_foreign_rate_does_not_carry_its_spot(read_file):
    rows = [["USDJPY, premium-adjusted"], ["spot", 150, "USD rate", 0.055], [], ["Tenor", "25DP", "ATM", "25DC"]]
    with pytest.raises(InputError, match="only a spot with no interest rate"):
        read_file(csv_text([*rows, ["1Y", 0.102, 0.091, 0.088]]))


def test_the_strike_under_the_atm_vol_is_the_forward(read_file):
    rows = [["Expiry", None, "ATM", "3.00%", "4.00%", "5.00%"]]
    for expiry, forward in (("1Yr", 4.4), ("2Yr", 4.2)):
        rows += [[expiry, "Vol", 123, 125, 122, 127], [None, "Strike", forward, 3, 4, 5]]
    quotes = read_file(workbook(Caps=rows), convention="normal", rate_unit="percent")
    assert quotes["forward"].unique().tolist() == pytest.approx([0.044, 0.042])


def test_more_vols_under_one_merged_header_get_a_warning(read_file):
    rows = [["Strike", "Volatility"], *([r.strike, r.vol, 0.9 * r.vol, 0.8 * r.vol] for r in SMILES[0])]
    notes = read_file(workbook(Fit=rows), expiry=1, forward=5000).attrs["notes"]
    assert "Warning: 2 columns with no header are like the vols beside them, and were not read." in notes


def test_smiles_along_rows_under_their_inputs(read_file):
    rows = []
    for smile in SMILES:
        rows += [["Maturity", smile[0].years, None, "F", smile[0].forward], *zip(*table(smile), strict=True), []]
    assert_listed(read_file(workbook(Rows=rows)))


def test_a_grid_that_begins_beside_a_longer_table(read_file):
    left = [["Maturity", "3M", "1Y"], ["Forward", 5040, 5150], [], ["K/F", "3M", "1Y"]]
    left += [[0.9, 0.25, 0.23], [1, 0.2, 0.21], [1.1, 0.17, 0.19]]
    right = [["Param", "3M", "1Y"], *([name, value, value] for name, value in PARAMETERS)]
    quotes = read_file(workbook(Skew=beside(left, right)))
    assert quotes["vol"].tolist() == pytest.approx([0.25, 0.2, 0.17, 0.23, 0.21, 0.19])


def test_a_dealers_words(read_file):
    quotes = read_file(
        "Structure,ATMF,Strike,Bid (bpv),Offer (bpv)\n6m5y,0.0316,0.0216,84,86\n6m5y,0.0316,0.0316,83,85"
    )
    assert quotes[["forward", "normal_vol"]].to_numpy().ravel().tolist() == pytest.approx(
        [0.0316, 0.0085, 0.0316, 0.0084]
    )


def test_a_note_beside_the_first_page_does_not_end_the_table(read_file):
    header, rows = ["T", "F", "K", "IV"], [[r.years, r.forward, r.strike, r.vol] for r in listed()]
    assert_listed(read_file(workbook(Pages=[[*header, None, "checked"], *rows[::2], [], header, *rows[1::2]])))


def test_a_markets_number_beside_other_quotes_is_no_price(read_file):
    rows = ([7, r.years, r.strike, r.call - 1, r.call + 1, r.put - 1, r.put + 1] for r in listed())
    assert_listed(read_file(csv_text([["Market", "T", "K", "Call bid", "Call ask", "Put bid", "Put ask"], *rows])))


def compared(forward_row, names=("Mkt vol (%)", "SABR", "Diff")):
    top = ["Strike", *(cell for smile in SMILES for cell in (smile[0].expiry, None, None))]
    body = [
        [near.strike, *(cell for r in (near, far) for cell in (100 * r.vol, 100 * r.vol + 2, 2))]
        for near, far in zip(*SMILES, strict=True)
    ]
    return [["As of", "2025-03-14"], [], top, forward_row, [None, *names, *names], *body]


NEAR, FAR = (smile[0].forward for smile in SMILES)


@pytest.mark.parametrize(
    "forward_row",
    [
        ["Forward", NEAR, None, None, FAR],
        [None, "Fwd", NEAR, None, "Fwd", FAR],
        [None, f"F = {NEAR}", None, None, f"F = {FAR}"],
    ],
)
def test_market_and_model_under_expiries_and_forwards(read_file, forward_row):
    rows = compared(forward_row)
    assert_listed(read_file(workbook(Surface=[*rows[:8], [], *rows[8:]])))


def test_a_bad_cell_among_market_and_model_keeps_its_address(read_file):
    rows = compared(["Forward", NEAR, None, None, FAR])
    rows[7][4] = "19,x"
    with pytest.raises(InputError, match="'19,x' at Surface!E8"):
        read_file(workbook(Surface=rows))
    with pytest.raises(InputError, match="'5O00' at Surface!E4"):
        read_file(workbook(Surface=compared(["Forward", NEAR, None, None, "5O00"])))


def test_numbered_sheets_of_one_expiry_each(read_file):
    sheets = {f"T{n}": [["F0", "T"], [s[0].forward, s[0].years], [], *table(s)] for n, s in enumerate(SMILES, 1)}
    assert_listed(read_file(workbook(**sheets)))
