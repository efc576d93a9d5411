import math

import pytest

from sabr_xl.excel.udfs import SABR_Greek, SABR_Instrument, SABR_OptionPrice, SABR_Price, SABR_QuotedGreek
from tests.support.oracles import exact_model_price, exact_price, mp

CASES = {
    "black": ("black", 0.0357, 0.03, 2, 0.036, 0.5, -0.25, 0.35),
    "one day": ("black", 70_000, 74_000, 1 / 365, 0.4, 1, -0.2, 18),
    "at the money": ("normal", 70_000, 70_000, 0.5, 130, 0.5, 0.3, 1),
    "no vol of vol": ("normal", 100, 80, 1, 20, 0, 0.5, 1e-12),
    "legacy": ("legacy", 70_000, 60_000, 0.25, 35_000, 0, -0.2, 2e-5),
}
POSITIONS = {"delta": 0, "gamma": 0, "theta": 2, "vega": 3, "rho": 5, "nu": 6}


@pytest.mark.parametrize("case", CASES)
@pytest.mark.parametrize("name", POSITIONS)
@pytest.mark.parametrize(("sign", "inverse"), [(1, False), (-1, False), (1, True), (-1, True)])
def test_against_high_precision_differences(case, name, sign, inverse):
    model, *inputs = CASES[case]

    def price(step):
        moved = [mp.mpf(value) + step * (i == POSITIONS[name]) for i, value in enumerate(inputs)]
        return exact_model_price(model, *moved, sign) * (1 / moved[0] if inverse else mp.mpf(0.9))

    h = mp.mpf("1e-15")
    want = (price(h) - 2 * price(0) + price(-h)) / h**2 if name == "gamma" else (price(h) - price(-h)) / (2 * h)
    assert SABR_Price(model, *inputs, sign, 0, 0.9, inverse) == pytest.approx(float(price(0)), rel=1e-10)
    found = SABR_Greek(name, model, *inputs, sign, 0, 0.9, inverse)
    assert found == pytest.approx(
        float(-want if name == "theta" else want), rel=1e-6, abs=1e-10 * float(price(0)) * (name == "rho")
    )


def test_mathworks_figures():
    found = SABR_Greek(["delta", "vega", "bartlett_delta"], *CASES["black"], "call", 0, math.exp(-0.1))[0]
    assert found == [
        pytest.approx(0.7025, abs=5e-5),
        pytest.approx(0.0772, abs=5e-5),
        pytest.approx(0.666728, abs=5e-7),
    ]


def test_legacy_bartlett_delta_uses_the_true_vol_of_vol():
    delta, vega, bartlett = SABR_Greek(["delta", "vega", "bartlett_delta"], *CASES["legacy"], "put")[0]
    assert bartlett - delta == pytest.approx(vega * -0.2 * 2e-5 * 70_000)


@pytest.mark.parametrize("name", POSITIONS)
def test_arbitrage_free_greeks_are_differences_of_its_prices(name):
    inputs, position = [0.03, 0.036, 5, 0.05, 0.5, -0.3, 0.5], POSITIONS[name]
    h = 0.01 * inputs[position]
    down, centre, up = (
        SABR_Price("arbitrage_free", *(value + step * (i == position) for i, value in enumerate(inputs)), "put")
        for step in (-h, 0, h)
    )
    want = (up - 2 * centre + down) / h**2 if name == "gamma" else (up - down) / (2 * h)
    assert SABR_Greek(name, "arbitrage_free", *inputs, "put") == pytest.approx(
        -want if name == "theta" else want, rel=1e-3
    )


def test_deribits_published_example():
    _, years, strike, option = SABR_Instrument("BTC-27SEP24-40000-C", "2023-11-10 05:18:31.632")[0]
    contract = (39165.86, strike, years)
    assert SABR_OptionPrice("inverse", *contract, 0.6086, option) == pytest.approx(0.2169, abs=5e-5)
    published = {"deribit_delta": (0.5983, 5e-5), "deribit_vega": (142.30, 5e-3), "deribit_theta": (-13.44, 5e-3)}
    published["premium_adjusted_delta"] = (0.5983 - 0.2169, 1e-4)
    for name, (value, rounding) in published.items():
        assert SABR_QuotedGreek(name, *contract, 0.6086, option) == pytest.approx(value, abs=rounding)
        assert SABR_Greek(name, "black", *contract, 0.6086, 1, 0, 0, option) == pytest.approx(value, abs=rounding)


@pytest.mark.parametrize("sign", [1, -1])
def test_quoted_greeks_against_differences(sign):
    def price(forward=100, years=0.5, vol=0.6, convention="black"):
        return exact_price(convention, forward, 110, years, vol, sign)

    want = {
        "deribit_delta": mp.diff(price, 100),
        "deribit_gamma": mp.diff(price, 100, 2),
        "deribit_vega": mp.diff(lambda vol: price(vol=vol), 0.6) / 100,
        "deribit_theta": -mp.diff(lambda years: price(years=years), 0.5) / 365,
        "premium_adjusted_delta": 100 * mp.diff(lambda forward: price(forward, convention="inverse"), 100),
    }
    assert SABR_QuotedGreek(list(want), 100, 110, 0.5, 0.6, sign)[0] == pytest.approx(
        [float(v) for v in want.values()], rel=1e-11
    )
