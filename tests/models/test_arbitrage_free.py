import numpy as np
import pytest
from scipy.stats import ncx2

from sabr_xl.excel.udfs import SABR_Alpha, SABR_Density, SABR_Price, SABR_Vol, SABR_Why
from sabr_xl.models.arbitrage_free import solve
from tests.support.oracles import exact_price
from tests.support.two_factor import two_factor_call

SHAPE = (0.05, 0.5, -0.3, 0.5)


def prices(model, strikes, years, option="call", shape=SHAPE, forward=0.03, shift=0.0):
    return np.ravel(SABR_Price(model, forward, list(strikes), years, *shape, option, shift))


@pytest.mark.parametrize("seed", range(25))
def test_a_true_distribution(seed):
    random = np.random.default_rng(seed)
    forward, years, beta = (10 ** random.uniform(-3, 5), 10 ** random.uniform(-3, 1.4), random.choice([0, 0.3, 0.9, 1]))
    alpha, rho, nu = (
        random.uniform(0.05, 1) * forward ** (1 - beta),
        random.uniform(-0.99, 0.99),
        random.uniform(0, 3),
    )
    found = solve(forward, years, alpha, beta, rho, nu / np.sqrt(years))
    left, right, low, high = found.knots[:-1], found.knots[1:], found.heights[:-1], found.heights[1:]
    mass = ((right - left) * (low + high) / 2).sum() + found.low_mass + found.high_mass
    mean = ((right - left) * (low * (2 * left + right) + high * (left + 2 * right)) / 6).sum()
    assert min(found.heights.min(), found.low_mass, found.high_mass) >= 0
    assert mass == pytest.approx(1, abs=1e-10)
    assert mean + found.low_mass * left[0] + found.high_mass * right[-1] == pytest.approx(forward, rel=1e-10)


def test_calls_are_convex_between_grid_points_and_obey_parity():
    strikes = np.linspace(-0.001, 0.2, 20_001)
    calls, puts = prices("arbitrage_free", strikes, 15), prices("arbitrage_free", strikes, 15, "put")
    assert np.diff(calls, 2).min() > -1e-15
    assert (np.diff(calls) < 0).all()
    assert calls - puts == pytest.approx(0.03 - strikes, abs=1e-15)
    assert calls[0] == pytest.approx(0.031, abs=1e-13)


def test_it_removes_hagans_negative_density():
    strikes = list(np.linspace(0.0002, 0.1, 300))
    assert min(SABR_Density("black", 0.03, strikes, 15, *SHAPE)[0]) < -1
    assert min(SABR_Density("arbitrage_free", 0.03, strikes, 15, *SHAPE)[0]) > 0


def test_it_agrees_with_hagan_and_the_true_process_at_a_short_expiry():
    strikes = [0.025, 0.03, 0.035]
    ours = prices("arbitrage_free", strikes, 0.25)
    assert ours == pytest.approx(prices("black", strikes, 0.25), rel=5e-3)
    assert ours == pytest.approx([two_factor_call(0.03, strike, 0.25, *SHAPE) for strike in strikes], rel=5e-3)


def test_with_no_vol_of_vol_it_is_the_exact_diffusion():
    strikes = [0.005, 0.02, 0.03, 0.06]
    for shape, want in (
        ((0.3, 1, 0, 0), [float(exact_price("black", 0.03, k, 10, 0.3, 1)) for k in strikes]),
        ((0.01, 0, 0, 0), [float(exact_price("normal", 0.03, k, 10, 0.01, 1)) for k in strikes]),
        ((0.06, 0.5, 0, 0), [cev_call(0.03, k, 10, 0.06, 0.5) for k in strikes]),
    ):
        assert prices("arbitrage_free", strikes, 10, shape=shape) == pytest.approx(want, rel=2e-4)


def cev_call(forward, strike, years, alpha, beta):
    """Schroder's formula, with absorption at zero."""
    x, y = (level ** (2 - 2 * beta) / ((1 - beta) ** 2 * alpha**2 * years) for level in (forward, strike))
    freedom = 1 / (1 - beta)
    return forward * ncx2.sf(y, freedom + 2, x) - strike * ncx2.cdf(x, freedom, y)


def test_the_published_example():
    # Le Floc'h's ArbitrageFreeSABR.jl gives 0.149702 for Hagan's example, with only five time steps.
    assert SABR_Price("arbitrage_free", 1, 1, 1, 0.35, 0.25, -0.1, 1, "call") == pytest.approx(0.1497, abs=1e-4)


@pytest.mark.parametrize("years", [0.25, 15.0])
def test_second_order_convergence(years):
    at_the_money = [float(solve(0.03, years, *SHAPE, 100 * n, 25 * n).call(np.array(0.03))) for n in (1, 2, 4, 8)]
    changes = np.diff(at_the_money)
    assert changes[:-1] / changes[1:] == pytest.approx(4, rel=0.2)


def test_a_shift_moves_the_barrier():
    shifted = prices("arbitrage_free", [-0.015, 0.0], 5, forward=-0.005, shift=0.035)
    assert shifted == pytest.approx(prices("arbitrage_free", [0.02, 0.035], 5), rel=1e-9)


@pytest.mark.parametrize("convention", ["black", "normal"])
def test_vols_reprice_and_alpha_inverts_them(convention):
    vol = SABR_Vol("arbitrage_free", 0.03, 0.02, 5, *SHAPE, 0, convention)
    assert float(exact_price(convention, 0.03, 0.02, 5, vol, 1)) == pytest.approx(
        prices("arbitrage_free", [0.02], 5)[0]
    )
    atm = SABR_Vol("arbitrage_free", 0.03, 0.03, 5, *SHAPE, 0, convention)
    assert SABR_Alpha("arbitrage_free", 0.03, 5, atm, *SHAPE[1:], 0, convention) == pytest.approx(0.05, rel=1e-10)


def test_no_vol_is_given_beyond_the_grid():
    assert "standard deviations out" in SABR_Why("SABR_Vol", "arbitrage_free", 100, 200, 0.01, 0.2, 1, 0, 0.1)
