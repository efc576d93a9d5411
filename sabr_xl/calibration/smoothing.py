"""An optional penalty that ties each expiry's rho and nu to its neighbours'."""

from functools import lru_cache

import numpy as np
import scipy

from sabr_xl.arrays import Floats
from sabr_xl.calibration.problems import SmileProblem

# At smoothing 1, a step of 0.1 in rho, or of 10% in nu, costs as much as a 1% RMS error in one smile.
_STEP_COST = 0.1
_DENSE_UP_TO = 200


def smooth(problem: SmileProblem, x: Floats, lower: Floats, upper: Floats, strength: float) -> tuple[Floats, bool]:
    """Refit one tenor's expiries together, from their separate fits. Alpha carries no penalty."""
    sparse, count = scipy.sparse, x.shape[1]
    # Nu is compared by ratio. The offset keeps that finite at nu = 0.
    offset = 1e-3 * float(np.median(problem.nu_scale))
    is_free = (lower < upper).ravel()
    is_free[0] &= problem.block.atm_vol is None
    free = np.flatnonzero(np.repeat(is_free, count))
    if not len(free):
        return x, True
    steps = np.sqrt(strength) * _STEP_COST * sparse.diags([-1.0, 1.0], [0, 1], shape=(count - 1, count))
    penalty = sparse.hstack((sparse.csr_matrix((2 * count - 2, count)), sparse.block_diag((steps, steps)))).tocsr()

    def encode(values: Floats) -> Floats:
        full = np.broadcast_to(values, x.shape)
        return np.concatenate((full[0], full[1], np.log(full[2] + offset)))

    start = encode(x)

    def decode(chosen: Floats) -> Floats:
        full = start.copy()
        full[free] = chosen
        values = full.reshape(3, count)
        values[2] = np.exp(values[2]) - offset
        return np.clip(values, lower, upper)

    @lru_cache(maxsize=1)
    def evaluate(key: bytes) -> tuple[Floats, Floats]:
        values = decode(np.frombuffer(key))
        stack = problem.residuals(values)
        stack[2] *= values[2] + offset
        return stack, penalty @ encode(values)

    def errors(chosen: Floats) -> Floats:
        stack, roughness = evaluate(chosen.tobytes())
        return np.concatenate((stack[3].ravel(), roughness))

    def jacobian(chosen: Floats) -> Floats:
        slopes = evaluate(chosen.tobytes())[0][:3]
        which, quote, smile = np.indices(slopes.shape).reshape(3, -1)
        fits = sparse.csr_matrix((slopes.ravel(), (quote * count + smile, which * count + smile)))
        whole = sparse.vstack((fits, penalty)).tocsc()[:, free]
        return whole.toarray() if count <= _DENSE_UP_TO else whole

    limits = encode(lower)[free], encode(upper)[free]
    tolerance = problem.tolerance
    found = scipy.optimize.least_squares(
        errors, start[free], jacobian, limits, ftol=tolerance, xtol=tolerance, gtol=1e-14
    )
    return decode(found.x), bool(found.success)
