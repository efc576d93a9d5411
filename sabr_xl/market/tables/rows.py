"""What one row of a sheet looks like: a header, an axis, a caption or nothing."""

import re
from collections.abc import Sequence

from sabr_xl.market.parsing import numbers
from sabr_xl.market.parsing.headers import QUOTED, is_market, name_of
from sabr_xl.market.parsing.labels import is_dated, is_delta, is_value
from sabr_xl.market.parsing.numbers import is_missing

Row = Sequence[object]
WIDEST = 2_000


def is_blank(row: Row) -> bool:
    return (not any(row) and 0 not in row) or all(map(is_missing, row))


def picked(row: Row, columns: Sequence[int]) -> list[object]:
    return [row[at] if at < len(row) else None for at in columns]


def filled_cells(row: Row) -> list[object]:
    return [cell for cell in row[:WIDEST] if not is_missing(cell)]


def pattern_of(row: Row) -> str:
    """A letter for each filled cell: v for a value, t for other text."""
    return "".join("v" if is_value(cell) else "t" for cell in filled_cells(row))


def meanings_in(row: Row) -> set[str]:
    return set(filter(None, map(name_of, row[:WIDEST])))


def is_axis(row: Row) -> bool:
    """Whether a row has a run of strikes, deltas or expiries."""
    return "vvv" in (pattern := pattern_of(row)) or pattern.endswith("vv") or sum(map(is_delta, row)) > 1


def is_ordered(row: Row) -> bool:
    """Whether its values are all of one kind, and any numbers run one way."""
    values = [cell for cell in row if is_value(cell)]
    found = [next(iter(each.values())).written for cell in values if (each := numbers.readings(cell))]
    return not (found and any(map(is_dated, values))) and found in (sorted(found), sorted(found, reverse=True))


def is_whole_axis(row: Row) -> bool:
    """A corner, then nothing but strikes or expiries in order."""
    return bool(re.fullmatch("t+v{4,}", pattern_of(row))) and is_ordered(row)


def is_corner(row: Row, at: int) -> bool:
    """Whether a grid's header begins here."""
    before, cell, after = (row[n] if 0 <= n < len(row) else None for n in (at - 1, at, at + 1))
    return is_missing(before) and pattern_of([cell, after]) == "tv"


def heads_quotes(row: Row) -> bool:
    named = meanings_in(row)
    is_quoted = named & QUOTED or any(map(is_market, row[:WIDEST]))
    return bool(is_quoted and named & {"strike", "instrument", "delta"})


def is_caption(row: Row) -> bool:
    """A title, or labelled inputs such as "Spot, 100, Date, 2026-01-02"."""
    cells = filled_cells(row)
    if len(cells) == 1:
        return not numbers.readings(cells[0])
    inline = sum(isinstance(cell, str) and is_value(cell.replace("=", ":").partition(":")[2]) for cell in cells)
    return 2 * (pattern_of(row).count("tv") + inline) >= len(cells)
