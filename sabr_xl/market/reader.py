"""Read a quotes file of any supported form."""

import os
import re
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from sabr_xl.errors import InputError
from sabr_xl.market.formats.containers import decode, is_workbook, read_unpacked
from sabr_xl.market.formats.delimited import read_delimited
from sabr_xl.market.formats.json_records import json_table, looks_like_json, parse_json
from sabr_xl.market.formats.table import Table, cropped
from sabr_xl.market.formats.workbooks import WorkbookFile
from sabr_xl.market.market import Market
from sabr_xl.market.named.saved import is_set_up, read_saved_sheet
from sabr_xl.market.old_workbook.saved import read_old_workbook
from sabr_xl.market.options import ReadOptions
from sabr_xl.market.parsing.headers import PRICES
from sabr_xl.market.parsing.labels import CURRENCY_PAIR
from sabr_xl.market.questions import asking_once
from sabr_xl.market.sources import in_plain_form
from sabr_xl.market.tables.columns import Reading
from sabr_xl.market.tables.companions import NAMED_FOR, add_atm_quotes, find_companion
from sabr_xl.market.tables.comparisons import without_models
from sabr_xl.market.tables.quotes import read_found
from sabr_xl.market.tables.search import find_quotes
from sabr_xl.market.tables.smiles import smile_keys

_CAPS = re.compile(r"^(?!.*caplet).*(?<![a-z])caps?[ _/-]?(?:vol|floor|surface)", re.IGNORECASE)


@dataclass(frozen=True)
class _File:
    """A text file is a workbook of one sheet that has no name."""

    path: Path
    sheets: list[str]
    table: Callable[[str], Table]
    book: WorkbookFile | None = None


def _open(path: Path, encoding: str | None) -> _File:
    content = read_unpacked(path)
    if is_workbook(content):
        book = WorkbookFile(content)
        return _File(path, book.visible, book.table, book)
    text, notes = decode(content, encoding)
    table = replace(json_table(parse_json(text)) if looks_like_json(text) else read_delimited(text), notes=notes)
    return _File(path, [""], lambda sheet: table)


def read_quotes(path: str | os.PathLike[str], **options: Any) -> pd.DataFrame:
    """A quotes table for `calibrate`, with vols in the file's own convention. docs/quotes.md lists the options.

    `attrs["notes"]` says which units were taken, and `attrs["left_out"]` counts the rows left out, by reason.
    """
    return read_market(Path(path), ReadOptions(**options)).table()


def read_market(path: Path, options: ReadOptions) -> Market:
    """Raises `NeedsOptions`, with all that is missing, where options would make the file readable."""
    try:
        file = _open(path, options.encoding)
        read_tables = partial(asking_once, lambda tried: _from_file(file, tried), options)
        if (book := file.book) and book.is_open_xml:
            sheets = [book.find(options.sheet)] if options.sheet else book.visible
            if not any(is_set_up(book, name) for name in sheets):
                return read_old_workbook(book.content, options, otherwise=read_tables)
        return read_tables()
    except InputError as error:
        error.args = (f"{path.name}: {error}",)
        raise


def from_table(table: Table, options: ReadOptions) -> Market:
    return _from_sheets(_File(Path(), [table.name], lambda sheet: table), [table.name], options)[0]


def _from_file(file: _File, options: ReadOptions) -> Market:
    if (book := file.book) is None:
        return _from_sheets(file, file.sheets, options)[0]
    sheet, _, cells = (options.range or "").rpartition("!")
    wanted = sheet.strip("'") or options.sheet
    ours = [name for name in book.visible if is_set_up(book, name)]
    sheets = [book.find(wanted)] if wanted else ours or sorted(book.visible, key=lambda n: n.strip().lower() != "mid")
    if not sheets:
        raise InputError("it has no visible sheet: pass --sheet NAME")
    if is_set_up(book, sheets[0]) and not cells:
        market, used = read_saved_sheet(book, sheets[0], options), sheets[:1]
    else:
        market, used = _from_sheets(file, sheets, replace(options, range=cells or None))
        if used[0].strip().lower() == "mid":
            _add_bids_and_asks(market, file, replace(options, range=cells or None))
    if others := [other for other in ours or book.visible if other not in used]:
        market.notes.insert(0, f"Sheet: {', '.join(used)} (--sheet picks one of: {', '.join(others)}).")
    elif len(used) > 1:
        market.notes.insert(0, f"Sheets: {', '.join(used)}.")
    return market


# Absurd values may overflow on their way to being refused.
@np.errstate(all="ignore")
def _from_sheets(file: _File, sheets: list[str], options: ReadOptions) -> tuple[Market, list[str]]:
    """The quotes, and the sheets that they are from."""

    def table(sheet: str) -> Table:
        whole = file.table(sheet)
        return without_models(in_plain_form(cropped(whole, options.range) if options.range else whole, file.path.name))

    reading, used = find_quotes(sheets, table, options)
    if pair := CURRENCY_PAIR.search(file.path.stem.upper()):
        reading.title += f"; {pair[0]}"
    if _CAPS.search(f"{reading.title}; {file.path.stem}"):
        reading.note(
            "Warning: each vol is fitted as one option's. A cap's flat vols must first be stripped to caplets."
        )
    if options.forwards is not None:
        reading.companions["forward"] = _forwards_file(Path(options.forwards), file.path.parent)
        reading.note(f"Forwards: from {Path(options.forwards).name}.")
    elif options.forward is None and not reading.fields.keys() & {"forward", *PRICES}:
        _add_companion(reading, "forward", file)
    if "tenor" in reading.fields and "atm_vol" not in reading.fields and _has_negative_vols(reading):
        _add_companion(reading, "atm_vol", file)
        if "atm_vol" in reading.companions:
            add_atm_quotes(reading)
    elif {"tenor", "atm_vol", "vol"} <= reading.fields.keys() and not _has_negative_vols(reading):
        add_atm_quotes(reading)
    return read_found(reading), used


def _has_negative_vols(reading: Reading) -> bool:
    return "vol" in reading.fields and bool((reading.numbers(reading.fields["vol"], "vol").written < 0).any())


def _add_companion(reading: Reading, name: str, file: _File) -> None:
    """Only a table of the same expiries and tenors will do: a sheet of forwards may well be a curve."""
    for sheet in sorted(file.sheets, key=lambda sheet: not NAMED_FOR[name].search(sheet)):
        with suppress(InputError):
            found = find_companion(file.table(sheet), name)
            if found and ("tenor" in found.fields) == ("tenor" in reading.fields):
                reading.companions.setdefault(name, found)


def _forwards_file(path: Path, beside: Path) -> Reading:
    try:
        file = _open(path if path.exists() else beside / path, None)
        sheets = list(filter(NAMED_FOR["forward"].search, file.sheets)) or file.sheets
        if found := next(
            filter(None, (find_companion(file.table(sheet), "forward", is_stated=True) for sheet in sheets)), None
        ):
            return found
        raise InputError("it needs the columns Expiry and Forward, and Tenor for a cube; or expiries by tenors")
    except InputError as error:
        raise InputError(f"--forwards {path}: {error}") from None


def _add_bids_and_asks(market: Market, file: _File, options: ReadOptions) -> None:
    sheets = {sheet.strip().lower(): sheet for sheet in file.sheets}
    keys = [*smile_keys(market.quotes), "strike"]
    for side in ("bid", "ask") if {"bid", "ask"} <= sheets.keys() else ():
        try:
            vols = _from_sheets(file, [sheets[side]], options)[0].quotes[[*keys, "vol"]]
        except InputError as error:
            market.notes.append(f"Sheet {sheets[side]} was not used: {error}")
            continue
        market.quotes = market.quotes.merge(vols.rename(columns={"vol": f"{side}_vol"}), "left", on=keys)
        market.notes.append(f"{side.title()} vols: from sheet {sheets[side]}.")
