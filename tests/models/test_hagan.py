import json
from itertools import product
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from sabr_xl import InputError, sabr_vol
from sabr_xl.excel.udfs import SABR_Alpha, SABR_BlackVol, SABR_Moneyness, SABR_NormalVol, SABR_Strike, SABR_XofZ
from sabr_xl.models import MODELS
from sabr_xl.models.expansion import expand_with_slopes
from tests.support.oracles import exact_vol, exact_x, mp

PUBLISHED = json.loads((Path(__file__).parents[1] / "reference" / "published_vols.json").read_text())


@pytest.mark.parametrize("case", PUBLISHED, ids=lambda case: case["id"])
def test_published_vols(case):
    function, given = ({"black_vol": SABR_BlackVol, "normal_vol": SABR_NormalVol}[case["quantity"]], case["inputs"])
    assert np.ravel(function(**given)) == pytest.approx(case["expected"], abs=case["abs_tol"])


@pytest.mark.parametrize("model", ["normal", "black"])
@pytest.mark.parametrize("forward", [0.005, 100_000.0])
@pytest.mark.parametrize("beta", [0, 1e-12, 0.5, 1 - 1e-12, 1])
def test_fifty_digit_values_at_the_edges(model, forward, beta):
    alpha = 0.3 * forward ** (1 - beta)
    ratios = [1, 1 + 2e-16, 1 - 1e-12, 1 + 1e-8, 0.999, 1.3, 1e-3, 1e3]
    for ratio, rho, nu in product(ratios, [-0.999, -0.3, 0, 0.999], [0, 1e-9, 0.5, 3]):
        arguments = (forward, forward * ratio, 0.1, alpha, beta, rho, nu)
        assert sabr_vol(model, *arguments) == pytest.approx(float(exact_vol(model, *arguments)), rel=1e-12, abs=0), (
            arguments
        )


@given(st.floats(-1e9, 1e9).filter(lambda z: abs(z) > 1e-40), st.floats(-0.999999, 0.999999))
def test_x_keeps_its_digits(z, rho):
    assert SABR_XofZ(z, rho) == pytest.approx(float(exact_x(z, rho)), rel=1e-13, abs=0)


def test_normal_at_beta_zero_takes_any_sign_also_beside_other_betas():
    want = [float(exact_vol("normal", -0.01, 0.02, 5, 0.01, 0, -0.3, 0.5)), "#NUM!"]
    assert SABR_NormalVol(-0.01, 0.02, 5, 0.01, [0, 0.5], -0.3, 0.5) == [[pytest.approx(want[0], rel=1e-13), want[1]]]


def test_a_negative_vol_is_an_error_not_a_floor():
    with pytest.raises(InputError, match=r"gives a vol of -0\.2"):
        sabr_vol("black", 100, 100, 20, 0.2, 1, -0.9, 1.5)


def test_long_arrays_cross_block_edges():
    strikes = np.linspace(50, 200, 40_001)
    vols = sabr_vol("black", 100, strikes, [[1.0], [2.0]], 2.0, 0.5, -0.3, 0.5)
    for row, index in product((0, 1), (0, 15_999, 16_000, 40_000)):
        assert vols[row, index] == pytest.approx(
            float(exact_vol("black", 100, strikes[index], row + 1, 2, 0.5, -0.3, 0.5))
        )


def test_python_errors_name_the_value_and_the_place():
    with pytest.raises(InputError, match=r"rho = 1.2 must be between -1 and 1 \(at index 1\)"):
        sabr_vol("black", 100, 100, 1, 0.2, 1, [0, 1.2], 0.3)


@pytest.mark.parametrize(("model", "nu"), [("black", 0.7), ("normal", 0.7), ("legacy", 0.7), ("black", 1e-20)])
@pytest.mark.parametrize("strike", [1.2, 2.0, 3.5])
def test_analytic_slopes(model, nu, strike):
    alpha, rho = 0.4, -0.4
    terms = MODELS[model].terms(np.array([2.0]), np.array([strike]), np.array(0.5))
    with np.errstate(all="ignore"):
        slopes = expand_with_slopes(terms, *map(np.array, (3.0, alpha, rho, nu)))[:3, 0]
    for which, slope in enumerate(slopes):

        def vol(step, which=which):
            a, r, n = (mp.mpf(alpha) * mp.exp(step * (which == 0)), rho + step * (which == 1), nu + step * (which == 2))
            return exact_vol(model, 2, strike, 3, a, 0.5, r, n)

        step = mp.mpf("1e-25")
        assert slope == pytest.approx(float((vol(step) - vol(-step)) / (2 * step)), rel=1e-9, abs=1e-14)


def test_strike_and_moneyness():
    assert SABR_Strike(0.01, 0.5, 0.02) == pytest.approx(0.03 * np.exp(0.5) - 0.02)
    assert SABR_Strike(0.01, 0, 0.02) == 0.01
    assert SABR_Moneyness(0.01, -0.005, 0.02) == pytest.approx(np.log(0.5))
    assert SABR_Moneyness(0.01, -0.03, 0.02) == "#NUM!"


def test_alpha_is_the_meaningful_root():
    assert SABR_Alpha("black", 0.03, 10, 0.4, 0.5, -0.7, 0.8) == pytest.approx(0.083755, abs=5e-7)
    assert SABR_Alpha("black", 0.03, 10, 0.3, 0.5, -0.9, 1) == "#NUM!"


@pytest.mark.parametrize("model", ["legacy", "normal", "black"])
def test_alpha_against_the_roots_of_the_cubic(model):
    random, outcomes = np.random.default_rng(1), set()
    for _ in range(150):
        years, beta, rho, nu = (
            random.uniform(0.1, 20),
            random.choice([0, 0.5, 1]),
            random.uniform(-0.95, 0.95),
            random.uniform(0, 1.2),
        )
        target = random.uniform(0.1, 0.8) * (1 if model == "black" else 0.03)
        samples = 0.03 ** (1 - beta) * np.array([0.1, 0.5, 1.0])
        per_alpha = [float(exact_vol(model, 0.03, 0.03, years, a, beta, rho, nu)) / a for a in samples]
        cubic = np.append(np.polyfit(samples, per_alpha, 2), -target)
        roots = sorted(r.real for r in np.roots(cubic) if abs(r.imag) < 1e-9 and 0 < r.real < 1e4)
        rising = bool(roots) and (np.polyval(np.polyder(cubic), np.linspace(0, roots[0], 2000)) > 0).all()
        outcomes.add(rising)
        assert SABR_Alpha(model, 0.03, years, target, beta, rho, nu) == (
            pytest.approx(roots[0], rel=1e-7) if rising else "#NUM!"
        )
    assert outcomes == {True, False}
