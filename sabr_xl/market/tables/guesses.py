"""What the columns hold that no header names, from how they move with the strike."""

import re
from collections import Counter
from collections.abc import Callable
from itertools import count, takewhile

import numpy as np
import pandas as pd

from sabr_xl.arrays import Floats
from sabr_xl.market.parsing import dates
from sabr_xl.market.parsing.headers import EXPIRIES, PRICES, QUOTED, is_other_quantity, word_set
from sabr_xl.market.tables.columns import Column
from sabr_xl.market.tables.sides import Fields, side_by_prices
from sabr_xl.tenors import DAYS_A_YEAR

_ROWS = 2_000
_FEWEST_STRIKES = 4
# The share of neighbouring rows that must follow a pattern. Stale quotes do not.
_MOSTLY = 0.8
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


def _is_history(days: Floats, expiries: Floats) -> bool:
    """Some expiry is quoted on several days before it, and each day has a whole smile."""
    sizes = Counter(zip(days, expiries, strict=True)).values()
    return bool((days <= expiries).all() and len(sizes) > len(set(expiries)) and min(sizes) >= _FEWEST_STRIKES)


def side_code(cell: object) -> object:
    """A ticker such as "TYM5C 105.5 Comdty" less its strike."""
    return re.sub(r"(?<=[CP]) ?\d[\d.]*", "", cell) if isinstance(cell, str) else cell


def _is_flag(column: Column) -> bool:
    """It has two values, which take turns as calls and puts do."""
    codes, cells = column.distinct
    return len(cells) == 2 and int(np.count_nonzero(np.diff(codes))) > len(codes) / 5


class Unnamed:
    """The columns that no field has taken."""

    def __init__(self, columns: list[Column], fields: Fields) -> None:
        rows = np.arange(min(len(columns[0]), _ROWS))
        expiry = next((fields[name] for name in EXPIRIES[::-1] if name in fields), None)
        if "strike" in fields and expiry is not None and len(expiry) == len(columns[0]):
            strikes, smiles = fields["strike"].take(rows).rough, expiry.take(rows).distinct[0]
            # Shuffled rows are put in order. Where strikes come round again, their order is all that parts the smiles.
            if abs(np.nansum(np.sign(np.diff(strikes)))) < 0.2 * len(rows):
                rows = np.lexsort((strikes, smiles))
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

    def _along_smiles(self, values: Floats) -> tuple[Floats, Floats, Floats]:
        """For each step to the next strike of a smile and side: its size, and the values before and after it."""
        flags = [self.named["option"]] if "option" in self.named else [c for c in self.free if _is_flag(c)]
        side = flags[0].distinct[0] if flags else np.zeros(len(values))
        order = np.argsort(side, kind="stable")
        steps, values = np.diff(self.named["strike"].rough[order]), values[order]
        kept = (np.sign(steps) == np.sign(np.nansum(np.sign(steps)))) & (steps != 0) & np.isfinite(np.diff(values))
        return steps[kept], values[:-1][kept], values[1:][kept]

    def _is_one_a_smile(self, values: Floats) -> bool:
        _, before, after = self._along_smiles(values)
        return len(before) > 1 and bool((before == after).mean() > _MOSTLY)

    def _names_smiles(self, values: Floats) -> bool:
        """Also in a table that is sorted by strike: each value has many strikes, and none of them twice."""
        keys = [values, *(self.named[name].distinct[0] for name in ("strike", "option") if name in self.named)]
        is_key = np.isfinite(values).all() and len({*zip(*keys, strict=True)}) == len(values)
        return self._is_one_a_smile(values) or bool(is_key and _FEWEST_STRIKES * len(set(values)) <= len(values))

    def strikes(self) -> list[Column]:
        """They run one way, in round steps or steps of a few sizes, and are no count of the rows."""

        def test(values: Floats) -> bool:
            steps = pd.Series(np.diff(values)).dropna().round(9)
            steps = steps[steps != 0]
            if len(set(values)) < _FEWEST_STRIKES or abs(np.sign(steps).mean()) < 0.5:
                return False
            is_count = (steps > 0).all() and (steps % 1 == 0).all() and not 1.05 < np.nanmax(values) / values[0] < 8
            is_round = (steps % 5 == 0).all() and 0 < np.nanmax(values) < 8 * np.nanmin(values)
            return bool((is_round or steps.duplicated(keep=False).mean() > 0.5) and not is_count)

        return self._fitting(test)

    def vols(self) -> list[Column]:
        def test(values: Floats) -> bool:
            _, before, after = self._along_smiles(values)
            if len(before) < 2 or not (np.nanmin(values) >= 0 and np.nanmedian(values) < 300):
                return False
            if (values % 1 == 0).all() and len(set(values)) == len(values) and np.median(np.abs(after - before)) < 3:
                return False  # The numbers of the rows.
            return bool((before != after).mean() > _MOSTLY and np.median(np.abs(np.log(after / before))) < 0.15)

        priced = self.prices()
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
            steps, before, after = self._along_smiles(values)
            slopes = np.abs((after - before) / steps)
            if len(slopes) < 2 or not np.nanmin(values) >= 0:
                return False
            return bool(
                (slopes < 1.1).mean() > _MOSTLY and slopes.max() > 0.3 and np.nanmax(values) > 4 * np.nanmin(values)
            )

        return self._fitting(test)

    def levels(self) -> list[Column]:
        strikes = self.named["strike"].rough
        low, high = np.nanmin(strikes), np.nanmax(strikes)
        return self._fitting(lambda values: self._names_smiles(values) and low < np.nanmedian(values) < high)

    def expiries(self) -> list[Column]:
        """They differ between smiles and not within one: the latest dates, else numbers that are no forwards."""
        dated = [c for c in self.free if len(c.distinct[1]) > 1 and self._names_smiles(days_in(c))]
        levels = self.levels()
        spans = self._fitting(
            lambda v: self._names_smiles(v) and (0 < 1.5 * np.nanmin(v) < np.nanmax(v) or _are_serials(v))
        )
        dated.sort(key=lambda column: -np.nanmedian(days_in(column)))
        dated += [column for column in self.free if column.sample and all(map(dates.named_month, column.sample))]
        return dated or [column for column in spans if not any(column is each for each in levels)]

    def sides(self) -> tuple[Column, dict[object, str | None]] | None:
        """Two codes, under one of which prices fall with the strike and under the other rise."""
        prices = next((self.named[name] for name in (*PRICES, "last") if name in self.named), None)
        flags = [self.named["option"]] if "option" in self.named else self.free
        for column in flags if prices is not None and "strike" in self.named else ():
            codes = column.each(side_code)
            cells = list(dict.fromkeys(codes[~column.missing]))
            if len(cells) == 2 and prices is not None:
                rows = (codes == cell for cell in cells)
                found = [side_by_prices(self.named["strike"].take(each), prices.take(each)) for each in rows]
                if set(found) == {"call", "put"}:
                    return column, dict(zip(cells, found, strict=True))
        return None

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
        if vols := unnamed.vols():
            guesses["vol"] = vols
        elif len(prices) > 1 and (prices[0].rough <= prices[-1].rough).mean() > _MOSTLY:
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
