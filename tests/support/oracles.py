"""Expected values that owe nothing to the code under test: the textbook formulas, written out directly."""

import mpmath
import numpy as np
from scipy.optimize import least_squares

mp = mpmath.mp.clone()
mp.dps = 80


def exact_x(z, rho):
    z, rho = mp.mpf(z), mp.mpf(rho)
    return mp.log((mp.sqrt(1 - 2 * rho * z + z * z) + z - rho) / (1 - rho))


def exact_vol(model, F, K, T, alpha, beta, rho, nu, shift=0):
    F, K, T, alpha, beta, rho, nu, shift = map(mp.mpf, (F, K, T, alpha, beta, rho, nu, shift))
    f, k, b = F + shift, K + shift, 1 - beta
    wing = (2 - 3 * rho**2) * nu**2 / 24

    def ratio(z):
        return z / exact_x(z, rho) if z else 1

    if model == "normal" and beta == 0:
        return alpha * ratio(nu / alpha * (f - k)) * (1 + wing * T)
    P, L = f * k, mp.log(f / k)
    cross = rho * beta * nu * alpha / (4 * P ** (b / 2))
    if model == "normal":
        level = f**beta if f == k else (f - k) / L if b == 0 else b * (f - k) / (f**b - k**b)
        drift = -beta * (2 - beta) * alpha**2 / (24 * P**b) + cross + wing
        return alpha * level * ratio(nu / alpha * (f - k) / P ** (beta / 2)) * (1 + drift * T)
    drift = b**2 * alpha**2 / (24 * P**b) + cross + wing
    if model == "legacy":
        d = f - k
        series = 1 + b**2 / 24 * d**2 / P**b + b**4 / 1920 * d**4 / P ** (2 * b)
        return alpha * P ** (beta / 2) / series * ratio(nu / alpha * P ** (b / 2) * d) * (1 + drift * T)
    series = 1 + b**2 * L**2 / 24 + b**4 * L**4 / 1920
    return alpha / (P ** (b / 2) * series) * ratio(nu / alpha * P ** (b / 2) * L) * (1 + drift * T)


def exact_price(convention, F, K, T, vol, sign, shift=0):
    f, k, s = mp.mpf(F) + shift, mp.mpf(K) + shift, mp.mpf(vol) * mp.sqrt(T)
    if convention == "normal":
        d = (f - k) / s
        return sign * (f - k) * mp.ncdf(sign * d) + s * mp.npdf(d)
    d = mp.log(f / k) / s + s / 2
    price = sign * (f * mp.ncdf(sign * d) - k * mp.ncdf(sign * (d - s)))
    return price / F if convention == "inverse" else price


def exact_model_price(model, F, K, T, alpha, beta, rho, nu, sign, shift=0):
    vol = exact_vol(model, F, K, T, alpha, beta, rho, nu, shift)
    return exact_price("black" if model == "black" else "normal", F, K, T, vol, sign, shift)


def textbook_vol(model, f, k, T, alpha, beta, rho, nu):
    """Plain NumPy, as anyone would type it from the paper."""
    b, P = 1 - beta, f * k
    with np.errstate(all="ignore"):
        if model == "black":
            L, scale = np.log(f / k), P ** (b / 2)
            z, level = nu / alpha * scale * L, 1 / (scale * (1 + b**2 * L**2 / 24 + b**4 * L**4 / 1920))
            drift = b**2 * alpha**2 / (24 * scale**2) + rho * beta * nu * alpha / (4 * scale)
        elif model == "legacy":
            d = f - k
            z = nu / alpha * P ** (b / 2) * d
            level = P ** (beta / 2) / (1 + b**2 / 24 * d**2 / P**b + b**4 / 1920 * d**4 / P ** (2 * b))
            drift = b**2 * alpha**2 / (24 * P**b) + rho * beta * nu * alpha / (4 * P ** (b / 2))
        elif beta == 0:
            z, level, drift = nu / alpha * (f - k), 1, 0
        else:
            z = nu / alpha * (f - k) / P ** (beta / 2)
            level = np.where(f == k, f**beta, (f - k) / (np.log(f / k) if b == 0 else (f**b - k**b) / b))
            drift = -beta * (2 - beta) * alpha**2 / (24 * P**b) + rho * beta * nu * alpha / (4 * P ** (b / 2))
        x = np.log((np.sqrt(1 - 2 * rho * z + z**2) + z - rho) / (1 - rho))
        ratio = np.where(np.abs(z) < 1e-7, 1 - rho * z / 2, z / x)
    return alpha * level * ratio * (1 + (drift + (2 - 3 * rho**2) * nu**2 / 24) * T)


def weighted_errors(model, smile, beta, alpha, rho, nu, objective="relative"):
    forward, years, strike, vol = smile["forward"][0], smile["years"][0], smile["strike"], smile["vol"]
    miss = textbook_vol(model, forward, strike, years, alpha, beta, rho, nu) - vol
    return np.sqrt(smile.get("weight", 1.0)) * (miss / vol if objective == "relative" else miss)


def as_arrays(frame):
    return {name: frame[name].to_numpy() for name in ("forward", "years", "strike", "vol", "weight") if name in frame}


def natural_units(model, smile, beta):
    """Sizes of alpha and nu at which the smile is about right."""
    forward = smile["forward"][0]
    atm = smile["vol"][np.abs(smile["strike"] - forward).argmin()]
    alpha = atm * abs(forward) ** (1 - beta if model == "black" else -beta)
    return alpha, 1 / np.sqrt(smile["years"][0]) / (forward if model == "legacy" else 1)


def scipy_fit(model, smile, beta, objective, rho, nu, **tolerances):
    """The objective that SciPy reaches from one start, with nu in natural units."""
    alpha_unit, nu_unit = natural_units(model, smile, beta)
    size = 1.0 if objective == "relative" else smile["vol"].mean()

    def errors(x):
        return weighted_errors(model, smile, beta, x[0] * alpha_unit, x[1], x[2] * nu_unit, objective) / size

    found = least_squares(errors, [1.0, rho, nu], bounds=([1e-6, -0.9999, 0], [np.inf, 0.9999, np.inf]), **tolerances)
    return 2 * found.cost * size**2


def many_start_fit(model, frame, beta, objective="relative"):
    smile, tight = as_arrays(frame), {"ftol": 1e-11, "xtol": 1e-11, "gtol": 1e-13, "max_nfev": 150}
    return min(
        scipy_fit(model, smile, beta, objective, rho, nu, **tight) for rho in (-0.7, 0, 0.7) for nu in (0.1, 0.6, 1.8)
    )
