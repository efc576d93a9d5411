"""Split a sheet into its tables, and the titles and inputs around each."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from itertools import dropwhile, groupby, islice, pairwise, takewhile

from sabr_xl.market.formats.table import Table, cell_address
from sabr_xl.market.parsing.headers import QUOTED
from sabr_xl.market.parsing.labels import is_value, option_side
from sabr_xl.market.parsing.numbers import is_missing, tidy
from sabr_xl.market.tables.rows import (
    WIDEST,
    Row,
    filled_cells,
    heads_quotes,
    is_axis,
    is_blank,
    is_caption,
    is_corner,
    is_ordered,
    is_whole_axis,
    meanings_in,
    pattern_of,
    picked,
)

_HEADER_SEARCH_ROWS = 60
_TITLE_ROWS = 10
# Enough rows to tell a table from what stands beside it.
_SHAPE_ROWS = 40
# A longer table is a program's output, and has the sheet to itself.
_LONGEST_SHARED = 20_000


@dataclass(frozen=True)
class Block:
    table: Table
    # The first row of its titles, its header's row, and the row after its last.
    start: int
    top: int
    end: int
    columns: list[int]
    # The columns whose cells outside the table are its own: all, unless another table stands beside it.
    margin: range

    @property
    def address(self) -> str:
        return f"{cell_address(self.top, self.columns[0])}:{cell_address(self.end - 1, self.columns[-1])}"

    @property
    def titles(self) -> list[str]:
        rows = self.table.rows[self.start : self.top]
        return [
            tidy(cell) for row in rows for cell in row[self.margin.start : self.margin.stop] if not is_missing(cell)
        ]


def _find_header(rows: list[Row], start: int, stated: Collection[str]) -> int | None:
    """The first row that names columns or is a grid's axis; at the top of a sheet, failing that, the first wide one."""
    near = list(islice((i for i in range(start, len(rows)) if not is_blank(rows[i])), _HEADER_SEARCH_ROWS))
    widths = [len(filled_cells(rows[i])) for i in near]

    def score(row: Row) -> int:
        return len(meanings_in(row)) + sum(tidy(cell).lower() in stated for cell in filled_cells(row))

    for n, i in enumerate(near):
        # A title with commas in it can look like a header, until a wider one follows.
        below = rows[near[n + 1]] if n + 1 < len(near) else [""]
        is_comment = str(rows[i][0]).startswith("#")
        named, named_below, is_wider_below = score(rows[i]), score(below), len(filled_cells(below)) > widths[n]
        is_apart = n + 1 < len(near) and near[n + 1] > i + 1
        is_title = is_wider_below and (named_below >= max(2, named) or (is_apart and is_whole_axis(below)))
        is_title |= is_axis(below) and all(is_corner(below, at) for at, c in enumerate(rows[i]) if not is_missing(c))
        if is_title or (is_comment and (str(below[0]).startswith("# ") or named_below >= 2)):
            continue
        # Inputs such as "Date, 2026-01-02, Side, Mid" have a blank row or the real header under them.
        is_over_header = (is_axis(below) and not is_value(below[0])) or heads_quotes(below) or named_below > 3
        is_narrow = widths[n] < 0.6 * max(widths[n : n + 5])
        stands_alone = is_apart or is_over_header or is_narrow
        is_inputs = stands_alone and "tv" in pattern_of(rows[i]) and not (is_axis(rows[i]) or heads_quotes(rows[i]))
        if (named >= 2 or heads_quotes(rows[i])) and not (is_inputs or is_caption(rows[i])):
            return i
        # A row with no corner, or whose numbers are in no order, is a quote under a header in unknown words.
        is_under = n > 0 and widths[n - 1] == widths[n] > 1 and near[n - 1] == i - 1
        if (
            is_under
            and not start
            and (is_value(rows[i][0]) or option_side(rows[i][0]) or (is_axis(rows[i]) and not is_ordered(rows[i])))
        ):
            return near[n - 1]
        if is_axis(rows[i]) and not is_narrow:
            return i
    wide = (i for i, width in zip(near, widths, strict=True) if width >= 0.6 * max(widths))
    return None if start else next(wide, None)


def _is_aside(head: Row, body: list[list[object]], is_first: bool) -> bool:
    """Whether these columns, which blank ones set apart, are inputs, notes or a smaller table."""
    filled = [not is_blank(row) for row in body]
    if is_blank(head):
        return not (is_first and all(filled))
    if (meanings_in(head) & QUOTED or heads_quotes(head)) and not is_caption(head):
        return False
    labels = [at for at, pair in enumerate(pairwise(head)) if pattern_of(pair) == "tv"]
    if labels and not any(is_value(row[labels[0]]) for row in body) and not is_axis(head):
        return True
    names = [tidy(filled_cells(row)[0]) for row in body if pattern_of(row) == "tv"]
    if not all(filled) and 2 * len(set(names)) > sum(filled) > 2 and not meanings_in(head) & {"instrument"}:
        return True
    depth = len(list(takewhile(bool, filled)))
    return (
        not is_axis(head) and depth < 0.7 * len(body) and not any(filled[depth:]) and not meanings_in(head) & {"time"}
    )


def _tables_across(rows: list[Row], top: int) -> list[list[int]]:
    """The columns of each table whose header is in this row."""
    below = dropwhile(is_blank, rows[top + 1 : top + 1 + _SHAPE_ROWS])
    first_rows = list(takewhile(lambda row: not is_blank(row), below))
    width = max(map(len, [rows[top], *first_rows]))
    used = [at for at in range(width) if not is_blank([row[at] for row in (rows[top], *first_rows) if at < len(row)])]
    runs = [[at for _, at in run] for _, run in groupby(enumerate(used), lambda pair: pair[1] - pair[0])]
    kept = [
        run
        for run in runs
        if len(runs) == 1
        or not _is_aside(picked(rows[top], run), [picked(row, run) for row in first_rows], run is runs[0])
    ]
    tables: list[list[int]] = [[]]
    for run in kept or runs:
        head, before = picked(rows[top], run), picked(rows[top], tables[-1])
        goes_on = is_axis(before) and is_value(head[0]) and head[0] not in before
        starts_again = is_axis(before) and head[0] == before[0] and not is_missing(head[0])
        if starts_again or (all(heads_quotes(row) or is_axis(row) for row in (head, before)) and not goes_on):
            tables.append([])
        tables[-1] += run
    return tables


def _end(rows: list[Row], top: int, columns: list[int]) -> int:
    """A table ends at the titles of the next, or at its footer. Its own header again, with no title, is no end."""
    if len(rows) - top > _LONGEST_SHARED:
        return len(rows)
    head = picked(rows[top], columns)
    end, edge, titled = top + 1, None, False
    # The rows of a bare list of calls and puts have the look of axes.
    is_list = any(option_side(picked(row, columns)[0]) for row in rows[end : end + 1])
    for i in range(top + 1, len(rows)):
        row = picked(rows[i], columns)
        if is_blank(row):
            continue
        if edge is not None and i > end and _titles_the_same_header(rows, i, head, columns):
            return end
        if edge is not None and not (i == end and _could_be_quote(row, head)) and is_caption(row):
            titled = True
            continue
        if edge is None and len(filled_cells(row)) > 1:
            edge = next((at for at, cell in enumerate(row) if is_value(cell)), None)
        elif edge is not None and (
            (i > end and (titled if row == head else _starts_table(row, edge)))
            or (not is_list and _heads_another_grid(row, head))
        ):
            return end
        end, titled = i + 1, False
    return end


def _titles_the_same_header(rows: list[Row], i: int, head: Row, columns: list[int]) -> bool:
    """Whether a few lines of words lead to the header again, or it comes again with inputs beside it."""
    if picked(rows[i], columns) == head:
        return len(filled_cells(rows[i])) > len(filled_cells(head))
    for row in rows[i : i + _TITLE_ROWS]:
        if picked(row, columns) == head:
            return True
        if "vv" in pattern_of(picked(row, columns)):
            break
    return False


def _heads_another_grid(row: Row, head: Row) -> bool:
    """The same axis with another corner, or the same corner with another axis."""
    same_corner = row[0] == head[0] and not (is_missing(row[0]) or is_value(row[0]))
    return ((row[1:] == head[1:] and row[0] != head[0]) or (same_corner and row[1:] != head[1:])) and is_axis(head)


def _could_be_quote(row: Row, head: Row) -> bool:
    """A future's name and its price have the pattern of a labelled input, but no label."""
    cells = filled_cells(row)
    return 2 * len(cells) > len(filled_cells(head)) or (
        len(cells) > 1 and not meanings_in(cells) and "v" in pattern_of(cells)
    )


def _starts_table(row: Row, edge: int) -> bool:
    if is_axis(row):
        return not any(map(is_value, row[: edge + 1])) and not meanings_in(row[edge : edge + 1]) & {
            "forward",
            "spot",
            "atm_vol",
        }
    return "v" not in pattern_of(row) or len(meanings_in(row)) >= 2


def _without(table: Table, rows: range, columns: list[int]) -> Table:
    if not rows:
        return table
    cleared = [[None if at in columns else cell for at, cell in enumerate(table.rows[i])] for i in rows]
    return replace(table, rows=[*table.rows[: rows.start], *cleared, *table.rows[rows.stop :]])


def find_blocks(table: Table, stated: Collection[str] = ()) -> Iterator[Block]:
    """`stated` are headers that the user has named."""
    start = searched = 0
    while (top := _find_header(table.rows, searched, stated)) is not None:
        across = _tables_across(table.rows, top)
        ends = [_end(table.rows, top, columns) for columns in across]
        # What follows a blank row under the shortest table belongs to none of them.
        gap = next((i for i in range(min(ends), max(ends)) if is_blank(table.rows[i])), max(ends))
        ends = [min(end, gap) for end in ends]
        edges = [0, *(columns[0] for columns in across[1:]), WIDEST]
        for columns, end, margin in zip(across, ends, pairwise(edges), strict=True):
            yield Block(table, start, top, end, columns, range(*margin))
        searched = min(ends)
        # Under a short table, another may begin beside a longer one.
        for columns, end in zip(across, ends, strict=True):
            table = _without(table, range(searched, end), columns)
        # One row of values under its labels is the next table's inputs.
        start = start if searched == top + 2 and not is_axis(table.rows[top]) else searched
