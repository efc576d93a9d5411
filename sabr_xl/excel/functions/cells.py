"""What Excel passes to a function, as arrays."""

import math
from datetime import UTC, datetime
from decimal import Decimal
from numbers import Real
from typing import Any

import numpy as np

from sabr_xl.errors import InputError
from sabr_xl.faults import VALUE
from sabr_xl.market.parsing.dates import excel_serial

# Excel's error numbers. Through COM each arrives as an integer this far above _COM_BASE.
ERROR_NUMBERS = {
    "#NULL!": 2000, "#DIV/0!": 2007, "#VALUE!": 2015, "#REF!": 2023, "#NAME?": 2029, "#NUM!": 2036, "#N/A": 2042,
    "#GETTING_DATA": 2043, "#SPILL!": 2045, "#CONNECT!": 2046, "#BLOCKED!": 2047, "#UNKNOWN!": 2048,
    "#FIELD!": 2049, "#CALC!": 2050, "#BUSY!": 2051,
}  # fmt: skip
_COM_BASE = -2146828288
COM_ERRORS = {_COM_BASE + number: text for text, number in ERROR_NUMBERS.items()}


class CellError(InputError):
    """A refusal that shows as a particular Excel error."""

    def __init__(self, code: str, reason: str) -> None:
        super().__init__(reason)
        self.code = code


class PassedIn(CellError):
    """An error that an argument already held."""


def as_cells(value: Any, name: str) -> np.ndarray:
    """A 2-D array of objects. A flat list is a row, as in Excel."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if not isinstance(value, list | tuple):
        value = [value]
    rows = value if value and isinstance(value[0], list | tuple) else [value]
    if not rows[0] or any(not isinstance(row, list | tuple) or len(row) != len(rows[0]) for row in rows):
        raise CellError(VALUE, f"{name} must be a value or a rectangle of cells")
    flat = np.fromiter((cell for row in rows for cell in row), dtype=object, count=len(rows) * len(rows[0]))
    return flat.reshape(len(rows), -1)


def error_in(cell: object) -> str | None:
    if isinstance(cell, str):
        return cell if cell in ERROR_NUMBERS else None
    return COM_ERRORS.get(cell) if type(cell) is int else None


def number_in(cell: object, name: str) -> float:
    if isinstance(cell, Real | Decimal) and not isinstance(cell, bool):
        return float(cell) if not isinstance(cell, int) or abs(cell) < 1e308 else np.inf
    if isinstance(cell, datetime):
        # A cell formatted as a date still holds a number.
        return excel_serial(cell.replace(tzinfo=UTC))
    raise CellError(VALUE, f"{name} = {cell!r} must be a number")


def plain(value: object) -> object:
    """A Python value, with None for NaN and for empty text."""
    value = value.item() if isinstance(value, np.generic) else value
    return None if value == "" or (isinstance(value, float) and math.isnan(value)) else value
