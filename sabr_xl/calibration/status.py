"""What to say about a fitted smile. A warning keeps the parameters; a fault does not."""

import numpy as np

from sabr_xl.arrays import Floats, Mask
from sabr_xl.calibration.settings import PARAMETERS, RHO_LIMIT, Settings

OK = "ok"
# Relative RMS errors. Liquid smiles fit to 3% or better; the second limit catches wings that the weights hide.
_POOR_WEIGHTED, _POOR_UNWEIGHTED = 0.05, 0.10
# Below this, the expansion's "small" time correction has cancelled half the vol.
_UNRELIABLE_FACTOR = 0.5


def at_bounds(parameters: Floats, nu_scale: Floats, settings: Settings) -> list[tuple[Mask, str]]:
    found = []
    for name, values in zip(PARAMETERS, parameters, strict=True):
        if settings.is_fixed(name):
            continue
        low, high = settings.box[name]
        slack = {"alpha": 1e-9 * values, "rho": 1e-7, "nu": 1e-7 * nu_scale}[name]
        touching = (values <= low + slack) | (values >= high - slack)
        if name == "rho":
            # This close to 1, rho is being driven there, whether or not it has arrived.
            touching |= np.abs(values) >= RHO_LIMIT - 9e-4
        found.append((touching, f"{name} at bound"))
    return found


def statuses(
    warnings: list[tuple[Mask, str]], weighted: Floats, unweighted: Floats, factor: Floats, faults: dict[int, str]
) -> np.ndarray:
    said: dict[int, list[str]] = {}
    for applies, text in warnings:
        for smile in np.flatnonzero(applies).tolist():
            said.setdefault(smile, []).append(text)
    poor = weighted > _POOR_WEIGHTED
    for smile in np.flatnonzero(poor | (unweighted > _POOR_UNWEIGHTED)).tolist():
        error = f"{weighted[smile]:.1%} RMS" if poor[smile] else f"{unweighted[smile]:.1%} RMS unweighted"
        said.setdefault(smile, []).append(f"poor fit ({error})")
    for smile in np.flatnonzero(factor < _UNRELIABLE_FACTOR).tolist():
        said.setdefault(smile, []).append(f"unreliable expansion (time factor {factor[smile]:.2f})")
    status = np.full(len(weighted), OK, dtype=object)
    for smile, parts in said.items():
        status[smile] = "; ".join(parts)
    for smile, fault in faults.items():
        status[smile] = fault
    return status
