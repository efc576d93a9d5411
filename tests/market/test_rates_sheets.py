"""One swaption cube, as desks and brokers lay it out. The numbers are invented."""

from itertools import product

import pytest

from sabr_xl import InputError
from tests.support.chains import csv_text, workbook

EXPIRIES, TENORS, OFFSETS = {"6M": 0.5, "2Y": 2, "5Y": 5}, ["2Y", "10Y"], [-100, -50, 0, 50, 100]
SMILES = list(product(EXPIRIES, TENORS))


def forward(expiry, tenor):
    return 3 + EXPIRIES[expiry] / 10 + len(tenor) / 20


def vols(expiry, tenor):
    return [round(90 - EXPIRIES[expiry] - len(tenor) + bp / 50 + (bp / 50) ** 2, 2) for bp in OFFSETS]


def strikes(expiry, tenor):
    return [round(forward(expiry, tenor) + bp / 100, 6) for bp in OFFSETS]


QUOTES = [(e, t, bp, k, vol) for e, t in SMILES for bp, k, vol in zip(OFFSETS, strikes(e, t), vols(e, t), strict=True)]


def sheet_an_expiry():
    def sheet(e):
        rows = ([t, forward(e, t), *vols(e, t)] for t in TENORS)
        return [["Normal vol (bp)", None, "COB", "2022-06-30"], [], ["Swap tenor", "ATM fwd (%)", *OFFSETS], *rows]

    return workbook(**{expiry: sheet(expiry) for expiry in EXPIRIES})


def receivers_and_payers():
    def spreads(e, t):
        return [vol - (vols(e, t)[2] if bp else 0) for bp, vol in zip(OFFSETS, vols(e, t), strict=True)]

    rows = ([f"{e}{t}", *spreads(e, t)] for e, t in SMILES)
    return csv_text([["Normal vols (bp)"], ["", 100, 50, "ATM", 50, 100], *rows])


def tenors_over_offsets():
    top = ["Swap tenor", *(cell for tenor in TENORS for cell in [tenor, None, None, None, None])]
    rows = ([e, *vols(e, TENORS[0]), *vols(e, TENORS[1])] for e in EXPIRIES)
    return workbook(Cube=[["Normal vols (bp)"], top, ["Option \\ bp", *OFFSETS * 2], *rows])


def blocks_of_market_and_model():
    blocks = [
        [[f"{e} x {t}", None, None], ["Forward", forward(e, t), None], ["Strike (%)", "Market (bp)", "SABR (bp)"]]
        + [[k, vol, vol + 2] for k, vol in zip(strikes(e, t), vols(e, t), strict=True)]
        for e, t in SMILES
    ]
    return workbook(Fit=[[cell for part in row for cell in (*part, None)] for row in zip(*blocks, strict=True)])


def three_rows_a_smile():
    rows = [["Expiry", "Tenor", None, "-100 bp", "-50 bp", "ATM", "+50 bp", "+100 bp"]]
    for e, t in SMILES:
        rows += [[e, t, "Strike", *strikes(e, t)], [None, None, "Market vol", *vols(e, t)]]
        rows += [[None, None, "SABR vol", *[70] * 5]]
    return workbook(Fit=[["Normal vols"], *rows])


def in_french():
    labels = ["ATM - 100 pb", "ATM - 50 pb", "ATM", "ATM + 50 pb", "ATM + 100 pb"]
    rows = zip(labels, *(vols(*smile) for smile in SMILES), strict=True)
    top = [["Volatilités normales (pb)"], ["Maturité x Ténor", *(e + t for e, t in SMILES)]]
    return csv_text([*top, ["ATM - 200 pb", *["n.a."] * 6], *rows])


def among_a_curve():
    rows = ([f"ATM{bp:+} {e} x {t}", forward(e, t), vol, "Normal"] for e, t, bp, _, vol in QUOTES)
    return csv_text([["Instrument", "Underlying rate", "Value", "Convention"], ["EUR6M 5Y", "", 2.9, "30/360"], *rows])


def from_r():
    rows = ([n, round(12 * EXPIRIES[e]), t, forward(e, t), k, vol] for n, (e, t, _, k, vol) in enumerate(QUOTES, 1))
    return csv_text([["expiry.m", "tenor", "atm.rate", "strike", "mkt.nvol"], *rows])


def over_a_solvers_total():
    rows = ([e, t, forward(e, t), k, vol, 0.1] for e, t, _, k, vol in QUOTES)
    header = ["Expiry", "Tenor", "Forward", "Strike", "Normal vol", "Sq. error"]
    return workbook(Fit=[header, *rows, [None, None, None, None, "SSE", 3]])


@pytest.mark.parametrize(
    "layout",
    [
        *(sheet_an_expiry, receivers_and_payers, tenors_over_offsets, blocks_of_market_and_model, three_rows_a_smile),
        *(in_french, among_a_curve, from_r, over_a_solvers_total),
    ],
)
def test_each_layout_gives_the_cube(read_file, layout):
    quotes = read_file(layout())
    found = {(q.years, q.tenor, round(1e4 * (q.strike - q.forward))): q.vol for q in quotes.itertuples()}
    assert found == pytest.approx({(EXPIRIES[e], t, bp): vol / 1e4 for e, t, bp, _, vol in QUOTES})
    assert quotes.attrs["convention"] == "normal"


def test_swap_tenors_are_never_taken_for_expiries(read_file):
    with pytest.raises(InputError, match="it has no expiry"):
        read_file(csv_text([["Normal vols (bp)"], ["Swap tenor", *OFFSETS], *([t, *vols("2Y", t)] for t in TENORS)]))


def test_bare_months_are_not_taken_for_days(read_file):
    with pytest.raises(InputError, match=r"--expiry-unit years\|months\|days"):
        read_file(from_r().replace("expiry.m", "expiry"))


def test_a_mistyped_label_is_no_curve_point(read_file):
    with pytest.raises(InputError, match="'ATM-100 6N x 2Y' at line 3"):
        read_file(among_a_curve().replace("ATM-100 6M x 2Y", "ATM-100 6N x 2Y"))
