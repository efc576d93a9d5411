"""Starting points, read off the quotes, so that no unit or level is assumed."""

import numpy as np

from sabr_xl.arrays import Floats
from sabr_xl.calibration.problems import ExpansionProblem


def _with_alpha(problem: ExpansionProblem, level: Floats, rho: Floats, ratio: Floats) -> Floats:
    """The start with this rho and nu / alpha whose ATM vol, time factor included, is `level`."""
    atm = problem.atm
    drift = atm.convexity + atm.coupling * rho * ratio + (2 - 3 * rho * rho) * ratio * ratio / 24
    # alpha + cube alpha^3 = level has a closed form. Where it has no root, its peak is taken.
    cube = problem.block.years * drift
    size = np.sqrt(3 * np.abs(cube)) + 1e-150
    reach = 1.5 * level * size
    third = np.where(cube >= 0, np.sinh(np.arcsinh(reach) / 3), np.sin(np.arcsin(np.minimum(reach, 0.98)) / 3))
    alpha = 2 * third / size
    return np.array((np.log(alpha), rho, ratio * alpha))


def from_shape(problem: ExpansionProblem) -> Floats:
    """The start given by the smile's level, slope and curvature.

    In u = distance / vol, a SABR smile is close to level (1 - rho nu u / 2 + nu^2 u^2 / 6).
    """
    block, terms = problem.block, problem.terms
    height = block.vol / terms.level
    weight = np.square(block.scale * terms.level)
    weight /= weight.sum(axis=0)
    u = terms.distance / height * problem.nu_scale
    # A weighted parabola, by polynomials that are orthogonal on each smile's own points.
    centre = (weight * u).sum(axis=0)
    line = u - centre
    weighted_line = weight * line
    spread = (weighted_line * line).sum(axis=0)
    lean = (weighted_line * line * line).sum(axis=0) / spread
    parabola = line * (line - lean) - spread
    mean = (weight * height).sum(axis=0)
    tilt = (weighted_line * height).sum(axis=0) / spread
    weighted_parabola = weight * parabola
    bend = (weighted_parabola * height).sum(axis=0) / (weighted_parabola * parabola).sum(axis=0)
    level = mean - tilt * centre + bend * (centre * (centre + lean) - spread)
    slope = tilt - bend * (2 * centre + lean)

    usable = level > 0.2 * mean
    level = np.where(usable, level, mean)
    skew = np.where(usable, -2 * slope / level, 0.0)
    nu = np.sqrt(np.fmax(np.where(usable, 6 * bend / level, 1.0), np.square(skew / 0.95) + 1e-4))
    return _with_alpha(problem, level, skew / nu, nu * problem.nu_scale / level)


def scattered(problem: ExpansionProblem, rho: Floats, wing: Floats) -> Floats:
    """A start with this rho, and with z = `wing` at the farthest strike."""
    block, terms = problem.block, problem.terms
    nearest = np.abs(terms.distance).argmin(axis=0)[None]
    level = np.take_along_axis(block.vol / terms.level, nearest, axis=0)[0]
    return _with_alpha(problem, level, rho, wing * problem.nu_scale / level)
