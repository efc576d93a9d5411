import numpy as np
import pytest

from sabr_xl.excel.udfs import SABR_TanhTerm, SABR_TanhVol, SABR_Why
from tests.support.oracles import exact_x, mp

SHAPE = [0.19, 0.22, 0.217, 1.5, 19.0, -0.11, -0.22, -0.23, 18.0, 1.9, 0.15, 0.05, 4.9]


def by_definition(moneyness, years, p, down=0.8, up=1.2):
    p, T = [mp.mpf(value) for value in p], mp.mpf(years)

    def through(short, year, long, a, c):
        top = (year - long) * (mp.exp(-c * T) - mp.exp(-a * T)) + (short - long) * (
            mp.exp(-c - a * T) - mp.exp(-a - c * T)
        )
        return long + top / (mp.exp(-c) - mp.exp(-a))

    atm, skew = mp.sqrt(through(p[0] ** 2, p[1] ** 2, p[2] ** 2, p[3], p[4])), through(*p[5:10])
    q = 1.5 * (1 + (p[10] + (p[11] - p[10]) * (1 - mp.exp(-p[12] * T))) * atm / skew**2)
    rho = -mp.mpf("0.99") * (1 if q < 0 else min(1, 1 / mp.sqrt(q)))
    u, edge = (mp.log(m) / (atm * mp.sqrt(T)) for m in (moneyness, up if moneyness > 1 else down))
    z = -2 * skew / rho * edge * mp.tanh(u / edge)
    return float(atm * (z / exact_x(z, rho) if z else 1))


def changed(**values):
    return [values.get(f"p{i}", value) for i, value in enumerate(SHAPE)]


@pytest.mark.parametrize(
    "shape", [SHAPE, changed(p5=0.2, p6=0.1, p7=0.05), changed(p10=-1.5, p11=-0.1), changed(p3=-0.5)]
)
def test_the_definition(shape):
    for moneyness in (0.5, 0.9, 1, 1 + 1e-12, 1.1, 2):
        for years in (0.01, 0.5, 1, 7):
            assert SABR_TanhVol(moneyness, years, shape) == pytest.approx(
                by_definition(moneyness, years, shape), rel=1e-12
            )


def test_equal_wing_rates_give_the_limit():
    nearly = changed(p3=2, p4=2 + mp.mpf("1e-25"), p8=0, p9=mp.mpf("1e-25"))
    assert SABR_TanhVol(0.9, 0.3, changed(p3=2, p4=2, p8=0, p9=0)) == pytest.approx(
        by_definition(0.9, 0.3, nearly), rel=1e-12
    )


@pytest.mark.parametrize("kurtosis", [0.1, 0.0, -0.1])
def test_zero_skew_gives_the_limit(kurtosis):
    flat, nearly = (changed(p5=s, p6=s, p7=s, p10=kurtosis, p11=kurtosis) for s in (0.0, -1e-20))
    assert SABR_TanhVol(0.9, 0.3, flat) == pytest.approx(by_definition(0.9, 0.3, nearly), rel=1e-12)


def test_negative_variance_is_an_error_with_a_reason():
    shape = changed(p0=0.9, p1=0.01, p2=0.01, p3=-1, p4=1)
    assert SABR_TanhVol(1, 5, shape) == "#NUM!"
    assert "variance of -" in SABR_Why("SABR_TanhVol", 1, 5, shape)
    assert "13 parameters, not 12" in SABR_Why("SABR_TanhVol", 1, 1, SHAPE[1:])


def test_term_structures_pass_through_their_named_values():
    assert np.ravel(SABR_TanhTerm("atm", [1e-12, 1, 40], SHAPE)) == pytest.approx(SHAPE[:3])
    assert np.ravel(SABR_TanhTerm("skew", [1e-12, 1, 40], SHAPE)) == pytest.approx(SHAPE[5:8])
