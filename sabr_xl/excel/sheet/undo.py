"""Undo for our own writes, which Excel's Undo does not see.

The journal is a file in the user's folder, so it survives Restart Python and adds nothing to the workbook.
"""

import hashlib
import json
import math
from datetime import datetime
from decimal import Decimal
from pathlib import Path
from typing import Any

import numpy as np

from sabr_xl.errors import InputError
from sabr_xl.excel.sheet.live import LiveBook
from sabr_xl.excel.sheet.writing import Change, apply, change
from sabr_xl.files import write_whole
from sabr_xl.home import user_folder
from sabr_xl.market.parsing.dates import excel_serial, readings

_STEPS_KEPT = 10


def _journal(live: LiveBook) -> Path:
    return user_folder() / "undo" / f"{hashlib.sha256(live.book.name.encode()).hexdigest()[:24]}.json"


def _stored(value: object) -> object:
    if isinstance(value, datetime):
        return excel_serial(readings(value)["ymd"].at)
    return float(value) if isinstance(value, Decimal) else value


def _load(live: LiveBook) -> list[Any]:
    try:
        steps = json.loads(_journal(live).read_bytes())
    except (OSError, ValueError):
        return []
    return steps if isinstance(steps, list) else []


def _save(live: LiveBook, steps: list[Any]) -> None:
    _journal(live).parent.mkdir(parents=True, exist_ok=True)
    write_whole(_journal(live), json.dumps(steps[-_STEPS_KEPT:]).encode(), force=True)


def _same(first: object, second: object) -> bool:
    first, second = _stored(first), _stored(second)
    if isinstance(first, int | float) and isinstance(second, int | float):
        # Saving a workbook can round the last digit.
        return math.isclose(first, second, rel_tol=1e-13)
    return first == second


def remember(live: LiveBook, changes: dict[str, list[Change]]) -> str | None:
    """Record one press of a button: each sheet's changes. Returns a warning if that fails."""
    if all(all(map(_same, c.old.flat, c.new.flat)) for sheet in changes.values() for c in sheet):
        return None
    step = [
        {"sheet": sheet, "name": c.name, "old": list(map(_stored, c.old.flat)), "new": list(map(_stored, c.new.flat))}
        for sheet, made in changes.items()
        for c in made
    ]
    try:
        _save(live, [*_load(live), step])
    except (OSError, InputError) as error:
        return f"Undo will not be available: {error}"
    return None


def undo(live: LiveBook) -> list[str]:
    """Put back what the last press replaced. Returns the sheets concerned."""
    steps = _load(live)
    if not steps:
        raise InputError("there is nothing to undo in this workbook")
    titles, changes = [sheet.name for sheet in live.book.sheets], []
    for entry in steps[-1]:
        # Names follow their cells when rows or columns are inserted.
        area = live.named(entry["sheet"]).area(entry["name"]) if entry["sheet"] in titles else None
        if area is None or area.size != len(entry["new"]):
            raise InputError(f"cannot undo: {entry['name']} on sheet {entry['sheet']!r} was removed or resized")
        step = change(live, entry["name"], area, entry["old"])
        edited = [
            i for i, (now, new) in enumerate(zip(step.old.flat, entry["new"], strict=True)) if not _same(now, new)
        ]
        if (
            cell := area.at(*map(int, np.unravel_index(edited[0], area.shape)))
            if edited
            else live.first_formula(area, holds_labels=True)
        ):
            raise InputError(f"cannot undo: {cell} has been changed since, and that change would be lost")
        changes.append(step)
    apply(live, changes)
    _save(live, steps[:-1])
    return list(dict.fromkeys(entry["sheet"] for entry in steps[-1]))
