"""Narrow a file to one underlying and one quote an option."""

import re

import numpy as np
import pandas as pd

from sabr_xl.errors import InputError
from sabr_xl.market.options import NeedsOption
from sabr_xl.market.parsing.headers import EXPIRIES, PRICES, VOLS
from sabr_xl.market.parsing.instruments import is_other_contract, read_instrument
from sabr_xl.market.tables.columns import Reading

_FUTURE = re.compile(r"(\w{1,4}) ?[FGHJKMNQUVXZ]\d\d?(?: Comdty| Index)?")
_CURVE_POINT = re.compile(r"(?!ATM|OTM)[A-Z]{3}[\w ]* \d+[DWMY]", re.IGNORECASE)
_WIDEST_CARRY = 1.5
_SERIES = ("W", "Q", "P", "PM")
UNNAMED_COIN = "a coin"
_COINS = frozenset(
    [UNNAMED_COIN, "BTC", "XBT", "ETH", "SOL", "XRP", "BNB", "AVAX", "TRX", "DOGE", "MATIC", "PAXG", "HYPE"]
)


def is_coin(underlying: str | None) -> bool:
    return underlying is not None and underlying.replace("-", "_").replace("/", "_").split("_")[0] in _COINS


def drop_non_quotes(reading: Reading) -> None:
    quoted = [column for name, column in reading.fields.items() if name in VOLS + PRICES]
    reading.leave_out(np.logical_and.reduce([column.missing for column in quoted]), "no vol or price")
    if {"expiry", "tenor"} <= reading.fields.keys():
        # A label that is no swaption's stands whole in both.
        expiry, tenor = reading.fields["expiry"], reading.fields["tenor"]
        is_named = expiry.each(lambda cell: bool(_CURVE_POINT.fullmatch(str(cell))), bool)
        reading.leave_out(is_named & (expiry.cells == tenor.cells), "a curve's instrument")
    if "instrument" in reading.fields:
        names = reading.fields["instrument"]
        unknown = ~names.each(lambda name: read_instrument(name) is not None, bool)
        other = unknown & names.each(is_other_contract, bool)
        reading.leave_out(other, "perpetual, spot or combo")
        reading.leave_out(unknown[~other], "unreadable instrument name")
    require_rows(reading, len(reading))


def require_rows(reading: Reading, remaining: int) -> None:
    if not remaining:
        raise InputError(f"no usable quotes. Left out: {describe_left_out(reading.left_out) or 'nothing'}")


def describe_left_out(left_out: dict[str, int]) -> str:
    return "; ".join(f"{count} {reason}" for reason, count in left_out.items())


def _names_underlyings(reading: Reading) -> bool:
    """Not the currency of listed options, nor each expiry's future, nor codes that differ from strike to strike."""
    fields = reading.fields
    if "currency" not in fields or ("root" in fields and fields["currency"].words == {"currency"}):
        return False
    futures = [_FUTURE.fullmatch(str(cell)) for cell in fields["currency"].distinct[1]]
    if len(futures) > 1 and all(futures) and len({future[1] for future in futures if future}) == 1:
        expiry = next((fields[name].distinct[0] for name in EXPIRIES if name in fields), np.zeros(len(reading)))
        if pd.Series(fields["currency"].distinct[0]).groupby(expiry).nunique().max() == 1:
            return False
    strikes = pd.Series(fields["strike"].distinct[0])
    return bool(strikes.groupby(fields["currency"].distinct[0]).nunique().max() > 1 or strikes.nunique() < 3)


def _doubt_one_underlying(reading: Reading) -> None:
    fields = reading.fields
    for column in filter(None, map(fields.get, ("spot", "forward"))):
        if "tenor" in fields or column.words.isdisjoint({"spot", "underlying"}):
            continue
        days = fields["time"].distinct[0] if "time" in fields else np.zeros(len(column))
        prices = pd.Series(column.rough).where(column.rough > 0).groupby(days)
        if (prices.max() > _WIDEST_CARRY * prices.min()).any():
            reading.note(
                f"Warning: the prices under {column.header!r} differ as those of several underlyings do. "
                "If a column tells them apart, pass --column currency=HEADER."
            )


def choose_underlying(reading: Reading) -> str | None:
    fields, stated = reading.fields, reading.options.currency
    wanted = stated and str(stated).strip().upper().replace("-", "_")
    if "instrument" in fields:
        found = fields["instrument"].each(read_instrument)
        markets = np.array([each.market for each in found], dtype=object)
        present = sorted({each.market for each in found if each.strike})
    elif _names_underlyings(reading):
        markets = fields["currency"].each(lambda cell: str(cell).strip().upper().replace("-", "_"))
        present = sorted(set(markets[~fields["currency"].missing]))
        markets[fields["currency"].missing] = present[0] if len(present) == 1 else ""
    elif "root" in fields:
        roots = [str(root) for root in fields["root"].distinct[1]]
        markets = fields["root"].each(lambda root: _underlying_of(str(root), roots))
        present = sorted(set(markets[~fields["root"].missing]))
    else:
        _doubt_one_underlying(reading)
        return wanted
    if not present:
        raise InputError("it holds no options that have a quote")
    matches = [name for name in present if wanted in (None, name)]
    matches = matches or [name for name in present if name.split("_")[0] == wanted]
    if len(matches) != 1:
        problem = "it holds several underlyings" if matches else f"it holds no {wanted}"
        raise NeedsOption(problem, "currency", "|".join(present[:20]))
    reading.leave_out(markets != matches[0], "other underlying")
    return matches[0]


def _underlying_of(root: str, roots: list[str]) -> str:
    """SPXW, SPX1 and SPX-E are roots of SPX."""
    stem = re.sub(r"\d?(?:-\w+)?$", "", root)
    return next((other for other in roots if len(other) > 2 and stem in [other + end for end in _SERIES]), stem)


def choose_roots(reading: Reading) -> None:
    """Where two roots share an expiry, as SPX and SPXW do, they settle at different times: keep the fuller."""
    if "root" not in reading.fields or len(reading.fields["root"].distinct[1]) == 1:
        return
    roots = reading.fields["root"].each(str)
    # A digit marks a contract that was adjusted for a split, and a dash one exchange's own quote.
    plain = reading.fields["root"].each(lambda root: str(root).isalpha(), bool)
    table = pd.DataFrame({"expiry": reading.fields["expiry_date"].distinct[0], "plain": plain, "root": roots})
    table["quotes"] = table.groupby(["expiry", "root"])["root"].transform("size")
    ranked = table.sort_values(["plain", "quotes", "root"], ascending=[False, False, True])
    kept = table["expiry"].map(ranked.groupby("expiry")["root"].first())
    reading.leave_out((kept != table["root"]).to_numpy(), "other root of the same expiry")


def drop_duplicates(frame: pd.DataFrame, keys: list[str], reading: Reading) -> pd.DataFrame:
    """Equal rows count once. Different quotes for one contract are the user's to choose between."""
    if not frame.duplicated(keys).any():
        return frame
    quoted = [name for name in frame if name in (*VOLS, *PRICES, "forward", "weight")]
    frame = reading.without(
        frame, frame.duplicated(keys + quoted, keep=reading.options.duplicates or "first"), "duplicate"
    )
    clashes = frame.duplicated(keys, keep=reading.options.duplicates or "first")
    if clashes.any() and not reading.options.duplicates:
        second = frame.index[clashes][0]
        group = frame.groupby(keys, dropna=False).ngroup()
        first = group.index[group == group[second]][0]
        columns = [reading.fields[name] for name in (*VOLS, *PRICES, "forward") if name in reading.fields]
        column = max(columns, key=lambda each: each.cells[first] != each.cells[second])
        raise NeedsOption(
            f"{column.describe(first)} and {column.describe(second)} are different "
            "quotes for one option. If a column tells them apart, "
            "name it with --column tenor=, time= or currency=. Else",
            "duplicates",
        )
    return reading.without(frame, clashes, "duplicate")


def fill_down(reading: Reading) -> None:
    """Merged cells and pivot tables write an expiry, a tenor or a side once, above its rows."""
    for name in (*EXPIRIES, "tenor", "option", "currency"):
        column = reading.fields.get(name)
        if column is None or "instrument" in reading.fields or column.missing.mean() < 0.3:
            continue
        order = np.lexsort((column.rows, column.columns))
        if not column.missing[order[0]]:
            source = np.empty(len(order), np.intp)
            source[order] = order[np.maximum.accumulate(np.where(column.missing[order], 0, np.arange(len(order))))]
            reading.fields[name] = column.take(source)
            reading.note(f"Blank cells under {column.header!r} repeat the cell before them.")
