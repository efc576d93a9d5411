"""Vols and implied vols beside plain NumPy and QuantLib."""

import numpy as np
import QuantLib as ql

import sabr_xl
from tests.benchmarks.timing import best_times, report
from tests.support.oracles import textbook_vol


def vols():
    strikes, parameters = np.random.default_rng(0).uniform(0.005, 0.1, 1_000_000), (0.05, 0.5, -0.3, 0.5)
    listed = strikes.tolist()
    (ours, mine), (numpy_time, plain), (quantlib_time, looped) = best_times(
        lambda: sabr_xl.sabr_vol("black", 0.03, strikes, 2.0, *parameters),
        lambda: textbook_vol("black", 0.03, strikes, 2.0, *parameters),
        lambda: [ql.sabrVolatility(strike, 0.03, 2.0, 0.05, 0.5, 0.5, -0.3) for strike in listed],
    )
    for peer, time, values in (
        ("The textbook formula in NumPy", numpy_time, plain),
        ("QuantLib, looped", quantlib_time, looped),
    ):
        report("A million vols", peer, ours, time, f"largest difference {np.abs(mine / values - 1).max():.0e}")


def implied_vols(convention):
    random, count, forward = np.random.default_rng(0), 100_000, 100.0
    years, vol, score = (random.uniform(0.02, 5, count), random.uniform(0.1, 0.9, count), random.uniform(-4, 4, count))
    vol = vol * (forward if convention == "normal" else 1)
    reach = score * vol * np.sqrt(years)
    strike, sign = (forward + reach if convention == "normal" else forward * np.exp(reach), np.where(score >= 0, 1, -1))
    price = sabr_xl.option_price(convention, forward, strike, years, vol, sign)
    rows = list(zip(sign.tolist(), strike.tolist(), years.tolist(), price.tolist(), strict=True))
    unset = ql.nullDouble()

    def looped():
        if convention == "normal":
            return [ql.bachelierBlackFormulaImpliedVol(s, k, forward, t, p) for s, k, t, p in rows]
        return [
            ql.blackFormulaImpliedStdDev(s, k, forward, p, 1.0, 0.0, unset, 1e-12, 200) / t**0.5 for s, k, t, p in rows
        ]

    (ours, mine), (theirs, found) = best_times(
        lambda: sabr_xl.implied_vol(convention, forward, strike, years, price, sign), looped
    )
    errors = f"largest error {np.abs(mine / vol - 1).max():.0e}, theirs {np.abs(found / vol - 1).max():.0e}"
    report(f"100,000 implied vols, {convention}", "QuantLib, looped", ours, theirs, errors)
