"""Sheets that compare the market with a model under each expiry. Without the model's columns they are plain grids."""

from dataclasses import replace
from itertools import takewhile
from operator import itemgetter

from sabr_xl.market.formats.table import Table
from sabr_xl.market.parsing.headers import MARKET, MODEL, meaning_of, words
from sabr_xl.market.parsing.labels import is_value
from sabr_xl.market.parsing.numbers import is_missing, tidy
from sabr_xl.market.tables.rows import WIDEST, Row, filled_cells, is_blank, picked

_SEARCH_ROWS = 60
_DEEPEST = 4


def _groups(row: Row) -> tuple[list[range], int] | None:
    """The columns of each run of names such as Market, SABR, Error; and where in a run the market's stands."""
    said = {at: set(words(cell)) for at, cell in enumerate(row[:WIDEST]) if isinstance(cell, str)}
    models = {at for at in said if said[at] & MODEL}
    markets = [at for at in said if said[at] & MARKET and at not in models]
    if len(markets) < 2 or len({row[at] for at in markets}) > 1:
        return None
    offset = int(markets[0] - 1 in models)
    groups = [range(at - offset, at - offset + markets[1] - markets[0]) for at in markets]
    others = {at for group in groups for at in group if at in said} - {*markets}
    return (groups, offset) if others and others <= models else None


def _labels(row: Row, groups: list[range]) -> tuple[list[object], set[str]] | None:
    """Each group's one value in a row above the names, and what stands by it, as in "F = 100" or "Fwd, 100"."""
    values, names = [], set()
    for group in groups:
        cells = filled_cells(picked(row, group))
        if len(cells) == 1 and isinstance(cells[0], str):
            cells = [part.strip() for part in cells[0].split("=")]
        if len(cells) > 2 or not all(meaning_of(tidy(c)) for c in cells[:-1]):
            return None
        values.append(cells[-1] if cells else None)
        names |= set(map(tidy, cells[:-1]))
    return (values, names) if 2 * sum(map(is_value, values)) >= len(values) else None


def _as_grid(table: Table, at_names: int, groups: list[range], offset: int) -> Table | None:
    """For names under two or more rows of labels, such as expiries and forwards. One row makes a wide table."""
    rows, edge, end = list(table.rows), groups[0].start, groups[-1].stop
    above = range(at_names - 1, -1, -1)[:_DEEPEST]
    labels = dict(takewhile(itemgetter(1), ((i, _labels(rows[i], groups)) for i in above)))
    if len(labels) < 2 or not edge:
        return None
    top, markets = min(labels), [group[offset] for group in groups]
    corner = next((cell for i in (at_names, top) if not is_missing(cell := rows[i][edge - 1])), None)
    stubs = ((i, picked(rows[i], [edge - 1])[0]) for i in range(at_names + 1, len(rows)))
    bottom = next(
        (i for i, stub in stubs if not (is_missing(stub) or is_value(stub)) and is_blank(rows[i - 1])), len(rows)
    )
    name, moved = rows[at_names][markets[0]], dict(enumerate(markets, edge))
    for i in range(top, bottom):
        values, said = labels.get(i) or (picked(rows[i], markets), set())
        *margin, stub = picked(rows[i], range(edge))
        cells = [*margin, corner if i == top else min(said, default=stub), *values]
        rows[i] = [*picked([*margin, name] if i == at_names else cells, range(end)), *rows[i][end:]]
    # The market's name may give its unit, so it becomes the grid's title.
    rows.insert(top, rows.pop(at_names))

    def namer(row: int, at: int) -> str:
        return table.namer(row - (top < row <= at_names), moved.get(at, at) if top <= row < bottom else at)

    return replace(table, rows=rows, namer=namer, notes=[*table.notes, f"Under each expiry, {name!r} is read."])


def without_models(table: Table) -> Table:
    grids = (_as_grid(table, i, *found) for i, row in enumerate(table.rows[:_SEARCH_ROWS]) if (found := _groups(row)))
    return next(filter(None, grids), table)
