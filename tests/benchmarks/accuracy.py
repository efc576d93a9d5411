"""`python -m tests.benchmarks.accuracy` prints the figures in docs/accuracy.md."""

import os
import time
from pathlib import Path

import numpy as np

import sabr_xl
from sabr_xl.excel.udfs import SABR_Price
from sabr_xl.models.arbitrage_free import solve
from tests.support.oracles import many_start_fit
from tests.support.smiles import random_smile
from tests.support.two_factor import two_factor_call

SHAPE = (0.05, 0.5, -0.3, 0.5)


def row(*cells):
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def timed(work, *arguments, **options):
    start = time.perf_counter()
    return work(*arguments, **options), time.perf_counter() - start


def search():
    print("\nRandom smiles: model, smiles, worse than nine SciPy starts by over 0.1%, better by over 0.1%")
    for model in ("legacy", "normal", "black"):
        random, ratios = np.random.default_rng(11), []
        for _ in range(300):
            quotes, beta = random_smile(random, model)
            ratios.append(
                sabr_xl.calibrate(quotes, model, beta).parameters["sse"][0] / many_start_fit(model, quotes, beta)
            )
        row(model, len(ratios), (~(np.array(ratios) <= 1.001)).sum(), (np.array(ratios) < 0.999).sum())


def arbitrage_free():
    print("\nCalls in bp: years, strike, two-factor, black, arbitrage_free")
    for years, strikes in ((0.25, (0.025, 0.03, 0.035)), (2, (0.015, 0.03, 0.05)), (15, (0.005, 0.03, 0.08))):
        for strike in strikes:
            true = two_factor_call(0.03, strike, years, *SHAPE, grid=(200, 800, 150))
            prices = [SABR_Price(model, 0.03, strike, years, *SHAPE, "call") for model in ("black", "arbitrage_free")]
            row(years, f"{strike:.1%}", f"{1e4 * true:.2f}", *(f"{1e4 * p:.2f} ({p / true - 1:+.1%})" for p in prices))
    print("\nRelative error of the ATM price against 6,400 x 800: grid, T = 0.25, T = 15")
    for n in (1, 2, 4, 8):
        errors = [
            solve(0.03, years, *SHAPE, 100 * n, 25 * n).call(np.array(0.03))
            / solve(0.03, years, *SHAPE, 3200, 800).call(np.array(0.03))
            - 1
            for years in (0.25, 15.0)
        ]
        row(f"{200 * n} x {25 * n}", *(f"{error:.1e}" for error in errors))
    scores = np.array([0, 2, 4, 6, 8, 9.9])
    print("\nRelative error of the vol of a flat normal smile, at", scores, "standard deviations")
    row(*(f"{error:.0e}" for error in sabr_xl.sabr_vol("arbitrage_free", 0, scores, 1, 1, 0, 0, 0) - 1))


def real_markets(folder):
    chain = sabr_xl.read_quotes(folder / "deribit/btc_raw_2026-03-13.json")
    print("\nBTC: model, weights, RMS error, share inside bid and ask, its mean, seconds a smile")
    for model, beta, weights in (
        ("legacy", 0, "equal"),
        ("normal", 0, "equal"),
        ("black", 1, "equal"),
        ("black", 1, "atm"),
        ("black", 1, "spread"),
        ("arbitrage_free", 1, "equal"),
    ):
        result, seconds = timed(sabr_xl.calibrate, chain, model, beta, weights=weights)
        rmse, inside = result.parameters["rmse"], result.parameters["inside_spread"]
        spans = f"{rmse.min():.1%} to {rmse.max():.1%}", f"{inside.min():.0%} to {inside.max():.0%}"
        row(model, weights, *spans, f"{inside.mean():.0%}", f"{seconds / len(rmse):.2f}")

    print("\nRates: file, fitted, too few quotes, rho at bound, poor fit, median RMS error")
    for name, model, beta in (("sofr_cube_2024-08-05.csv", "normal", 0), ("swaption_lognormal.xlsx", "black", 0.5)):
        fits = sabr_xl.calibrate(
            sabr_xl.read_quotes(folder / "rates" / name), model, beta, 0, "absolute", "equal"
        ).parameters
        counts = (fits["status"].str.contains(words).sum() for words in ("too few", "rho at bound", "poor fit"))
        row(name, fits["alpha"].count(), *counts, f"{fits['rmse'].median():.2e}")

    print("\nBinary.com's surface: method, score, seconds")
    for method in ("least_squares", "nelder_mead"):
        quotes = sabr_xl.read_quotes(folder / "equity/binary_index_surface.csv")
        result, seconds = timed(sabr_xl.calibrate_tanh, quotes, 0.6, 1.3, method=method)
        row(method, f"{result.tanh.score:.4f}", f"{seconds:.1f}")

    print("\nSPX: model, RMS and largest error in vol points, share inside bid and ask")
    quotes = sabr_xl.read_quotes(folder / "equity/spx_2025-10-17.xlsx")
    for name, result in (
        ("tanh, 0.8 and 1.2", sabr_xl.calibrate_tanh(quotes)),
        ("tanh, 0.6 and 1.3", sabr_xl.calibrate_tanh(quotes, 0.6, 1.3)),
        ("black", sabr_xl.calibrate(quotes, "black", 1, 0, "absolute", "equal")),
    ):
        miss = 100 * (result.quotes["model_vol"] - result.quotes["vol"])
        row(
            name,
            f"{np.sqrt((miss**2).mean()):.2f}",
            f"{miss.abs().max():.2f}",
            f"{result.parameters['inside_spread'].mean():.0%}",
        )


if __name__ == "__main__":
    search()
    arbitrage_free()
    if folder := os.environ.get("SABR_XL_MARKET_DATA"):
        real_markets(Path(folder))
    else:
        print("\nReal markets were skipped: SABR_XL_MARKET_DATA is not set.")
