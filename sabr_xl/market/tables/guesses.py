"""What the columns hold that no header names, from how they move with the strike."""

import re
from collections import Counter
from collections.abc import Callable
from functools import cached_property
from itertools import count, takewhile
from operator import itemgetter

import numpy as np
import pandas as pd

from sabr_xl.arrays import Floats
from sabr_xl.market.parsing import dates
from sabr_xl.market.parsing.headers import EXPIRIES, PRICES, QUOTED, is_other_quantity, word_set
from sabr_xl.market.tables.arrangement import MOSTLY, Smiles, arrange
from sabr_xl.market.tables.columns import Column
from sabr_xl.market.tables.sides import Fields, side_by_slopes
from sabr_xl.tenors import DAYS_A_YEAR

_ROWS = 2_000
# Of the steps between strikes, at most this share differ.
_MOST_VARIETY = 0.6
_SMILE = (*EXPIRIES, "tenor", "option", "currency")
_FEWEST_STRIKES = 4
_OTHER_DATES = word_set("first last list listing issue start end settle delivery pay payment creation prompt")


def days_in(column: Column) -> Floats:
    """NaN throughout unless the column is all dates. Either order of day and month will do to compare them."""

    def day(cell: object) -> float:
        found = dates.readings(cell) or dates.readings_of_number(cell)
        moment = found.get(order, next(iter(found.values()), None))
        return moment.at.timestamp() // 86_400 if moment else np.nan

    order = next((next(iter(found)) for cell in column.sample if len(found := dates.readings(cell)) == 1), "dmy")
    days = column.each(day, float)
    return days if np.isfinite(days[~column.missing]).all() else np.full(len(column), np.nan)


def _are_serials(values: Floats) -> bool:
    """Excel's, of several days from 2000 to 2050."""
    return bool((values % 1 == 0).all() and 36_526 <= values.min() < values.max() < 54_789)


def _is_a_count(values: Floats) -> bool:
    """The numbers of the rows, some of which may have been left out."""
    steps = np.diff(values)
    return bool(len(steps) and (steps % 1 == 0).all() and (steps > 0).all() and np.median(steps) < 3)


def _is_history(days: Floats, expiries: Floats) -> bool:
    """Some expiry is quoted on several days before it, and each day has a whole smile."""
    sizes = Counter(zip(days, expiries, strict=True)).values()
    return bool((days <= expiries).all() and len(sizes) > len(set(expiries)) and min(sizes) >= _FEWEST_STRIKES)


def side_code(cell: object) -> object:
    """A ticker such as "TYM5C 105.5 Comdty" less its strike."""
    return re.sub(r"(?<=[CP]) ?\d[\d.]*", "", cell) if isinstance(cell, str) else cell


class Unnamed:
    """The columns that no field has taken. The order of the rows does not matter."""

    def __init__(self, columns: list[Column], fields: Fields) -> None:
        rows = np.arange(min(len(columns[0]), _ROWS))
        first_rows = {int(column.columns[0]): column.take(rows) for column in columns[::-1]}
        self.named = {name: column.take(rows) for name, column in fields.items() if len(column) >= len(rows)}
        taken = {int(at) for column in fields.values() for at in (column.columns[0], column.columns[-1])}
        self.free = [
            column
            for at, column in sorted(first_rows.items())
            if at not in taken and column.missing.mean() < 0.5 and not is_other_quantity(column.header)
        ]

    def _fitting(self, test: Callable[[Floats], object]) -> list[Column]:
        return [
            c for c in self.free if np.isfinite(c.rough).mean() > 0.5 and np.isnan(days_in(c)).all() and test(c.rough)
        ]

    def _arranged(self, strikes: Floats, **instead: Column) -> Smiles:
        named = self.named | instead
        return arrange(strikes, [named[name] for name in _SMILE if name in named], self.free)

    @cached_property
    def smiles(self) -> Smiles:
        return self._arranged(self.named["strike"].rough)

    def strikes(self) -> list[Column]:
        """Those whose steps come again or are round; failing any, those that the rows are sorted by."""

        def could_be(values: Floats) -> bool:
            is_spread = np.nanmax(values) - np.nanmin(values) > 0.01 * np.nanmax(values)
            is_count = _is_a_count(values) and not 1.02 < values[-1] / values[0] < 8
            return bool(is_spread and len(set(values[np.isfinite(values)])) >= _FEWEST_STRIKES and not is_count)

        regular, ordered = [], []
        for column in self._fitting(could_be):
            values, low, high = column.rough, np.nanmin(column.rough), np.nanmax(column.rough)
            smiles = self._arranged(values)
            if len(smiles.steps) <= max(2, len(values) / 3):
                continue
            lowest = pd.Series(values).groupby(smiles.codes).transform("min").to_numpy()[smiles.before]
            variety = min(len(set(each.round(5))) / len(each) for each in (smiles.steps, smiles.steps / lowest))
            # Expiries have regular steps too, but spread more widely.
            if variety <= _MOST_VARIETY or (smiles.steps % 5 == 0).all():
                regular.append(((0 < 8 * low < high, (smiles.steps % 0.5 != 0).any(), variety), column))
            elif abs(np.sign(smiles.after - smiles.before).mean()) > MOSTLY and 0 < high < 8 * low:
                ordered.append(((high / low,), column))
        return [column for _, column in sorted(regular or ordered, key=itemgetter(0))]

    def vols(self, priced: list[Column]) -> list[Column]:
        def test(values: Floats) -> bool:
            before, after = self.smiles.pairs(np.where(values > 0, values, np.nan))
            if len(before) < 2 or not (np.nanmin(values) >= 0 and np.nanmedian(values) < 300) or _is_a_count(values):
                return False
            is_other = self.smiles.is_level(values) or np.allclose(values, self.named["strike"].rough, equal_nan=True)
            return bool(not is_other and np.median(np.abs(np.log(after / before))) < 0.15)

        return [column for column in self._fitting(test) if not any(column is each for each in priced)]

    def beside_the_vols(self) -> int:
        """How many headless columns follow the vols and are of their size, as under a merged header."""
        if (vols := self.named.get("vol")) is None:
            return 0
        bare = {int(column.columns[0]): column.rough for column in self.free if not column.header}
        after = (bare.get(at) for at in count(int(vols.columns[0]) + 1))
        alike = takewhile(lambda each: each is not None and np.isclose(each, vols.rough, rtol=1, atol=0).any(), after)
        return len(list(alike))

    def prices(self) -> list[Column]:
        """Near the money they move by about half the strike's step, and nowhere by more than all of it."""

        def test(values: Floats) -> bool:
            slopes, strikes = self.smiles.slopes(values), self.named["strike"].rough
            if slopes.count() < 2 or not np.nanmin(values) >= 0 or self.smiles.is_level(values):
                return False
            is_wide = np.nanmax(values) > 4 * np.nanmin(values[values > 0]) and not self.smiles.has_valleys(values)
            in_coin = is_wide and np.nanmin(values) < 0.02 and np.nanmax(values) < 1 < np.nanmin(strikes) / 1000
            sizes = slopes.dropna().abs() * (np.nanmedian(strikes) if in_coin and slopes.abs().max() < 0.01 else 1)
            if not ((sizes < 1.1).mean() > MOSTLY and sizes.max() > 0.2):
                return False
            if is_wide or sizes.median() * np.nanmedian(strikes) > 10 * np.nanmedian(values):
                return True
            return "option" in self.named and self._sides_under(self.named["option"], values) is not None

        return [column for column in self._fitting(test) if "%" not in str(column.sample[0])]

    def levels(self) -> list[Column]:
        strikes = self.named["strike"].rough
        low, high = 0.9 * np.nanmin(strikes), 1.1 * np.nanmax(strikes)
        return self._fitting(lambda values: self.smiles.is_level(values) and low < np.nanmedian(values) < high)

    def expiries(self) -> list[Column]:
        """They differ between smiles and not within one: the latest dates, else numbers that are no forwards."""
        several = [column for column in self.free if len(column.distinct[1]) > 1]
        dated = [c for c in several if np.isfinite(days := days_in(c)).any() and self.smiles.is_level(days, 0)]
        dated.sort(key=lambda column: -np.nanmedian(days_in(column)))
        dated += [column for column in self.free if column.sample and all(map(dates.contract_month, column.sample))]
        levels = self.levels()
        spans = self._fitting(
            lambda v: self.smiles.is_level(v) and (0 < 1.1 * np.nanmin(v) < np.nanmax(v) or _are_serials(v))
        )
        spans.sort(key=lambda column: np.nanmin(column.rough) / np.nanmax(column.rough))
        return dated or [column for column in spans if not any(column is each for each in levels)]

    def _sides_under(self, flags: Column, prices: Floats) -> dict[object, str | None] | None:
        """Two codes, under one of which prices fall with the strike and under the other rise."""
        codes = flags.derived("", side_code).blanked(flags.missing)
        if len(cells := list(dict.fromkeys(codes.cells[~flags.missing]))) != 2:
            return None
        smiles = self._arranged(self.named["strike"].rough, option=codes)
        found = [side_by_slopes(smiles.slopes(prices)[codes.cells[smiles.before] == cell]) for cell in cells]
        return dict(zip(cells, found, strict=True)) if set(found) == {"call", "put"} else None

    def sides(self) -> tuple[Column, dict[object, str | None]] | None:
        prices = next((self.named[name] for name in (*PRICES, "last") if name in self.named), None)
        if prices is None or "strike" not in self.named:
            return None
        flags = [self.named["option"]] if "option" in self.named else self.free
        return next(((column, found) for column in flags if (found := self._sides_under(column, prices.rough))), None)

    def valuation_date(self) -> Column | None:
        """One date before the expiries; or several, from which the times to expiry lead to the same few days."""
        expiry = next((self.named[name] for name in EXPIRIES[::-1] if name in self.named), None)
        for column in self.free if expiry is not None else ():
            days, ends = days_in(column), days_in(expiry or column)
            if np.isnan(days).any() or not column.header or (days == ends).all():
                continue
            if np.ptp(days) == 0 and days[0] <= np.nanmin(ends, initial=np.inf) and not column.words & _OTHER_DATES:
                if np.isfinite(ends).any():
                    return column
            elif _is_history(days, ends) and not column.words & _OTHER_DATES:
                return column
            elif "years" in self.named and np.isfinite(left := self.named["years"].rough).all():
                left = left if np.nanmax(left) > 30 else left * DAYS_A_YEAR
                if len(set(np.round(days + left))) < min(len(set(np.round(days - left))), len(set(left))):
                    return column
        return None


def guess_columns(unnamed: Unnamed, missing: list[str]) -> dict[str, list[Column]]:
    """The candidates, the likeliest first, for each meaning that is missing. Empty unless each has some."""
    guesses = {}
    if "strike" in missing:
        guesses["strike"] = unnamed.strikes()
        if not guesses["strike"]:
            return {}
        unnamed.named["strike"] = guesses["strike"][0]
        unnamed.free = [column for column in unnamed.free if column is not guesses["strike"][0]]
    if "strike" not in unnamed.named or np.isnan(unnamed.named["strike"].rough).all():
        return {}
    if not unnamed.named.keys() & QUOTED:
        prices = sorted(unnamed.prices(), key=lambda column: np.nanmean(column.rough))
        if vols := unnamed.vols(prices):
            guesses["vol"] = vols
        elif len(prices) > 1 and (prices[0].rough <= prices[-1].rough).mean() > MOSTLY:
            guesses |= {"bid": prices[:1], "ask": prices[-1:]}
        else:
            guesses["mark"] = prices
    if "expiry" in missing and (expiries := unnamed.expiries()):
        guesses["expiry"] = expiries
    if guesses and not unnamed.named.keys() & {"forward", "spot"}:
        # One level for several expiries is a spot.
        levels = {"forward" if len(column.distinct[1]) > 1 else "spot": [column] for column in unnamed.levels()[::-1]}
        guesses |= levels if "expiry" in guesses else {}
    return guesses if all(guesses.values()) else {}
