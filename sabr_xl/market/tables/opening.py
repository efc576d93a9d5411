"""A block's cells as columns under their headers, less the rows that are no quotes."""

import re
from collections import Counter
from dataclasses import replace

import numpy as np

from sabr_xl.errors import InputError
from sabr_xl.limits import MAX_CELLS, require_within
from sabr_xl.market.options import NoQuotes, ReadOptions
from sabr_xl.market.parsing.headers import MARKET, MODEL, word_set, words
from sabr_xl.market.parsing.labels import is_dated, is_value
from sabr_xl.market.parsing.numbers import is_missing, tidy
from sabr_xl.market.tables.blocks import Block
from sabr_xl.market.tables.column_roles import join_period_units, split_smile_labels
from sabr_xl.market.tables.columns import Column, Reading, objects
from sabr_xl.market.tables.header_rows import header_rows, merged_header
from sabr_xl.market.tables.inputs import section_captions, section_columns
from sabr_xl.market.tables.rows import Row, is_blank, picked
from sabr_xl.market.tables.titles import strike_in

_UNIT_WORDS = word_set(
    "percent bp years months weeks days hours minutes seconds business trading calendar per daily decimal usd usdc eur "
    "gbp jpy btc eth coin utc ms in of pa p a spot forward date text abs absolute normal black rate price points vol "
    "yyyy mm dd"
)
_TOTAL = re.compile(r"(?:grand )?totals?:?|sum(?: (?:of )?sq.*)?|average|mean|(?:ss[er]|r?mse):?", re.IGNORECASE)


def _text(cell: object) -> str:
    return "" if is_missing(cell) else tidy(cell)


def _is_unit_row(row: Row) -> bool:
    cells = [cell for cell in row if not is_missing(cell)]
    if not all(isinstance(cell, str) for cell in cells) or any(is_value(cell) for cell in cells):
        return False
    return bool(cells) and 2 * sum(set(words(str(cell))) <= _UNIT_WORDS for cell in cells) > len(cells)


def _body_rows(block: Block, first: int, reading: Reading) -> list[int]:
    table, header = block.table, block.table.rows[block.top]
    kept = [i for i in range(first, block.end) if not is_blank(table.rows[i])]
    if (
        len(block.columns)
        < sum(not is_missing(cell) for row in table.rows[block.top : block.top + 2] for cell in row) / 2
    ):
        kept = [i for i in kept if not is_blank(picked(table.rows[i], block.columns))]
    spelt = [_text(cell).lower() for cell in picked(header, block.columns)]
    probe = next((at for at in block.columns if at < len(header) and _text(header[at])), None)
    if probe is None:
        raise NoQuotes("it has no header")
    repeats = {
        i
        for i in kept
        if first > block.top
        and len(row := table.rows[i]) > probe
        and row[probe] == header[probe]
        and [_text(cell).lower() for cell in picked(row, block.columns)] == spelt
    }
    if repeats:
        reading.left_out["repeated header"] += len(repeats)
    if kept and _TOTAL.fullmatch(next(filter(None, map(_text, picked(table.rows[kept[-1]], block.columns))), "")):
        reading.left_out["total row"] += 1
        kept.pop()
    width = max(map(len, table.rows[block.top : max(first, block.top + 1)]))
    # In text, a row longer than the header has slipped; in a workbook it is a note in the margin.
    for i in () if table.name else kept:
        if len(table.rows[i]) > width and not is_blank(table.rows[i][width:]):
            raise InputError(
                f"{table.namer(i, width)} is beyond the header's {width} columns: is a separator unquoted?"
            )
    return [i for i in kept if i not in repeats]


def _label_words(row: Row, at: int) -> tuple[str, ...]:
    """Those of a label such as "SABR vol", but not of a remark."""
    said = words(cell) if isinstance(cell := picked(row, [at])[0], str) and cell[:1].isalpha() else ()
    return said if len(said) <= 3 else ()


def _without_model_rows(block: Block, kept: list[int], reading: Reading) -> list[int]:
    """A column may label rows as the market's and a model's, turn about."""
    rows = block.table.rows
    for at in block.columns:
        first = {word for i in kept[:50] for word in _label_words(rows[i], at)}
        if first & MARKET and first & MODEL:
            market = [i for i in kept if MODEL.isdisjoint(_label_words(rows[i], at))]
            reading.left_out["a model's row"] += len(kept) - len(market)
            return market
    return kept


def open_block(block: Block, options: ReadOptions) -> tuple[Reading, list[Column], list[Column]]:
    """A reading with no fields yet; the header cells, each as a column of one; and the columns under them."""
    table = block.table
    title = "; ".join([table.name, *block.titles])
    notes, left_out = list(table.notes), Counter(table.left_out)
    reading = Reading({}, options, title, table.usual_decimal, notes, left_out, table.date_order, is_file=True)
    above = header_rows(block)
    header, banners = merged_header([picked(row, block.columns) for row in [table.rows[i] for i in above] or [()]])
    reading.title = "; ".join([title, *banners])
    kept = _body_rows(block, max(above, default=block.top - 1) + 1, reading)
    captions = section_captions(block, kept)
    kept = [i for i in kept if i not in captions]
    edge = [picked(table.rows[i], block.columns)[0] for i in kept[:2]]
    if edge and is_dated(edge[0]) and strike_in(_text(header[0])):
        # The corner of a cube's slice names its strike.
        reading.title, header[0] = f"{reading.title}; {_text(header[0])}", None
    if [*map(_text, [*header, *edge])] == ["", *map(str, range(len(header) - 1)), "0", "1"]:
        # pandas numbers the rows, and the columns that have no names.
        header = [None] * len(header)
    titles = [_text(cell) for cell in header]
    if kept and _is_unit_row(units := picked(table.rows[kept[0]], block.columns)):
        for position, unit in enumerate(map(_text, units)):
            if is_value(header[position]):
                reading.title += f"; vol {unit}"
            elif unit and set(words(unit)) <= _UNIT_WORDS:
                titles[position] += f" ({unit})"
        kept.pop(0)
    kept = _without_model_rows(block, kept, reading)
    if not kept:
        raise NoQuotes("there are no quotes under its header")
    width = block.columns[-1] + 1
    require_within(width * len(kept), MAX_CELLS, "cells")
    rows, top = np.array(kept), np.array([block.top])
    padded = [row if len(row := table.rows[i]) >= width else (*row, *[None] * (width - len(row))) for i in kept]
    heads, columns = [], []
    for at, cell, text in zip(block.columns, header, titles, strict=True):
        place = np.full(len(rows), at)
        columns.append(Column(text, objects(row[at] for row in padded), rows, place, table.namer))
        heads.append(Column(text, objects([cell]), top, place[:1], table.namer))
    join_period_units(columns)
    parts = [*section_columns(captions, rows), *split_smile_labels(columns)]
    named = [replace(heads[0], header=part.header, cells=objects([part.header])) for part in parts]
    return reading, named + heads, parts + columns
