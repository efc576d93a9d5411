"""Rows of raw cells, and how to name a cell's place to a user."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

# From a row's and a column's position, each counted from 0, to words such as "line 7, column 3".
Namer = Callable[[int, int], str]


@dataclass
class Table:
    rows: list[Sequence[object]]
    namer: Namer
    name: str = ""
    # The decimal mark to assume where no cell shows which it is.
    usual_decimal: str | None = "point"
    notes: list[str] = field(default_factory=list)
    left_out: dict[str, int] = field(default_factory=dict)


def cell_address(row: int, column: int) -> str:
    letters, remaining = "", column + 1
    while remaining:
        remaining, digit = divmod(remaining - 1, 26)
        letters = chr(ord("A") + digit) + letters
    return f"{letters}{row + 1}"
