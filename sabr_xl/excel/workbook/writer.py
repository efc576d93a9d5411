"""Lay calibrated markets out as a workbook."""

import sys

from sabr_xl.errors import InputError
from sabr_xl.excel.workbook.grid_sheet import GridSheet, shared_axis
from sabr_xl.excel.workbook.list_sheet import ListSheet
from sabr_xl.excel.workbook.page import Book, Page
from sabr_xl.excel.workbook.pricer import write_pricer
from sabr_xl.excel.workbook.spec import SheetSpec
from sabr_xl.limits import MAX_WORKBOOK_QUOTES


def workbook_bytes(specs: list[SheetSpec], values_only: bool | None = None) -> bytes:
    """By default the workbook holds values instead of our formulas on macOS, where Excel cannot call them."""
    book = Book(specs[0].title, sys.platform == "darwin" if values_only is None else values_only)
    for spec in specs:
        if len(spec.result.quotes) > MAX_WORKBOOK_QUOTES:
            raise InputError(
                f"{len(spec.result.quotes):,} quotes are too many for a workbook; "
                f"the limit is {MAX_WORKBOOK_QUOTES:,}. Use --json"
            )
        page = Page(book, spec.name, spec.title)
        if axis := shared_axis(spec):
            GridSheet(page, spec, axis).write()
            continue
        sheet = ListSheet(page, spec)
        sheet.write()
        if spec.is_chain:
            write_pricer(book, spec, page, sheet.table)
    return book.finish()
