"""Headers of several rows, as pandas writes them and as merged cells make them."""

import numpy as np

from sabr_xl.market.parsing.headers import PRICES, VOLS, is_market, name_of
from sabr_xl.market.parsing.instruments import read_instrument, read_symbol
from sabr_xl.market.parsing.labels import is_dated, is_delta, is_value, option_side
from sabr_xl.market.parsing.numbers import is_missing, readings, tidy
from sabr_xl.market.tables.blocks import Block
from sabr_xl.market.tables.rows import Row, is_axis, is_caption, picked
from sabr_xl.market.tables.titles import is_period

# Between the parts of a header that come from different rows.
JOINT = " | "
_DEEPEST = 5
_AXES = ("strike", "delta", "tenor", "expiry", "expiry_date", "years")


def _filled(row: Row) -> dict[int, object]:
    return {at: cell for at, cell in enumerate(row) if not is_missing(cell)}


def _meaning(cell: object) -> str | None:
    return None if is_value(cell) else name_of(cell)


def _repeats(cells: list[object]) -> bool:
    return len(cells) - len(set(cells)) >= max(2, len(cells) / 4)


def _completes(upper: Row, lower: Row) -> bool:
    """One row has the axis, and the other the names of the columns beside it."""
    above, below = _filled(upper), _filled(lower)
    names = below if is_axis(upper) else above if is_axis(lower) else {}
    is_names = any(map(_meaning, names.values())) and not any(map(is_value, names.values()))
    return is_names and len(above.keys() & below.keys()) <= 1 and (names is below or min(above) < min(below))


def _nests(upper: Row, lower: Row) -> bool:
    """Each of the upper row's labels spans several of the lower one's."""
    above, below = list(_filled(upper).values()), list(_filled(lower).values())
    if len(below) - 1 <= len(above) and not any(map(is_value, above + below)):
        return _repeats(below) and any(map(_meaning, below)) and len(set(above)) > 1
    if len(above) < 2 or is_caption(upper) or not (len(above) < len(below) - 1 or _repeats(above)):
        return False
    if sum(map(is_value, above)) >= max(2, len(above) - 2):
        is_names = _repeats(below) and not any(map(is_value, below)) and any(map(_meaning, below))
        comes_round = _repeats(below) and not (_repeats(above) or is_value(lower[0]))
        return is_names or (
            _meaning(upper[0]) in _AXES and is_axis(lower) and (comes_round or _meaning(lower[0]) in _AXES)
        )
    banners = {_meaning(cell) for cell in above}
    values = [cell for cell in below if is_value(cell)]
    axis = list(dict.fromkeys(values))
    is_twice = 1 < len(axis) < len(values) and values == axis * (len(values) // len(axis))
    names_quotes = banners & {*VOLS, *PRICES} or any(map(is_market, above))
    return is_twice and bool(names_quotes) and not any(map(is_value, above))


def _groups(upper: Row, lower: Row) -> bool:
    """Words over words: a merged cell spans several names, and another both rows or says whose the quotes are."""
    above, below = _filled(upper), _filled(lower)
    sizes = [at for at in above.keys() & below.keys() if is_delta(above[at]) and not readings(below[at])]
    if sum(is_delta(f"{above[at]} {below[at]}") for at in sizes) > 1:
        return True
    if len(above) < 2 or any(map(is_value, [*above.values(), *below.values()])) or not below.keys() - above.keys():
        return False
    spans_rows = any(_meaning(above[at]) == "strike" for at in above.keys() - below.keys())
    is_grouped = spans_rows or any(map(is_market, above.values()))
    return is_grouped and any(_meaning(cell) or is_market(cell) for cell in below.values())


def _grouped(upper: Row, lower: Row) -> list[object]:
    header: list[object] = []
    group = None
    for over, name in zip(upper, lower, strict=True):
        group = group if is_missing(over) else over
        joint = " " if is_delta(f"{group} {name}") else JOINT
        header.append(over if is_missing(name) else name if group is None else f"{tidy(group)}{joint}{tidy(name)}")
        group = None if is_missing(name) else group
    return header


def _is_a_quote(block: Block) -> bool:
    """A grid's axis runs one way and is unlike the cells under it. The first row of a bare list is like the rest."""
    top, *body = (picked(row, block.columns) for row in block.table.rows[block.top : min(block.end, block.top + 30)])
    for test in (option_side, read_symbol, read_instrument) if body and any(map(readings, top)) else ():
        if any(test(cell) and all(test(row[at]) for row in body) for at, cell in enumerate(top)):
            return True
    if not body or not all(is_value(cell) or option_side(cell) for cell in top):
        return False
    if any(is_dated(cell) or is_delta(cell) for cell in top[1:]):
        return any(row[0] == top[0] for row in body)
    first, *rest = (
        [next((n.written for n in readings(cell).values()), np.nan) for cell in row] for row in (top, *body)
    )
    steps = np.diff(first[1:])
    if not len(steps) or not (all(steps > 0) or all(steps < 0)):
        return True
    return first[0] == rest[0][0] or bool(np.isclose(first, rest, rtol=0.4, atol=0, equal_nan=True).any(axis=0).all())


def header_rows(block: Block) -> list[int]:
    """None for a table that begins with its first quote."""
    if _is_a_quote(block):
        return []
    rows, found = block.table.rows, [block.top]

    def cells(i: int) -> Row:
        return picked(rows[i], block.columns)

    near = [
        i for i in range(max(block.start, block.top - 2), min(block.end - 1, block.top + _DEEPEST)) if _filled(cells(i))
    ]
    for i in [i for i in near if i < block.top][-1:]:
        above, top = cells(i), cells(block.top)
        if _groups(above, top):
            return [i, block.top]
        if _nests(above, top) or (is_axis(above) and _completes(above, top)):
            found.insert(0, i)
    for i in (i for i in near if i > block.top):
        if found == [i - 1] and _groups(cells(i - 1), cells(i)):
            return [*found, i]
        # Under several rows, pandas writes the index's name in a row of its own.
        names_index = len(found) > 1 and list(_filled(cells(i))) == [0] and _meaning(cells(i)[0]) is not None
        if not (names_index or _nests(cells(found[0]), cells(i)) or _completes(cells(found[-1]), cells(i))):
            break
        found.append(i)
    return found


def merged_header(rows: list[Row]) -> tuple[list[object], list[str]]:
    """One cell for each column; and the banners that span a whole axis, which are titles."""
    if len(rows) == 1:
        return list(rows[0]), []
    if len(rows) == 2 and _groups(*rows):
        return _grouped(*rows), []
    parts: list[list[object]] = [[] for _ in rows[0]]
    banners = []
    is_nested = any(_nests(rows[0], row) for row in rows[1:])
    for n, row in enumerate(rows):
        last = None
        for at, cell in enumerate(row):
            # A label spans the columns that come again under the next one. The corner names its row, and spans none.
            recurs = any(not is_missing(lower[at]) and list(lower).count(lower[at]) > 1 for lower in rows[n + 1 :])
            spans = is_nested and (recurs or is_value(rows[-1][at])) and (at > 1 or is_value(last))
            last = (last if spans else None) if is_missing(cell) else cell
            if last is not None:
                parts[at].append(last)
    header: list[object] = []
    for at, cells in enumerate(parts):
        if len(cells) > 1 and not any(map(is_value, cells)) and at == 0:
            is_one_name = _meaning(" ".join(map(tidy, cells))) == _meaning(cells[0]) == "strike"
            cells = cells if is_one_name else cells[-1:] if is_nested else [" \\ ".join(map(tidy, cells[::-1]))]
        elif len(cells) > 1 and not is_nested:
            banners += [tidy(cell) for cell in cells if not is_value(cell)]
            cells = [cell for cell in cells if is_value(cell)] or cells[-1:]
        elif len(cells) == 2 and all(map(is_period, map(tidy, cells))):
            cells = [" x ".join(map(tidy, cells[:: -1 if _meaning(rows[0][0]) == "tenor" else 1]))]
        header.append(JOINT.join(map(tidy, cells)) if len(cells) > 1 else next(iter(cells), None))
    return header, banners
