"""Grids of vols, either way round, as a row a quote."""

import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sabr_xl.errors import InputError
from sabr_xl.limits import MAX_QUOTES, require_within
from sabr_xl.market.options import NeedsOption, NoQuotes
from sabr_xl.market.parsing import numbers
from sabr_xl.market.parsing.headers import EXPIRIES, meaning_of, name_of
from sabr_xl.market.parsing.labels import expiry_by_tenor, from_atm, is_dated, is_delta, is_strike_label, is_value
from sabr_xl.market.parsing.numbers import is_missing, tidy
from sabr_xl.market.tables.column_roles import assign, split_smile_labels
from sabr_xl.market.tables.columns import Column, Reading, constant, joined, objects
from sabr_xl.market.tables.titles import strike_in

_DELTAS = re.compile(r"(?<![a-z])(?:(?:call|put)[ _-]?)?(?:deltas?|\u03b4)(?![a-z])", re.I)
ONE_STRIKE = "both edges of the grid are expiries or tenors: a smile needs vols at several strikes"


def _role(text: str) -> str | None:
    name = name_of(text)
    return "expiry" if name in (*EXPIRIES, "tenor") else "strike" if name == "delta" else name


def _corner(text: str) -> tuple[str, str]:
    """The labels of the rows and of the columns, from a corner such as "Expiry \\ Strike"."""
    parts = re.split(r"\\|/| vs\.? | x ", text, maxsplit=1)
    return (parts[0], parts[1]) if {_role(part) for part in parts} == {"expiry", "strike"} else (text, "")


def _marks_strikes(cells: Sequence[object]) -> bool:
    """A sign, a zero, a % sign, bp, a delta or ATM: no expiry is written so."""
    found = [numbers.readings(cell) for cell in cells if is_strike_label(cell) or is_delta(cell)]
    return any(not each or any(n.written <= 0 or n.divisor != 1 for n in each.values()) for each in found)


def _expiries_run_across(axis: list[object], sides: list[Column], reading: Reading) -> bool:
    if reading.options.expiries_in:
        return reading.options.expiries_in == "columns"
    down = [cell for cell in sides[-1].cells[:500] if not is_missing(cell)]
    roles = {_role(_corner(side.header)[0]) for side in sides}
    if any(is_dated(cell) or expiry_by_tenor(cell) for cell in axis):
        return True
    if any(map(is_dated, down)) or _marks_strikes(axis) or "forward" in roles:
        return False
    if _marks_strikes(down) or any(isinstance(cell, str) and _role(cell) == "forward" for cell in down):
        return True
    if len(roles & {"expiry", "strike"}) == 1:
        return "strike" in roles
    across = np.array([number.written for cell in axis for number in list(numbers.readings(cell).values())[:1]])
    for years, strikes in ((across, sides[-1].rough), (sides[-1].rough, across)):
        # No strikes, deltas or moneyness spread as widely as these years, beside numbers that are as close as strikes.
        low, high = np.nanmin(years, initial=np.inf), np.nanmax(years, initial=0)
        are_years = low < 0.3 and 0.3 < high <= 30 and high > 3 * low and not np.isclose(low + high, 1)
        if are_years and np.nanmax(strikes, initial=0) < 5 * np.nanmin(strikes, initial=np.inf) > 150:
            return years is across
    raise NeedsOption("both edges of the grid are bare numbers, so either could be the expiries", "expiries_in")


def _turned(edge: Column, body: list[Column]) -> tuple[list[Column], list[Column]]:
    """The same grid with its rows as columns, each headed by its cell of `edge`."""
    whole, depth = joined(body, ""), len(edge)
    titles = ["" if is_missing(cell) else tidy(cell) for cell in edge.cells]
    heads = [replace(edge.take(np.array([i])), header=title) for i, title in enumerate(titles)]
    return heads, [replace(whole.take(np.arange(i, len(whole), depth)), header=t) for i, t in enumerate(titles)]


def _edge(sides: list[Column]) -> Column:
    """The column that labels the rows: one headed so, else one of dates or periods, else the last unknown."""
    unknown = [side for side in sides if _role(side.header) in (None, "time", "instrument")][::-1]
    named = [side for side in sides if _role(_corner(side.header)[0]) in ("expiry", "strike")]
    dated = [side for side in unknown if any(map(is_dated, side.cells[:500]))]
    # A corner may also hold a title, such as "Vols".
    titled = [side for side in sides[:1] if _role(side.header) == "vol"]
    # Of two columns of periods, the first holds the expiries.
    dated = dated[::-1] if all(_role(side.header) is None for side in dated) else dated
    if not (candidates := named or dated or unknown or titled):
        raise NoQuotes("it has no header such as strike,vol; or, as a grid, no expiries or strikes down its left edge")
    return candidates[0]


def _axis_positions(heads: list[Column]) -> list[int]:
    """Among deltas, "ATM vol" is one more point of the smile."""
    if any(is_delta(head.cells[0]) for head in heads):
        for i, head in enumerate(heads):
            if _role(head.header) == "atm_vol" or head.words == {"v", "atm"}:
                heads[i] = replace(head, header="ATM", cells=objects(["ATMF" if "forward" in head.words else "ATM"]))
            elif head.header.upper() == "50D":
                heads[i] = replace(head, cells=objects(["50DC"]))
    return [i for i, head in enumerate(heads) if is_value(head.cells[0])]


def melt(heads: list[Column], columns: list[Column], reading: Reading) -> dict[str, Column]:
    on_axis = _axis_positions(heads)
    if on_axis[0] == 0 and heads[0].rough[0] == 0 and on_axis[-1] == len(heads) - 1:
        # A matrix of nothing but numbers has 0 in its corner.
        columns[0] = replace(columns[on_axis.pop(0)], header="")
    require_within(len(on_axis) * len(columns[0]), MAX_QUOTES, "quotes")
    sides = [column for column in columns[: on_axis[0]] if not column.missing.all()]
    if not any(_role(side.header) in (None, "expiry", "strike") for side in sides):
        sides += [column for column in columns[on_axis[-1] + 1 :] if _role(column.header) == "expiry"]
    edge = _edge(sides)
    if "strike" in map(_role, [edge.header, *map(str, edge.sample)]) and not any(map(is_value, edge.sample)):
        # A list on its side: a row of strikes, and a row of vols.
        first = joined([heads[i] for i in on_axis], edge.header)
        return assign([first, *_turned(edge, [columns[i] for i in on_axis])[1]], reading.options)
    down_label, across_label = _corner(edge.header)
    axis = joined([heads[i] for i in on_axis], across_label)
    others = [replace(c, header=down_label) if c is edge else c for i, c in enumerate(columns) if i not in on_axis]
    body, fields = [columns[i] for i in on_axis], assign(others, reading.options)

    if "strike" in fields and fields.keys() & {*EXPIRIES} and any(map(is_dated, axis.cells)):
        return as_list(fields, "tenor", axis, body)
    if any(map(is_dated, edge.sample)) and any(map(is_dated, axis.cells)):
        return _slice_of_a_cube(edge, axis, body, reading)
    if _expiries_run_across(list(axis.cells), [*(s for s in sides if s is not edge), edge], reading):
        if "strike" in fields and "forward" in fields:
            return as_list(fields, "expiry", axis, body)
        labels_axis = _role(down_label) == "expiry"
        expiries = replace(axis, header=down_label if labels_axis else across_label)
        heads, columns = _turned(edge, body)
        on_axis = _axis_positions(heads)
        if not on_axis:
            raise NoQuotes(f"the grid has no strikes: its left edge begins with {edge.describe(0)}")
        rest = [column for i, column in enumerate(columns) if i not in on_axis]
        _check_neighbours(heads, columns, on_axis, reading)
        axis = joined([heads[i] for i in on_axis], "" if labels_axis else down_label)
        body, fields = [columns[i] for i in on_axis], assign(rest, reading.options)
        for part in split_smile_labels([expiries]) or [expiries]:
            fields.setdefault("tenor" if part.header == "tenor" and part is not expiries else "expiry", part)
    else:
        _check_neighbours(heads, columns, on_axis, reading, edge)
        if "strike" in fields and "forward" not in fields and "atm" in [tidy(cell).lower() for cell in axis.cells]:
            # Beside a row of strikes that has ATM, a strike column says where the money is.
            fields["forward"] = fields.pop("strike")
        elif "strike" in fields and not across_label:
            axis = replace(axis, header=fields["strike"].header)
        if not fields.keys() & {*EXPIRIES, "tenor", "time"}:
            fields["expiry"] = replace(edge, header="")
    if (by_delta := _DELTAS.search(f"{edge.header}; {reading.title}")) and not reading.options.strike_unit:
        axis = replace(axis, header=by_delta[0].replace("\u0394", "delta"))
    axis = _signed(axis)
    # Beside a column headed 0, one headed ATM holds the level that the others are spreads over.
    labels = [tidy(cell).lower() for cell in axis.cells]
    if (atm := next((at for at, label in enumerate(labels) if label in ("atm", "atmf")), None)) is not None:
        zero = next((_size(column) for column, offset in zip(body, axis.rough, strict=True) if offset == 0), None)
        # On a cap's page, 0 is a strike of 0%.
        is_strike = (
            "forward" in fields and 0 <= -3 * np.nanmin(axis.rough, initial=0) < np.nanmax(axis.rough, initial=0) < 25
        )
        if zero is not None and not (is_strike and 0.5 < zero / _size(body[atm]) < 2):
            # Unless that column holds whole vols already. Then a different number is the rate at the money.
            is_rate = zero > 0 and not 0.9 < _size(body[atm]) / zero < 1.1
            fields.setdefault("forward" if is_rate else "atm_vol", body.pop(atm))
            axis = axis.take(np.arange(len(axis)) != atm)
    return as_list(fields, "strike", axis, body)


def _signed(axis: Column) -> Column:
    """Brokers write receivers' offsets with no sign, as in 100, 50, ATM, 50, 100."""
    at = next((at for at, cell in enumerate(axis.cells) if from_atm(cell) == ""), 0)
    below, above = axis.rough[:at][::-1], axis.rough[at + 1 :]
    if (
        not all(len(side) > 1 and (np.diff(side, prepend=0) > 0).all() for side in (below, above))
        or below[0] != above[0]
    ):
        return axis
    return replace(axis, cells=objects([*(f"-{tidy(cell)}" for cell in axis.cells[:at]), *axis.cells[at:]]))


def _slice_of_a_cube(edge: Column, axis: Column, body: list[Column], reading: Reading) -> dict[str, Column]:
    """Expiries by tenors, at the strike that its nearest title gives."""
    strike = next(filter(None, map(strike_in, reading.title.split("; ")[::-1])), None)
    if strike is None:
        raise NoQuotes(ONE_STRIKE)
    is_turned = re.match(r"(?:swap|tenor|tail).*\W(?:exp|opt|mat)", edge.header.lower())
    down, across = ("tenor", "expiry") if is_turned else ("expiry", "tenor")
    fields = {down: replace(edge, header=""), "strike": constant("", strike, "its title").repeated(len(edge))}
    return as_list(fields, across, axis, body)


def _size(column: Column) -> float:
    found = np.abs(column.take(np.arange(min(len(column), 500))).rough)
    return float(np.nanmedian(found)) if np.isfinite(found).any() else np.nan


def _check_neighbours(
    heads: list[Column], columns: list[Column], on_axis: list[int], reading: Reading, edge: Column | None = None
) -> None:
    """Numbers like the vols beside them, under a label that means nothing, may be a mistyped strike's."""
    for i in range(max(on_axis[0] - 1, 0), min(on_axis[-1] + 2, len(heads))):
        if i in on_axis or columns[i] is edge or meaning_of(heads[i].header):
            continue
        beside = _size(columns[min(on_axis, key=lambda other: abs(other - i))])
        if (on_axis[0] < i < on_axis[-1] and not columns[i].missing.all()) or beside / 2 < _size(
            columns[i]
        ) < 2 * beside:
            if not re.fullmatch(r"(?i)[^\W\d][^\d]{3,}|.*(?:skew|slope).*|avg|min|max|nu|rho|id", heads[i].header):
                raise InputError(f"{heads[i].describe(0)} is not a strike")
            reading.count(~columns[i].missing, f"under {heads[i].header!r}, which is no strike")


def as_list(fields: dict[str, Column], name: str, axis: Column, body: list[Column]) -> dict[str, Column]:
    across, down = np.divmod(np.arange(len(body) * len(body[0])), len(body[0]))
    repeated = {meaning: column.take(down) for meaning, column in fields.items() if meaning != "vol"}
    return repeated | {name: axis.take(across), "vol": joined(body, "")}
