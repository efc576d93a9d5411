"""Lists in which a column's cells, not the headers, say what each row holds."""

from dataclasses import replace
from operator import itemgetter

import numpy as np
import pandas as pd

from sabr_xl.limits import MAX_QUOTES, require_within
from sabr_xl.market.parsing.headers import EXPIRIES, QUOTED, VOLS, name_of
from sabr_xl.market.parsing.labels import from_atm, is_dated, is_delta, is_value
from sabr_xl.market.parsing.numbers import readings, tidy
from sabr_xl.market.tables.columns import Column, objects
from sabr_xl.market.tables.header_rows import JOINT
from sabr_xl.market.tables.wide import wide_label

_LONGEST_CYCLE = 4
_MOST_NAMES = 1_000
_MOST_BESIDE_NAMES = 5


def spread_cycles(heads: list[Column], columns: list[Column]) -> None:
    """Rows that are labelled Strike and Vol, or Bid and Ask, turn about become columns, in place."""
    for labels in columns[:_LONGEST_CYCLE]:
        if len(set(labels.sample)) > 3 * _LONGEST_CYCLE or not all(isinstance(cell, str) for cell in labels.sample):
            continue
        codes, names = labels.derived("", lambda cell: tidy(cell).lower()).distinct
        cycle = len(names)
        if (
            not 1 < cycle <= min(_LONGEST_CYCLE, len(codes) // 2)
            or len(codes) % cycle
            or (codes != np.arange(len(codes)) % cycle).any()
        ):
            continue
        meanings = list(map(name_of, names))
        if len(set(meanings)) == cycle and {*meanings} <= {*QUOTED, "strike", "forward"}:
            break
    else:
        return
    spread = []
    for head, column in zip(heads, columns, strict=True):
        turns = [column.take(codes == n) for n in range(cycle)]
        if all(((turn.cells == turns[0].cells) | turn.missing).all() for turn in turns):
            spread.append((head, turns[0]))
        elif column is not labels:
            is_label = is_dated(head.header) or (is_value(head.header) and "strike" not in meanings)
            point = head.header if is_label else str(head.columns[0])
            headers = [JOINT.join([name, point]) for name in names]
            if from_atm(head.header) == "" and "strike" in meanings:
                headers, turns = [*headers, "forward"], [*turns, turns[meanings.index("strike")]]
            spread += [
                (replace(head, header=header, cells=objects([header])), replace(turn, header=header))
                for header, turn in zip(headers, turns, strict=True)
            ]
    heads[:], columns[:] = (list(each) for each in zip(*spread, strict=True))


def spread_names(heads: list[Column], columns: list[Column]) -> None:
    """A list of names, such as spot and EURUSD25R1M, beside their values becomes a column a name, in place."""
    filled = [column for column in columns if column.header and column.sample]
    if not 1 < len(filled) <= _MOST_BESIDE_NAMES or any(is_value(column.header) for column in filled):
        return
    filled = [column for column in filled if column.missing.mean() < 0.5] or filled
    values = max(filled[::-1], key=lambda column: sum(bool(readings(cell)) for cell in set(column.sample)))
    others = [column for column in filled if column is not values]
    for names in (c for c in others if c.plain_numbers is None and len(c.distinct[1]) <= _MOST_NAMES):
        codes, cells = names.derived("", tidy).distinct
        labels = [wide_label(cell) for cell in cells if not readings(cell)]
        quoted = sum(bool(label.point) and getattr(label.meaning, "name", None) in VOLS for label in labels)
        if 3 * quoted > len(cells) > 3 and not all(map(is_value, cells)):
            break
    else:
        return
    keys = [column for column in others if column is not names and 2 * len(column.distinct[1]) <= len(column)]
    rows = pd.factorize(pd.Series(zip(0 * codes, *(key.distinct[0] for key in keys), strict=True)))[0]
    if len(keys) < len(others) - 1 or len({*zip(rows, codes, strict=True)}) < len(codes):
        return
    require_within((rows.max() + 1) * len(cells), MAX_QUOTES, "quotes")
    places = np.full((len(cells), rows.max() + 1), -1)
    places[codes, rows] = np.arange(len(codes))
    named = [replace(names.take(at.max(keepdims=True)), header=n) for n, at in zip(cells, places, strict=True)]
    heads[:] = [head for head, column in zip(heads, columns, strict=True) if any(column is key for key in keys)] + named
    columns[:] = [key.take(places.max(axis=0)) for key in keys]
    columns += [replace(values.take(at), header=n).blanked(at < 0) for n, at in zip(cells, places, strict=True)]


def split_names(columns: list[Column]) -> list[Column]:
    """The expiry and the delta in a column of names such as "AUD 1M 25D RR", beside their bids and asks."""
    named = {name_of(column.header) for column in columns}
    for column in columns if named & QUOTED and not named & {*EXPIRIES, "tenor", "strike", "delta"} else ():
        if column.plain_numbers is None and len(column.distinct[1]) <= _MOST_NAMES:
            labels = column.derived("", lambda cell: wide_label(tidy(cell)))
            if all(len(each.spans) == 1 and (is_delta(each.point) or each.point == "ATM") for each in labels.cells):
                return [labels.derived("expiry", lambda each: each.spans[0]), labels.derived("delta", itemgetter(1))]
    return []
