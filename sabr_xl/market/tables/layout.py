"""One block, a list or a grid, as columns by meaning with a row a quote."""

from dataclasses import replace

import numpy as np

from sabr_xl.limits import MAX_QUOTES, require_within
from sabr_xl.market.options import NeedsColumns, NoQuotes, ReadOptions
from sabr_xl.market.parsing.headers import EXPIRIES, PRICES, QUOTED, VOLS, name_of
from sabr_xl.market.parsing.labels import is_value, option_side
from sabr_xl.market.parsing.numbers import tidy
from sabr_xl.market.tables import grids
from sabr_xl.market.tables.blocks import Block
from sabr_xl.market.tables.column_roles import assign, flag_name, listing
from sabr_xl.market.tables.columns import Column, Reading
from sabr_xl.market.tables.guesses import Unnamed, days_in, guess_columns, side_code
from sabr_xl.market.tables.inputs import inputs_of, stated_inputs
from sabr_xl.market.tables.opening import open_block
from sabr_xl.market.tables.pivots import split_names, spread_cycles, spread_names
from sabr_xl.market.tables.quote_kinds import drop_false_spot, tell_prices_from_vols, tell_quotes_apart
from sabr_xl.market.tables.rows import is_axis
from sabr_xl.market.tables.sides import Fields
from sabr_xl.market.tables.wide import unpivot
from sabr_xl.market.units.vols import TOTAL_VARIANCE

_LONG_WEEKEND = 5
DATED_BY = {*EXPIRIES, "instrument"}


def _add_inputs(fields: Fields, inputs: Fields, options: ReadOptions) -> None:
    size = len(next(iter(fields.values()), ()))
    several = any(len(set(fields[name].sample)) > 1 for name in fields.keys() & DATED_BY)
    for name, value in inputs.items():
        is_overruled = options.expiry is not None and name in EXPIRIES
        # One time to expiry, written above a table of several, is about something else.
        if not is_overruled and not (several and name in (*EXPIRIES, "tenor")):
            fields.setdefault(name, value.repeated(size))
    fields |= {name: value.repeated(size) for name, value in stated_inputs(options).items()}


def _could_be_expiries(day: Column, fields: Fields) -> bool:
    """In a chain, Time is that of the last trade."""
    return day.words == {"date"} or (day.words == {"time"} and not fields.keys() & {*PRICES, "last"})


def _fall_back(fields: Fields, reading: Reading) -> None:
    """What a column is for depends on which others there are."""
    options = reading.options
    if "strike" not in fields and "delta" in fields and "instrument" not in fields:
        fields["strike"] = fields["delta"]
    if options.price == "last" and "last" in fields:
        for name in (*PRICES, *VOLS):
            fields.pop(name, None)
    if "last" in fields and not fields.keys() & {*PRICES}:
        fields["mark"] = fields["last"]
    if "total_variance" in fields and ("total_variance" in options.columns or not fields.keys() & {*VOLS, *PRICES}):
        fields["vol"] = replace(fields["total_variance"], header=TOTAL_VARIANCE)
    drop_false_spot(fields, reading)
    tell_quotes_apart(fields, reading)
    prices = next((fields[name] for name in PRICES if name in fields and "bp" not in fields[name].words), None)
    # In a listed chain the ATM strike is only the one nearest the money, and the prices give the forward.
    is_listed = prices is not None and {"option", "strike", "forward"} <= fields.keys() and "tenor" not in fields
    if is_listed and "strike" in fields["forward"].words and {*fields["forward"].sample} <= {*fields["strike"].cells}:
        del fields["forward"]
    if not fields.keys() & DATED_BY and options.expiry is None:
        day = fields.get("time")
        if "tenor" in fields:
            if fields["tenor"].words.isdisjoint({"swap", "underlying"}):
                fields["expiry"] = fields.pop("tenor")
        elif day is not None and _could_be_expiries(day, fields) and (options.as_of or len(set(day.sample)) > 1):
            # Day after day, they are the history of one expiry.
            gaps = np.diff(np.unique(days_in(day)))
            if not (len(gaps) > 2 and gaps.max() <= _LONG_WEEKEND):
                fields["expiry"] = fields.pop("time")


def _list_fields(columns: list[Column], fields: Fields, inputs: Fields, reading: Reading) -> Fields:
    """With the sides and the valuation date that only their contents show."""
    unnamed, named = Unnamed(columns, fields), {}
    if "time" not in fields | inputs and (day := unnamed.valuation_date()) is not None:
        named[int(day.columns[0])] = lambda column: replace(column, header="date")
        reading.note(f"The valuation date is taken from the column {day.header!r}.")
    is_sided = "instrument" in fields or ("option" in fields and any(map(option_side, fields["option"].sample)))
    if not is_sided and (found := unnamed.sides()) is not None:
        flags, sides = found
        named[int(flags.columns[0])] = lambda column: column.derived(
            "type", lambda cell: sides.get(side_code(cell), cell)
        )
        reading.note(
            f"Under {flags.header!r}, the prices show that {' and '.join(f'{c!r} is a {s}' for c, s in sides.items())}."
        )
    if not named:
        return fields
    columns[:] = [named.get(int(column.columns[0]), lambda same: same)(column) for column in columns]
    return assign(columns, reading.options, reading.title)


def _ignore_slipped_headers(columns: list[Column], reading: Reading) -> None:
    """With words under Strike, and calls and puts under another header than Type, no header can be trusted."""
    strikes = [column for column in columns if column.words == {"strike"} and len(column.sample) > 3]
    if not strikes or any(is_value(cell) for column in strikes for cell in column.sample):
        return
    sides = (column for column in columns if column.sample and all(map(option_side, column.sample)))
    if any(name_of(column.header) != "option" for column in sides):
        reading.note(f"Warning: {strikes[0].describe(0)} is no strike, so the headers are ignored.")
        named = {str(header).lower() for header in reading.options.columns.values()}
        columns[:] = [column if column.header.lower() in named else replace(column, header="") for column in columns]


def _fields(heads: list[Column], columns: list[Column], inputs: Fields, reading: Reading) -> tuple[Fields, bool]:
    """And whether the block is a list."""
    spread_names(heads, columns)
    spread_cycles(heads, columns)
    if (fields := unpivot(heads, columns, reading)) is not None:
        return fields, False
    _ignore_slipped_headers(columns, reading)
    fields = assign([*columns, *split_names(columns)], reading.options, reading.title)
    quoted = any(fields[name].sample for name in fields.keys() & QUOTED)
    if not (quoted and fields.keys() & {"strike", "instrument", "delta"}) and is_axis([h.cells[0] for h in heads]):
        return tell_prices_from_vols(grids.melt(heads, columns, reading), heads[0].header, reading), False
    return _list_fields(columns, fields, inputs, reading), True


def _expiries_come_round(fields: Fields) -> bool:
    """Strikes that come round again are those of several expiries, which some column tells apart."""
    keys = [fields[name].cells for name in ("strike", "option", "time", "tenor") if name in fields]
    contracts = list(zip(*keys, strict=True))
    return len(set(contracts)) <= 0.75 * len(contracts)


def read_block(block: Block, options: ReadOptions) -> Reading:
    """Its fields may still lack an expiry, which a title, a sheet's name or the user can give."""
    reading, heads, columns = open_block(block, options)
    inputs = inputs_of(block)
    fields, is_list = _fields(heads, columns, inputs, reading)
    unnamed = Unnamed(columns, fields) if is_list else None
    _add_inputs(fields, inputs, options)
    _fall_back(fields, reading)
    needs = {"vol": {*VOLS, *PRICES}, "strike": {"strike", "instrument"}}
    missing = [name for name, any_of in needs.items() if not fields.keys() & any_of]
    undated = ["expiry"] * (not fields.keys() & DATED_BY and options.expiry is None)
    if (missing or undated) and unnamed and (guesses := guess_columns(unnamed, missing + undated)):
        raise _guessed(guesses)
    if missing or (undated and _expiries_come_round(fields)):
        raise _no_column(missing + undated, columns)
    if unnamed and (twins := unnamed.beside_the_vols()) > 1:
        reading.note(f"Warning: {twins} columns with no header are like the vols beside them, and were not read.")
    require_within(len(next(iter(fields.values()))), MAX_QUOTES, "quotes")
    reading.fields = fields
    return reading


class Guess(NeedsColumns, NoQuotes):
    """Worth asking about only if no other table has quotes."""


def _guessed(guesses: dict[str, list[Column]]) -> Guess:
    def shown(column: Column) -> str:
        return f"{repr(column.header) if column.header else column.columns[0] + 1} ({tidy(column.sample[0])}, ...)"

    listed = "; ".join(f"{name} {' or '.join(map(shown, columns))}" for name, columns in guesses.items())
    problem = f"no header names its {' or '.join(guesses)} column. By their contents they are: {listed}. If so"
    return Guess(problem, {name: list(map(flag_name, columns)) for name, columns in guesses.items()})


def _no_column(missing: list[str], columns: list[Column]) -> NoQuotes:
    flags = " ".join(f"--column {name}=HEADER" for name in missing)
    flags += " (for prices, mark=HEADER in place of vol=HEADER)" * ("vol" in missing)
    return NoQuotes(f"no {' or '.join(missing)} column among {listing(columns) or 'its cells'}: pass {flags}")
