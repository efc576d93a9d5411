"""Tables that give one number for each smile: the forwards of --forwards, or ATM vols on another sheet."""

import re
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd

from sabr_xl.arrays import Floats
from sabr_xl.errors import InputError
from sabr_xl.market.formats.table import Table
from sabr_xl.market.options import NoQuotes, ReadOptions
from sabr_xl.market.parsing import dates
from sabr_xl.market.parsing.dates import Moment
from sabr_xl.market.parsing.headers import EXPIRIES, VOLS
from sabr_xl.market.parsing.labels import is_dated, is_value
from sabr_xl.market.parsing.numbers import BASIS_POINTS, PERCENT
from sabr_xl.market.tables.blocks import Block, find_blocks
from sabr_xl.market.tables.column_roles import assign
from sabr_xl.market.tables.columns import Column, Reading, joined, stacked
from sabr_xl.market.tables.grids import as_list, melt
from sabr_xl.market.tables.opening import open_block
from sabr_xl.market.tables.rows import is_axis, picked
from sabr_xl.market.tables.selection import require_rows
from sabr_xl.market.units.deltas import is_by_delta
from sabr_xl.market.units.expiries import DAY, default_label, read_expiries, read_tenors, read_times
from sabr_xl.market.units.strikes import parse_strikes
from sabr_xl.tenors import DAYS_A_YEAR, tenor_years

_WORDS = {"forward": "forwards", "atm_vol": "ATM vols"}
NAMED_FOR = {
    "forward": re.compile(r"forward|fwd|future|atm (?:rate|strike)|^(?-i:F)0?$", re.IGNORECASE),
    "atm_vol": re.compile(r"^(?!.*(?:rate|strike|forward|fwd)).*atm", re.IGNORECASE),
}
_STRIKES = re.compile(r"(?:market |absolute )?strikes?(?: rates)?(?: \(.*\))?", re.IGNORECASE)
_SMILE = (*EXPIRIES, "tenor", "time", "currency")


def _by_smile(block: Block, name: str) -> Reading | None:
    """A list with this column, or a grid of expiries by tenors."""
    reading, heads, columns = open_block(block, ReadOptions())
    axis = [i for i, head in enumerate(heads) if is_value(head.cells[0])]
    if is_axis([head.cells[0] for head in heads]) and axis[0] > 0:
        tenors = joined([heads[i] for i in axis], "")
        if not all(is_dated(cell) or 1 <= (tenor_years(cell) or 0) <= 60 for cell in tenors.cells):
            return None
        fields = as_list({"expiry": columns[axis[0] - 1]}, "tenor", tenors, [columns[i] for i in axis])
    else:
        fields = assign(columns, reading.options)
        if not fields.keys() & {*EXPIRIES} and (span := next((n for n in ("tenor", "time") if n in fields), None)):
            fields["expiry"] = fields.pop(span)
    # A grid's cells arrive as "vol"; a list may call its forwards rates or prices.
    stand_ins = ("vol",) if axis or name == "atm_vol" else ("rate", "mark", "last")
    found = next((each for each in (name, *stand_ins) if each in fields), None)
    if found is None or not fields.keys() & {*EXPIRIES} or fields.keys() & {"strike", *VOLS} - {found}:
        return None
    reading.fields = {n: c for n, c in fields.items() if n in (*EXPIRIES, "tenor")} | {name: fields[found]}
    return reading


def _strikes_at_the_money(block: Block) -> Reading | None:
    """A grid like that of the vols, with each one's strike."""
    reading, heads, columns = open_block(block, ReadOptions())
    fields = melt(heads, columns, reading) if is_axis([head.cells[0] for head in heads]) else {}
    if not {"strike", "vol"} <= fields.keys():
        return None
    offsets = parse_strikes(fields["strike"], reading)
    rows = offsets.centre | (offsets.values == 0)
    reading.fields = {name: fields[name].take(rows) for name in fields.keys() & {*EXPIRIES, "tenor"}}
    reading.fields["forward"] = replace(fields["vol"].take(rows), header="forward" + " (%)" * ("%" in reading.title))
    # Under a banner that says Strikes, the vols themselves do not rise in step with the offsets.
    moved = (fields["vol"].rough - np.nan_to_num(offsets.values) / unit for unit in (1, PERCENT, BASIS_POINTS))
    return reading if any(pd.Series(each).round(7).nunique() <= rows.sum() for each in moved) else None


def find_companion(table: Table, name: str, is_stated: bool = False) -> Reading | None:
    """Unless the user has named the table, its sheet, its title or one of its headers must say what it holds."""
    for block in find_blocks(table):
        labels = [table.name, *block.titles[-1:], *map(str, picked(table.rows[block.top], block.columns[:4]))]
        with suppress(NoQuotes):
            is_named = any(map(NAMED_FOR[name].search, labels))
            if (is_stated or is_named) and (found := _by_smile(block, name)):
                return found
        if name == "forward" and any(_STRIKES.fullmatch(title) for title in [table.name, *block.titles[-1:]]):
            with suppress(InputError):
                if found := _strikes_at_the_money(block):
                    return found
    return None


def add_atm_quotes(reading: Reading) -> None:
    """Where the ATM vols stand apart, the smiles often lack them. As a spread, one is 0."""
    if is_by_delta(reading) or "strike" not in reading.fields:
        return
    offsets = parse_strikes(reading.fields["strike"], reading)
    if offsets.centre.any() or (offsets.values == 0).any() or not offsets.like_basis_points:
        return
    keys = pd.DataFrame({name: column.distinct[0] for name, column in reading.fields.items() if name in _SMILE})
    first = keys[~reading.fields["vol"].missing].drop_duplicates().index.to_numpy()
    rows = {name: column.take(first) for name, column in reading.fields.items() if name not in VOLS[1:]}
    zeros = {name: replace(rows[name], cells=np.full(len(first), 0.0, object)) for name in ("strike", "vol")}
    reading.fields = stacked([reading.fields, rows | zeros | {"vol": rows.get("atm_vol", zeros["vol"])}])


def _tenors(reading: Reading) -> Floats:
    return np.array([tenor_years(label) for label in read_tenors(reading.fields["tenor"])], dtype=float)


def _matched(reading: Reading, table: Reading, name: str, years: Floats, their_years: Floats) -> Column:
    """For each of the reading's rows, the table's cell of that expiry and tenor."""
    by_tenor = "tenor" in table.fields and "tenor" in reading.fields
    tenors, their_tenors = (_tenors(each) if by_tenor else np.ones(len(each)) for each in (reading, table))
    smiles, which = np.unique(np.nan_to_num([years, tenors]), axis=1, return_inverse=True)
    source, rows = table.fields[name], np.zeros(smiles.shape[1], np.intp)
    for n in np.flatnonzero((smiles > 0).all(axis=0)):
        span, tenor = smiles[:, n]
        distance = np.where(np.isclose(their_tenors, tenor) & (their_years > 0), np.abs(their_years - span), np.inf)
        # Years are often written rounded, and a date without its hour.
        nearest = np.flatnonzero((distance == distance.min()) & (distance < 0.5 / DAYS_A_YEAR + 0.01 * span))
        if len(set(source.cells[nearest])) != 1:
            smile = default_label(span) + f" x {default_label(tenor)}" * by_tenor
            raise InputError(f"the table of {_WORDS[name]} has {'several' if len(nearest) else 'none'} for {smile}")
        rows[n] = nearest[0]
    return source.take(rows[which.ravel()])


def _expiry_days(reading: Reading) -> Floats | None:
    for column in filter(None, map(reading.fields.get, ("expiry_date", "expiry"))):
        if column.sample and all(dates.readings(cell) or dates.readings_of_number(cell) for cell in column.sample):
            return read_times(column, reading).seconds // DAY
    return None


def _years_of(table: Reading, reading: Reading, years: Floats, as_of: Moment | None, crypto: bool) -> Floats:
    """A companion's years. Where both have dates those are matched, however the quotes count their years."""
    if (theirs := _expiry_days(table)) is None or (ours := _expiry_days(reading)) is None:
        return read_expiries(table, as_of, crypto)[0]
    return pd.Series(years).groupby(ours).median().reindex(theirs).to_numpy()


def look_up(reading: Reading, years: Floats, as_of: Moment | None, crypto: bool) -> None:
    """Give the reading a field from each of its companions. A sheet that was only found by its name need not fit."""
    for name, companion in reading.companions.items():
        is_stated, sheet = name == "forward" and reading.options.forwards is not None, companion.title.split(";")[0]
        table = replace(companion.copy(), options=reading.options)
        table.leave_out(table.fields[name].missing, "blank")
        try:
            require_rows(table, len(table))
            reading.fields[name] = _matched(
                reading, table, name, years, _years_of(table, reading, years, as_of, crypto)
            )
        except InputError as refusal:
            if is_stated:
                raise
            reading.note(f"Sheet {sheet} was not used: {getattr(refusal, 'problem', refusal)}.")
            continue
        if not is_stated:
            reading.note(f"The {_WORDS[name]} are from sheet {sheet}.")
        if name == "atm_vol":
            reading.title += f"; {companion.title}"
