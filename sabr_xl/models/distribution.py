"""A distribution whose density is piecewise linear, with a point mass at each end."""

from dataclasses import dataclass

import numpy as np

from sabr_xl.arrays import Floats


@dataclass(frozen=True)
class Distribution:
    knots: Floats
    heights: Floats
    low_mass: float
    high_mass: float

    def density(self, strike: Floats) -> Floats:
        return np.interp(strike, self.knots, self.heights, left=0.0, right=0.0)

    def put(self, strike: Floats) -> Floats:
        """E[(K - S)+], integrated exactly. It sums positive terms only, so far wings keep their digits."""
        widths = np.diff(self.knots)
        left, right = self.heights[:-1], self.heights[1:]
        below = self.low_mass + np.concatenate(([0.0], np.cumsum(widths * (left + right) / 2)))
        gains = widths * (below[:-1] + widths * (2 * left + right) / 6)
        at_knots = np.concatenate(([0.0], np.cumsum(gains)))

        inside = np.clip(strike, self.knots[0], self.knots[-1])
        cell = np.clip(np.searchsorted(self.knots, inside, side="right") - 1, 0, len(widths) - 1)
        step = inside - self.knots[cell]
        within = step * (below[cell] + step * (2 * left[cell] + self.density(inside)) / 6)
        return at_knots[cell] + within + np.maximum(strike - self.knots[-1], 0.0)

    def call(self, strike: Floats) -> Floats:
        mirrored = Distribution(-self.knots[::-1], self.heights[::-1], self.high_mass, self.low_mass)
        return mirrored.put(-strike)
