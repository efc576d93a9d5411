"""How ranges of expiries, strikes and forwards line up with a range of vols."""

from dataclasses import dataclass

import numpy as np

from sabr_xl.arrays import Indices
from sabr_xl.errors import InputError

Shape = tuple[int, int]


def _size(shape: Shape) -> str:
    return f"{shape[0]} x {shape[1]}"


@dataclass(frozen=True)
class Arrangement:
    """Quotes are the cells of the vols, row by row. In a list, each is its own slot."""

    shape: Shape
    # Whether each row of the vols is one smile. If not, each column is.
    by_row: bool
    is_list: bool

    @classmethod
    def of(cls, vols: Shape, expiries: Shape, strikes: Shape) -> "Arrangement":
        count, is_vector = expiries[0] * expiries[1], 1 in expiries
        if 1 in vols and is_vector and count == vols[0] * vols[1] > 1:
            return cls(vols, vols[1] == 1, is_list=True)
        if count == 1 and 1 not in vols and 1 in strikes:
            return cls(vols, strikes[0] == 1, is_list=False)
        # In a square grid, the direction in which the expiries run decides.
        for by_row in (expiries[1] == 1, expiries[1] != 1):
            if is_vector and count == vols[not by_row]:
                return cls(vols, by_row, is_list=False)
        raise InputError(
            f"the vols are {_size(vols)} cells and the expiries {_size(expiries)}: give one expiry a row or column"
        )

    @property
    def slots(self) -> int:
        return self.shape[not self.by_row]

    @property
    def slot(self) -> Indices:
        return np.indices(self.shape)[int(not self.by_row)].ravel()

    def spread(self, shape: Shape, per: str, what: str) -> Indices:
        """For each quote, which of a range's cells belongs to it. `per` is "smile" or "strike"."""
        count, quotes = shape[0] * shape[1], self.shape[0] * self.shape[1]
        if count == 1:
            return np.zeros(quotes, np.intp)
        if shape == self.shape or (1 in shape and 1 in self.shape and count == quotes):
            return np.arange(quotes)
        axis = int(self.by_row == (per == "strike"))
        if 1 in shape and count == self.shape[axis] and not self.is_list:
            return np.indices(self.shape)[axis].ravel()
        wanted = "one a quote" if self.is_list else f"{self.shape[axis]} cells (one a {per}), or one a quote"
        raise InputError(f"{what} is {_size(shape)} cells; for vols of {_size(self.shape)} it must be {wanted}")
