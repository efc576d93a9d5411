import numpy as np
import pytest
import QuantLib as ql
from hypothesis import given
from hypothesis import strategies as st

from sabr_xl import convert_vol, implied_vol, option_price
from sabr_xl.excel.udfs import SABR_ConvertVol, SABR_ImpliedVol, SABR_OptionPrice, SABR_Why
from tests.support.oracles import exact_price


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("strike", [-0.005, 0.01, 0.04])
def test_prices_against_quantlib(sign, strike):
    black, normal = (
        ql.blackFormula(sign, strike, 0.01, 0.6, 0.9, 0.02),
        ql.bachelierBlackFormula(sign, strike, 0.01, 0.02, 0.9),
    )
    assert SABR_OptionPrice("black", 0.01, strike, 4, 0.3, sign, 0.02, 0.9) == pytest.approx(black, rel=1e-12)
    assert SABR_OptionPrice("NORMAL", 0.01, strike, 4, 0.01, sign, 0, 0.9) == pytest.approx(normal, rel=1e-12)


def test_no_time_or_no_vol_is_intrinsic_value():
    assert (
        SABR_OptionPrice([["black"], ["normal"]], 100, [90, 100, 110], [0, 1, 0], [0.2, 0, 0], "C") == [[10, 0, 0]] * 2
    )


@pytest.mark.parametrize("convention", ["black", "normal", "inverse"])
def test_prices_and_implied_vols_to_twelve_digits(convention):
    random, rows = np.random.default_rng(2), []
    for _ in range(500):
        years, forward = np.exp(random.uniform(np.log(1 / 8760), np.log(30))), 10 ** random.uniform(-8, 9)
        vol = 10 ** random.uniform(-2.5, 0.1) * (forward if convention == "normal" else 1)
        score = random.uniform(-8, 8) * random.choice([1, 1, 1e-3, 0])
        reach, sign = score * vol * np.sqrt(years), 1 if score >= 0 else -1
        strike = forward + reach if convention == "normal" else forward * np.exp(reach)
        rows.append(
            (forward, strike, years, vol, float(exact_price(convention, forward, strike, years, vol, sign)), sign)
        )
    forward, strike, years, vol, price, sign = np.array(rows).T
    assert option_price(convention, forward, strike, years, vol, sign) == pytest.approx(price, rel=1e-12, abs=0)
    assert implied_vol(convention, forward, strike, years, price, sign) == pytest.approx(vol, rel=1e-12, abs=0)


@pytest.mark.parametrize(
    ("forward", "strike", "price"), [(-0.01, -0.02, 0.0099999999999999985), (0.03, 0.02, 0.01), (1, 2, 0)]
)
def test_intrinsic_value_gives_zero_whichever_way_it_rounds(forward, strike, price):
    assert SABR_ImpliedVol("normal", forward, strike, 0.01, price, "call") == 0


@pytest.mark.parametrize(
    ("arguments", "bound"),
    [
        (("black", 100, 90, 1, 8.9, "call", 0, 0.9), "intrinsic value 9"),
        (("black", 100, 90, 1, 90, "put"), "upper bound, 90"),
        (("inverse", 100, 90, 1, 1.0, "call"), "upper bound, 1"),
        (("normal", 100, 110, 1, -1e-300, "call"), "intrinsic value 0"),
    ],
)
def test_prices_outside_the_bounds(arguments, bound):
    assert SABR_ImpliedVol(*arguments) == "#NUM!"
    assert bound in SABR_Why("SABR_ImpliedVol", *arguments)


@given(st.floats(-1.5, 1.5), st.floats(1e-4, 10), st.floats(0.05, 1.5))
def test_converted_vols_give_the_same_price(moneyness, years, vol):
    strike, sign = 100 * np.exp(moneyness), 1 if moneyness >= 0 else -1
    normal = float(convert_vol("black", "normal", 100, strike, years, vol))
    ratio = exact_price("normal", 100, strike, years, normal, sign) / exact_price(
        "black", 100, strike, years, vol, sign
    )
    # Far out, the price moves by score^2 times any relative change in the vol.
    assert abs(ratio - 1) < 1e-13 * (10 + moneyness**2 / (vol**2 * years))


def test_conversion_between_shifts():
    vol = SABR_ConvertVol("black", "black", 0.01, 0.005, 2, 0.4, 0, 0.02)
    assert float(exact_price("black", 0.01, 0.005, 2, vol, -1, 0.02)) == pytest.approx(
        float(exact_price("black", 0.01, 0.005, 2, 0.4, -1))
    )


def test_a_normal_put_worth_more_than_its_strike_has_no_black_vol():
    assert SABR_ConvertVol("normal", "black", 100, 5, 4, 100) == "#NUM!"
    assert "upper bound, 5" in SABR_Why("SABR_ConvertVol", "normal", "black", 100, 5, 4, 100)
