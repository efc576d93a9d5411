import numpy as np
import pytest

from sabr_xl import calibrate
from sabr_xl.excel.udfs import SABR_Density
from sabr_xl.pictures import draw
from tests.support.oracles import exact_model_price, exact_vol, mp
from tests.support.smiles import smile, stacked

LONG = (15, 0.05, 0.5, -0.3, 0.5)


def call_slope(model, forward, strike, shape, order):
    h = mp.mpf(forward) * mp.mpf("1e-12")
    down, centre, up = (exact_model_price(model, forward, strike + step, *shape, 1) for step in (-h, 0, h))
    return float((up - down) / (2 * h) if order == 1 else (up - 2 * centre + down) / h**2)


@pytest.mark.parametrize(
    ("model", "forward", "shape"),
    [
        ("black", 0.03, LONG),
        ("normal", 0.03, (5, 0.05, 0.5, 0.2, 0.4)),
        ("legacy", 70_000, (0.02, 35_000, 0, -0.2, 5e-5)),
    ],
)
@pytest.mark.parametrize("ratio", [0.3, 0.9, 1, 2.5])
def test_density_is_the_second_derivative_of_the_call(model, forward, shape, ratio):
    want = call_slope(model, forward, ratio * forward, shape, 2)
    assert SABR_Density(model, forward, ratio * forward, *shape) == pytest.approx(want, rel=1e-6, abs=0)


def test_butterfly_arbitrage_has_its_range_and_leaves_the_status_alone():
    result = calibrate(smile("black", 0.03, *LONG), "black", 0.5)
    (high,) = result.arbitrage.query("kind == 'butterfly'")["high"]
    assert call_slope("black", 0.03, 0.99 * high, LONG, 2) < 0 < call_slope("black", 0.03, 1.01 * high, LONG, 2)
    assert result.table["status"][0] == "ok"
    assert result.table["arbitrage"][0].startswith("butterfly")
    assert "arbitrage: butterfly" in [text.get_text() for text in draw(result, "test").legends[0].texts]


def test_call_spread_arbitrage():
    shape = (10, 0.3, 1, 0.3, 1.0)
    found = calibrate(smile("black", 100, *shape), "black", 1).arbitrage.query("kind == 'call spread'")
    assert len(found)
    for low, high in zip(found["low"], found["high"], strict=True):
        assert not -1 <= call_slope("black", 100, np.sqrt(low * high), shape, 1) <= 0


def test_calendar_arbitrage_skips_a_failed_neighbour_and_stays_within_a_tenor():
    near, far = (1, 0.2, 1, 0.0, 0.8), (1.2, 0.2, 1, 0.0, 0.2)
    quotes = stacked(smile("black", 100, *near), smile(years=1.1).iloc[:2], smile("black", 105, *far))
    result = calibrate(quotes, "black", 1)
    left, right = result.arbitrage.query("kind == 'calendar'").itertuples()
    assert (left.years, left.against_years) == (1.2, 1)
    for edge in (left.high, right.low):
        assert float(exact_vol("black", 100, edge / 1.05, *near) ** 2) == pytest.approx(
            float(1.2 * exact_vol("black", 105, edge, *far) ** 2), rel=1e-3
        )
    assert result.table["arbitrage"][1] == ""
    apart = quotes.assign(tenor=np.where(quotes["years"] == 1, "2Y", "5Y"))
    assert "calendar" not in calibrate(apart, "black", 1).arbitrage["kind"].tolist()


@pytest.mark.parametrize("forward", [0.004, 100_000.0])
@pytest.mark.parametrize(("model", "beta"), [("black", 1), ("normal", 0)])
def test_no_false_alarm_in_the_far_wings(model, beta, forward):
    strikes = forward * np.array([0.2, 0.5, 0.9, 1, 1.1, 2, 5])
    frames = [
        smile(model, forward, years, 0.2 * forward ** (1 - beta), beta, -0.2, nu, strikes)
        for years in (1e-4, 0.01, 0.3)
        for nu in [0.3]
    ]
    assert calibrate(stacked(*frames), model, beta).table["arbitrage"].tolist() == ["none"] * 3
