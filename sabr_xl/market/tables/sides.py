"""Which quotes are calls and which puts: by their prices, or by their places side by side."""

import re
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from sabr_xl.market.parsing.headers import PRICES, QUOTED, Meaning
from sabr_xl.market.tables.arrangement import MOSTLY
from sabr_xl.market.tables.columns import Column, stacked

Fields = dict[str, Column]
_PRICED = (*PRICES, "last")


def plain_header(header: str) -> str:
    """Less the .1 or _y that pandas and R give a repeated header."""
    return re.sub(r"(?<=[^\W\d])(?:\.{1,3}\d+|[._][xy])$", "", header)


def side_by_slopes(slopes: ArrayLike) -> str | None:
    """Calls get cheaper as the strike rises, and puts dearer."""
    rises, falls = np.greater(slopes, 0).sum(), np.less(slopes, 0).sum()
    return "call" if falls > 4 * rises else "put" if rises > 4 * falls else None


def side_by_prices(strikes: Column, prices: Column) -> str | None:
    first = np.arange(min(len(strikes), 500))
    return side_by_slopes(np.diff(strikes.take(first).rough) * np.diff(prices.take(first).rough))


def sides_out_of_the_money(smiles: Any) -> pd.Series | None:
    """Puts below each smile's dearest option, and calls above. It is on the side that it keeps convex, if just one."""
    quotes = smiles.obj
    beyond = np.sign(quotes["strike"] - quotes["strike"][smiles["value"].transform("idxmax")].to_numpy())
    slope = smiles["value"].diff() / smiles["strike"].diff()
    if not ((slope < 0) == (beyond > 0))[slope.abs() > 0].mean() > MOSTLY or not {-1, 1} <= set(beyond):
        return None
    by_smile, is_peak = slope.groupby(smiles.ngroup()), beyond == 0
    is_put, is_call = slope > by_smile.shift(1), by_smile.shift(-1) < by_smile.shift(-2)
    beyond = beyond.mask(is_peak, is_call.astype(int) - is_put.astype(int))
    # A row whose expiry is mistyped stands alone. It is kept, if it can be, for that to be reported.
    alone, peaks = smiles["value"].transform("size") == 1, quotes["strike"][is_peak & by_smile.transform("count").gt(0)]
    outside = (quotes["strike"] > peaks.max()).astype(int) - (quotes["strike"] < peaks.min()).astype(int)
    return beyond.mask(alone, outside).map({-1: "put", 1: "call"})


def mirrored(columns: list[Column], meanings: list[Meaning | None], title: str) -> list[Meaning | None]:
    """Give sides to headers that come twice: about the strike, under Calls and Puts, or each with its own contract."""
    places: dict[object, list[int]] = {}
    for at, (column, meaning) in enumerate(zip(columns, meanings, strict=True)):
        if meaning and not meaning.side:
            places.setdefault("symbol" if meaning.name == "symbol" else plain_header(column.header), []).append(at)
    pairs = [
        (meaning, pair[0], pair[1]) for pair in places.values() if len(pair) == 2 and (meaning := meanings[pair[0]])
    ]
    quoted = [pair for pair in pairs if pair[0].name in QUOTED]
    strike = next((at for at, meaning in enumerate(meanings) if meaning and meaning.name == "strike"), None)
    banner = list(dict.fromkeys(re.findall(r"\b(call|put)s?\b", title.lower())))
    contracts = any(meaning.name in ("symbol", "instrument", "option") for meaning, _, _ in pairs)
    differ = any((columns[first].cells != columns[second].cells).any() for _, first, second in quoted)
    if not differ or not (contracts or len(banner) == 2 or quoted[0][1] < (strike or -1) < quoted[0][2]):
        return meanings
    prices = [columns[at] for meaning, at, _ in quoted if meaning.name in _PRICED]
    priced = (side_by_prices(columns[strike], column) for column in prices if strike is not None)
    left = next(filter(None, priced), banner[0] if len(banner) == 2 else "call")
    sided = list(meanings)
    for twice, first, second in pairs:
        sided[first] = twice._replace(side=left)
        sided[second] = twice._replace(side="put" if left == "call" else "call")
    return sided


def _other_side_named(chosen: dict[tuple[str, str | None], Column]) -> dict[tuple[str, str | None], Column]:
    """Beside "Bid (P)", a plain "Bid" is the call's."""
    sides = {side for _, side in chosen if side}
    has_twins = any((name, None) in chosen for name, side in chosen if side and name in QUOTED)
    if sides == {"put"} and ("option", None) in chosen and not any("put" in c.words for c in chosen.values()):
        # Beside a column of sides, the P in PBid is for price.
        return {(name, None): column for (name, _), column in chosen.items()}
    if len(sides) != 1 or not has_twins or ("option", None) in chosen:
        return chosen
    other = "call" if sides == {"put"} else "put"
    return {(name, side or (other if name in QUOTED else None)): column for (name, side), column in chosen.items()}


def stack_sides(chosen: dict[tuple[str, str | None], Column]) -> Fields:
    chosen = _other_side_named(chosen)
    shared = {name: column for (name, side), column in chosen.items() if side is None}
    parts = []
    for wanted in sorted({side for _, side in chosen if side}):
        own = {name: column for (name, side), column in chosen.items() if side == wanted}
        column = next(iter(own.values()))
        parts.append(shared | own | {"option": replace(column, header="type", cells=np.full(len(column), wanted, "O"))})
    return stacked(parts) if parts else shared
