"""A list's rows put into smiles before its columns are known, to see how each column moves with the strike."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from sabr_xl.arrays import Floats, Indices
from sabr_xl.market.tables.columns import Column

_FEWEST_STRIKES = 3
# The share of rows that must follow a pattern. Stale quotes and short smiles do not.
MOSTLY = 0.8


@dataclass(frozen=True)
class Smiles:
    # Each row's smile and side.
    codes: Indices
    # For each step to the next strike of a smile: the rows at its ends, and its size.
    before: Indices
    after: Indices
    steps: Floats

    def pairs(self, values: Floats) -> tuple[Floats, Floats]:
        known = np.isfinite(values[self.before] + values[self.after])
        return values[self.before[known]], values[self.after[known]]

    def slopes(self, values: Floats) -> pd.Series:
        """NaN beside a zero, which is no quote."""
        quoted = np.where(values == 0, np.nan, values)
        return pd.Series((quoted[self.after] - quoted[self.before]) / self.steps)

    def is_level(self, values: Floats, ticks: float = 1e-3) -> bool:
        """Whether each smile has one value."""
        before, after = self.pairs(values)
        return len(before) > 1 and bool(np.isclose(before, after, rtol=ticks, atol=0).mean() > MOSTLY)

    def has_valleys(self, values: Floats) -> bool:
        """Whether most smiles are highest at both ends, as vols may be and prices never are."""
        slopes = self.slopes(values).groupby(self.codes[self.before])
        return bool(((slopes.first() < 0) & (slopes.last() > 0)).mean() > 0.5)


def _split(codes: Indices, column: Column) -> Indices:
    # Years that were worked out row by row differ in their last digits.
    numbers = column.plain_numbers
    is_fine = numbers is not None and not (numbers % 1 == 0).all() and np.nanmax(numbers, initial=0) < 50
    own = pd.factorize(np.round(column.rough, 4), use_na_sentinel=False)[0] if is_fine else column.distinct[0]
    return pd.factorize(codes * len(codes) + own)[0]


def arrange(strikes: Floats, keys: list[Column], others: list[Column]) -> Smiles:
    """Split by the keys, and by each other column that leaves the smiles whole."""
    codes = np.zeros(len(strikes), np.intp)
    for column in keys:
        codes = _split(codes, column)
    for column in sorted(others, key=lambda column: len(column.distinct[1])):
        finer = _split(codes, column)
        if finer.max() < len(finer) / 2:
            sizes = pd.Series(strikes).groupby(finer).transform("nunique")
            codes = finer if (sizes >= _FEWEST_STRIKES).mean() > MOSTLY else codes
    order = np.lexsort((strikes, codes))
    steps = np.diff(strikes[order])
    kept = (np.diff(codes[order]) == 0) & (steps > 0)
    return Smiles(codes, order[:-1][kept], order[1:][kept], steps[kept])
