"""Writes to a sheet that happen whole or not at all."""

import re
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from typing import NamedTuple

import numpy as np
import xlwings as xw

from sabr_xl.errors import InputError
from sabr_xl.excel.functions.cells import ERROR_NUMBERS, plain
from sabr_xl.excel.sheet.live import LiveBook
from sabr_xl.market.named.areas import Area

# Excel leaves text alone if it starts with a letter and is not a truth value or a date such as Mar 26.
_STAYS_TEXT = re.compile(
    r"(?!(?:true|false)$|(?:jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\W*\d)[a-z]", re.I
)


class Change(NamedTuple):
    name: str
    area: Area
    old: np.ndarray
    new: np.ndarray


def as_typed(value: object) -> object:
    """What to enter so that the cell holds `value`. An apostrophe keeps =1+1 or 27MAR26 as text."""
    value = plain(value)
    if isinstance(value, str) and value not in ERROR_NUMBERS and not _STAYS_TEXT.match(value):
        return "'" + value
    return value


def enter(cells: xw.Range, values: np.ndarray) -> None:
    cells.value = [[as_typed(value) for value in row] for row in values]


def change(live: LiveBook, name: str, area: Area, values: object) -> Change:
    """Fill an area in reading order, with blanks after the last value."""
    new = np.full(area.size, None)
    given = np.asarray(values, dtype=object).ravel()
    new[: len(given)] = [plain(value) for value in given]
    return Change(name, area, live.values(area), new.reshape(area.shape))


@contextmanager
def quiet(app: xw.App) -> Iterator[None]:
    """No recalculation and no redrawing until the block ends, however it ends."""
    with ExitStack() as restore:
        for setting, value in (("screen_updating", False), ("calculation", "manual")):
            restore.callback(setattr, app, setting, getattr(app, setting))
            setattr(app, setting, value)
        yield


def apply(live: LiveBook, changes: list[Change]) -> None:
    with quiet(live.book.app):
        for done, step in enumerate(changes):
            try:
                enter(live.range(step.area), step.new)
            except Exception as error:
                raise InputError(_roll_back(live, changes[: done + 1], error)) from None
            finally:
                live.forget_values()


def _roll_back(live: LiveBook, changes: list[Change], error: Exception) -> str:
    for step in changes:
        with suppress(Exception):
            enter(live.range(step.area), step.old)
    live.forget_values()
    lost = []
    for step in changes:
        try:
            restored = (live.values(step.area) == step.old).all()
        except Exception:
            restored = False
        if not restored:
            lost.append(f"{step.area} held {', '.join(map(str, step.old.flat[:24]))}")
    outcome = "These could not be put back: " + "; ".join(lost) if lost else "The old values are back in place"
    return f"Excel refused to write {changes[-1].area}; is the sheet protected? ({error}). {outcome}"
