"""Inputs written around a table: "Spot, 100", "Spot: 100", a label over its value, or "as of 2026-01-02"."""

import re
from collections.abc import Iterator
from itertools import chain, pairwise
from typing import cast

import numpy as np

from sabr_xl.arrays import Indices
from sabr_xl.errors import InputError
from sabr_xl.market.options import ReadOptions, flag
from sabr_xl.market.parsing import dates
from sabr_xl.market.parsing.headers import EXPIRIES, name_of, words
from sabr_xl.market.parsing.labels import is_dated, is_value
from sabr_xl.market.parsing.numbers import is_missing, tidy
from sabr_xl.market.tables.blocks import Block
from sabr_xl.market.tables.columns import Column, constant, joined, objects, option_number
from sabr_xl.market.tables.rows import is_caption, picked
from sabr_xl.market.tables.titles import expiry_in

# These hold for a whole sheet; the others only for the table that they stand by.
_OF_THE_SHEET = ("spot", "time", "rate", "yield")
_INPUTS = (*_OF_THE_SHEET, "forward", "discount", "shift", "tenor", *EXPIRIES)
_ROWS = 60
_COLUMNS = 200
_PAIR = re.compile(r"([A-Za-z]\w*) ?[:=] ?(-?[\d.][\w./%-]*)")
Cells = dict[tuple[int, int], object]


def _meaning(label: str) -> str | None:
    said = words(label)
    if said in (("index",), ("underlying",), ("stock",), ("underlying", "price")):
        return "spot"
    if said == ("today",) or said[-1:] == ("asof",):
        return "time"
    # A lone y is the unit of a period in a table alongside. An end date is that of a history.
    name = None if label.strip().lower() in ("y", "end date") else name_of(label)
    return name if name in _INPUTS else None


def _value_of(cells: Cells, row: int, column: int) -> tuple[int, int] | None:
    """The place of a label's value: to its right, or under it. A run of values is a table's, and no input."""
    gap = (row, column + 1) not in cells and not is_value(cells.get((row + 1, column)))
    for place, after in (((row, column + 1 + gap), (row, column + 2 + gap)), ((row + 1, column), (row + 2, column))):
        if is_value(cells.get(place)) or dates.contract_month(cells.get(place)):
            return None if is_value(cells.get(after)) else place
    return None


def _pairs(text: str) -> list[tuple[str, str]]:
    """The labels and values in one cell. A label alone has the value ""."""
    label, *after = re.split(r"[:=]|(?<=\bas of) ", text.lstrip("#% "), maxsplit=1, flags=re.IGNORECASE)
    several = _PAIR.findall(text)
    return several if len(several) > 1 else [(label, after[0].strip() if after else "")]


def _labelled(cells: Cells, block: Block) -> Iterator[tuple[str, Column]]:
    for place, cell in cells.items():
        for label, written in _pairs(cell) if isinstance(cell, str) else ():
            if not (name := _meaning(label)):
                continue
            at, value = place, cast(object, written)
            if not value and (found := _value_of(cells, *place)):
                at, value = found, cells[found]
            is_month = name in EXPIRIES and dates.contract_month(value)
            if name in ("time", *EXPIRIES) and not (is_value(value) or is_month):
                value = dates.find_date(str(value)) if name == "time" else expiry_in(str(value))
            # Beside a Solver's cells, a negative r is rho.
            is_rho = label.strip() == "r" and str(value).startswith("-")
            if (is_value(value) or is_month) and not is_rho:
                yield name, Column(label, objects([value]), np.array(at[:1]), np.array(at[1:]), block.table.namer)


def _unanimous(cells: Cells, block: Block) -> dict[str, Column]:
    found: dict[str, list[Column]] = {}
    for name, column in _labelled(cells, block):
        found.setdefault(name, []).append(column)
    return {name: same[0] for name, same in found.items() if len({column.cells[0] for column in same}) == 1}


def inputs_of(block: Block) -> dict[str, Column]:
    """By meaning, each as a column of one. An input that is given two values is not taken."""
    rows, inside = block.table.rows, set(block.columns)
    near = range(max(block.start, block.top - _ROWS), min(block.end, block.top + _ROWS))
    far = chain(range(min(block.start, _ROWS)), range(max(block.end, len(rows) - 3), len(rows)))
    own, shared = (
        {
            (i, at): cell
            for i in span
            for at, cell in enumerate(rows[i][:_COLUMNS])
            if not is_missing(cell) and not (block.top <= i < block.end and at in inside)
        }
        for span in (near, far)
    )
    of_sheet = _unanimous(shared | own, block)
    if block.margin.start or len(block.margin) < _COLUMNS:
        own = {place: cell for place, cell in own.items() if place[1] in block.margin}
    return (
        {name: column for name, column in of_sheet.items() if name in _OF_THE_SHEET}
        | _unanimous(own, block)
        | {name: constant(name, value, "its title or file name") for name, value in block.table.facts.items()}
    )


def stated_inputs(options: ReadOptions) -> dict[str, Column]:
    """Those that the user gives, which come before the file's own."""
    inputs = {}
    for name, option in (("spot", "spot"), ("rate", "rate"), ("yield", "dividend_yield")):
        if (stated := getattr(options, option)) is not None:
            number = option_number(option, stated)
            if not (number > 0 if name == "spot" else abs(number) < 1):
                raise InputError(f"{option} = {stated!r} must be {'above 0' if name == 'spot' else 'like 4% or 0.04'}")
            inputs[name] = constant(name, number if name == "spot" else f"{100 * number:.15g}%", flag(option))
    return inputs


def _caption(block: Block, i: int) -> dict[str, Column]:
    """What a line says, if it names an expiry or a tenor."""
    cells: Cells = {(i, at): cell for at, cell in enumerate(block.table.rows[i][:_COLUMNS]) if not is_missing(cell)}
    said = _unanimous(cells, block)
    if not said.keys() & {*EXPIRIES, "tenor"} and len(set(cells.values())) == 1:
        (_, at), cell = next(iter(cells.items()))
        if label := cell if is_dated(cell) else expiry_in(tidy(cell)):
            name = "expiry_date" if dates.readings(label) else ""
            said[name] = Column(name, objects([label]), np.array([i]), np.array([at]), block.table.namer)
    return said if said.keys() & {*EXPIRIES, "tenor", ""} else {}


def section_captions(block: Block, body: list[int]) -> dict[int, dict[str, Column]]:
    """The lines among a table's rows, such as "Expiry: 2M" or a lone date, that head the rows under them."""
    rows, captions = block.table.rows, {}
    for i, below in pairwise(body):
        row = rows[i]
        if 2 * (len(row) - row.count("") - row.count(None)) > max(len(block.columns), 2):
            continue
        at = next(at for at, cell in enumerate(row) if not is_missing(cell))
        # Among other expiries, a lone one is a row with no quotes.
        is_row = is_dated(row[at]) and is_dated(picked(rows[below], [at])[0])
        if not is_row and (is_caption(row) or len(set(row) - {"", None}) == 1) and (said := _caption(block, i)):
            captions[i] = said
    if captions and body[0] not in captions:
        titles = (_caption(block, i) for i in range(block.top - 1, block.start - 1, -1))
        if first := next(filter(None, titles), None):
            captions[block.top] = first
        else:
            caption = next(iter(captions[min(captions)].values()))
            raise InputError(f"{caption.describe(0)} heads some rows, and nothing heads those above it")
    return dict(sorted(captions.items()))


def section_columns(captions: dict[int, dict[str, Column]], rows: Indices) -> list[Column]:
    section, columns = np.searchsorted(list(captions), rows) - 1, []
    for name, first in {name: column for said in captions.values() for name, column in said.items()}.items():
        blank = first.blanked(np.ones(1, bool))
        columns.append(joined([said.get(name, blank) for said in captions.values()], first.header).take(section))
    return columns
