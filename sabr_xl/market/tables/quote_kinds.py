"""Whether quotes are vols or prices, from their shape, where no header says so or one may mislead."""

import re
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from sabr_xl.market.options import NeedsColumns, NeedsOption
from sabr_xl.market.parsing.headers import EXPIRIES, PRICES, VOLS, words
from sabr_xl.market.parsing.labels import is_delta
from sabr_xl.market.tables.column_roles import flag_name
from sabr_xl.market.tables.columns import Reading
from sabr_xl.market.tables.sides import Fields, side_by_slopes, sides_out_of_the_money
from sabr_xl.market.units.vols import TOTAL_VARIANCE

_NOT_STRIKES = re.compile(r"(?<![a-z])(?:standard deviations?|std ?devs?)(?![a-z])", re.I)
_NOT_IMPLIED_VOLS = re.compile(
    r"variance|premi(?:um|a)(?![ -](?:adj|in|ex))|(?:call|put|option)s?[ _]price|(?:local|realised|realized)[ _]vol",
    re.I,
)
# In some smile the prices differ by at least this factor, which vols that only fall or only rise hardly ever do.
_PRICE_RANGE = 3
_FEWEST_STRIKES = 4
_ROWS = 5_000


def _smiles(fields: Fields, name: str, depth: int = _ROWS) -> Any:
    """A field's first rows, by smile and in order of strike."""
    rows = np.arange(min(len(fields[name]), depth))
    keys = [fields[key].take(rows).distinct[0] for key in (*EXPIRIES, "time", "currency") if key in fields] or [
        0 * rows
    ]
    quotes = pd.DataFrame({"strike": fields["strike"].take(rows).rough, "value": fields[name].take(rows).rough})
    kept = quotes.dropna().sort_values("strike")
    return kept.groupby([key[kept.index] for key in keys])


def _slopes(smiles: Any) -> pd.Series:
    return (smiles["value"].diff() / smiles["strike"].diff().replace(0, np.nan)).dropna()


def _ranges_like_prices(smiles: Any) -> bool:
    return bool((smiles["value"].max() > _PRICE_RANGE * smiles["value"].min()).any())


def _grows_with_time(smiles: Any, fields: Fields) -> bool:
    """By more than any term structure of vols, or from a level that no vol has."""
    levels = smiles["value"].min()
    is_low = len(levels) == 1 and "tenor" not in fields and 0.005 < levels.min() < 0.03
    return bool(levels.max() > 2.5 * levels.min() or is_low)


def drop_false_spot(fields: Fields, reading: Reading) -> None:
    """The underlying has one price at all strikes. Under such a header, a program may have put the option's."""
    if "spot" in fields and "strike" in fields and fields.keys() & {*EXPIRIES}:
        smiles = _smiles(fields, "spot")["value"]
        varies = (smiles.quantile(0.75) > 1.5 * smiles.quantile(0.25)) & (2 * smiles.nunique() > smiles.size())
        if len(smiles) and varies.all():
            reading.note(f"The column {fields.pop('spot').header!r} changes with the strike, so it is not the spot.")


def tell_quotes_apart(fields: Fields, reading: Reading) -> None:
    """For a table that has prices. Its vol may be no implied vol, and its bids and asks may be vols."""
    priced = [name for name in PRICES if name in fields]
    if priced in (["bid"], ["ask"]) and not fields.keys() & {*VOLS} and fields[priced[0]].sample:
        problem = f"it has only {priced[0]}s, which are not the market's middle. To fit them"
        raise NeedsColumns(problem, {"mark": [flag_name(fields[priced[0]])]})
    if not priced or "strike" not in fields or "instrument" in fields:
        return
    if "vol" in fields and "vol" not in reading.options.columns:
        counts = _smiles(fields, "vol").nunique()
        if counts["strike"].max() >= _FEWEST_STRIKES and counts["value"].max() == 1:
            reading.note(f"The column {fields.pop('vol').header!r} is the same at every strike, so it is not fitted.")
    if fields.keys() & {*VOLS}:
        return
    by_delta = any(map(is_delta, fields["strike"].sample)) and "strike" not in fields["strike"].words
    if by_delta or ("convention" in fields and "option" not in fields):
        fields |= {"vol" if name == "mark" else f"{name}_vol": fields.pop(name) for name in priced}
        return
    if "option" in fields:
        return
    prices, smiles = fields[priced[0]], _smiles(fields, priced[0])
    slopes = _slopes(smiles).abs()
    is_deep_in_the_money = 0.8 <= slopes.max() < 1.2
    is_flat = len(slopes) >= _FEWEST_STRIKES - 1 and not (is_deep_in_the_money or _ranges_like_prices(smiles))
    if is_flat and "mark" not in fields and not any("price" in fields[name].words for name in priced):
        if _grows_with_time(smiles, fields):
            problem = f"{prices.header!r} changes too little with the strike for prices, and grows with the expiry as"
            problem += " a total variance does (if it holds vols, name it with --column vol=). If it is that"
            raise NeedsColumns(problem, {"total_variance": [flag_name(prices)]})
        if slopes.max() > 1 and side_by_slopes(_slopes(smiles)):
            problem = f"{prices.header!r} could hold vols, or prices in another unit than the strikes. If vols"
            raise NeedsColumns(problem, {f"{name}_vol": [flag_name(fields[name])] for name in priced})
        fields |= {f"{name}_vol": fields.pop(name) for name in priced}
        reading.note("The quotes change too little with the strike to be prices, so they are taken as vols.")
    elif side := next(filter(None, (side_by_slopes(_slopes(_smiles(fields, name))) for name in priced)), None):
        fields["option"] = prices.derived("type", lambda cell: side)
    elif (sides := sides_out_of_the_money(_smiles(fields, priced[0], len(prices)))) is not None:
        fields["option"] = replace(prices, header="type", cells=sides.reindex(range(len(prices))).to_numpy(object))
        reading.note("The prices rise with the strike and then fall, so they are of puts and then of calls.")
        unknown = fields["option"].missing
        reading.count(unknown & ~prices.missing, "could be a call or a put")
        fields |= {name: column.take(~unknown) for name, column in fields.items()}


def _side_by_shape(fields: Fields) -> tuple[str | None, bool]:
    """Calls fall with the strike in every smile, and puts rise. And whether they also range and slope like prices."""
    smiles = _smiles(fields, "vol")
    slopes = _slopes(smiles)
    if "tenor" in fields or len(slopes) < 2 or min((slopes > 0).mean(), (slopes < 0).mean()) > 0.03:
        return None, False
    return "call" if slopes.sum() < 0 else "put", _ranges_like_prices(smiles) and 0.3 < slopes.abs().max() < 1.1


def tell_prices_from_vols(fields: Fields, corner: str, reading: Reading) -> Fields:
    options, label = reading.options, f"{corner}; {reading.title}"
    if "vol" not in fields or "strike" not in fields or fields["vol"].header:
        return fields
    if (found := _NOT_STRIKES.search(label)) and not options.strike_unit:
        raise NeedsOption(
            f"the grid is labelled {found[0]!r}, and only strikes are read. If it has strikes", "strike_unit"
        )
    if TOTAL_VARIANCE in " ".join(words(label)).replace("implied ", "") and not options.vol_unit:
        return fields | {"vol": replace(fields["vol"], header=TOTAL_VARIANCE)}
    if options.vol_unit or {"vol", "iv"} & set(words(_NOT_IMPLIED_VOLS.sub(" ", label))):
        return fields
    side, like_prices = _side_by_shape(fields)
    if side and (options.price_unit or (like_prices and {"price", side} & set(words(label)))):
        prices = fields.pop("vol")
        reading.note(f"The grid holds the prices of {side}s.")
        return fields | {"mark": prices, "option": prices.derived("type", lambda cell: side)}
    if like_prices:
        problem = f"the grid's numbers have the shape of {side}s' prices (if they are vols, pass --vol-unit). If so"
        raise NeedsOption(problem, "price_unit", "currency")
    titled = (part for part in label.split("; ") if "price" in words(part) and {"call", "put"} & {*words(part)})
    if said := found[0] if (found := _NOT_IMPLIED_VOLS.search(label)) else next(titled, None):
        raise NeedsOption(f"the grid is labelled {said!r}, and only implied vols are read. If it has those", "vol_unit")
    return fields
