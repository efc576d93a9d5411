import numpy as np
import pytest
from scipy.stats import linregress

from sabr_xl import InputError, compare_shifts, estimate_beta
from sabr_xl.excel.udfs import SABR_CompareShifts, SABR_EstimateBeta
from tests.support.oracles import exact_price, mp
from tests.support.smiles import smile

STRIKES = [-0.008, -0.004, 0.0, 0.004, 0.01, 0.02, 0.03]


def test_the_true_shift_fits_best_and_a_small_one_says_what_would_do():
    quotes = smile("black", 0.004, 2, 0.04, 0.5, strikes=STRIKES, shift=0.02)

    def at_four_percent(strike, vol):
        price = exact_price("black", 0.004, strike, 2, vol, 1, 0.02)
        return float(mp.findroot(lambda v: exact_price("black", 0.004, strike, 2, v, 1, 0.04) - price, vol / 2))

    quoted = quotes.assign(vol=list(map(at_four_percent, quotes["strike"], quotes["vol"])))
    table = compare_shifts(quoted, [0.005, 0.01, 0.02, 0.04], "black", 0.5, quote_shift=0.04)
    assert table["status"][0] == "shift too small: -0.008 needs a shift above 0.008"
    assert table["rmse"][2] < 1e-10 < 1e-4 < min(table["rmse"][1], table["rmse"][3])
    rows = SABR_CompareShifts("black", 0.004, STRIKES, 2, quoted["vol"].tolist(), [0.005, 0.04], 0.5, 0.04)
    assert [row[4] for row in rows] == ["rmse", "#NUM!", pytest.approx(table["rmse"][3])]


@pytest.mark.parametrize(("convention", "offset"), [("black", 1), ("normal", 0)])
def test_beta_against_scipys_regression(convention, offset):
    random = np.random.default_rng(0)
    forwards = random.uniform(-0.005, 0.04, 60)
    vols = 0.05 * (forwards + 0.01) ** (0.4 - offset) * np.exp(0.05 * random.standard_normal(60))
    line = linregress(np.log(forwards + 0.01), np.log(vols))
    found = SABR_EstimateBeta([*forwards.tolist(), None], [*vols.tolist(), 0.2], convention, 0.01)
    assert found == [[pytest.approx(line.slope + offset), pytest.approx(line.stderr), 60]]


@pytest.mark.parametrize(
    ("forwards", "vols", "message"),
    [
        ([1, 2], [1, 1], "3 dates"),
        ([1, 1, 1], [1, 2, 3], "says nothing"),
        ([1, -2, 3], [1, 1, 1], "shift above 2"),
        ([1, 2, 3], [1, 1], "3 forwards but 2"),
    ],
)
def test_beta_refusals(forwards, vols, message):
    with pytest.raises(InputError, match=message):
        estimate_beta(forwards, vols)
