"""The cells and names of an .xlsx or .xlsm file. It is only read, and no macro runs."""

import io
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager

from sabr_xl.errors import InputError
from sabr_xl.limits import MAX_CELLS, require_within
from sabr_xl.market.formats.table import Table, cell_address


@contextmanager
def _reading() -> Iterator[None]:
    # openpyxl warns about features that it would lose on saving, and raises all sorts on a damaged file.
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            yield
        except InputError:
            raise
        except Exception as error:
            raise InputError(f"the workbook is damaged or is not an .xlsx file ({error})") from None


class WorkbookFile:
    def __init__(self, content: bytes) -> None:
        import openpyxl  # A tenth of a second that CSV and JSON need not wait for.

        with _reading():
            self._book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
        self._tables: dict[str, Table] = {}
        self._cells = 0
        self.sheets: list[str] = [sheet.title for sheet in self._book.worksheets]
        self.visible = [name for name in self.sheets if self._book[name].sheet_state == "visible"]

    def find(self, wanted: str) -> str:
        for name in self.sheets:
            if name.strip().lower() == str(wanted).strip().lower():
                return name
        raise InputError(f"there is no sheet {wanted!r}; the sheets are: {', '.join(self.sheets)}")

    def names(self, sheet: str) -> dict[str, str]:
        """The sheet's own defined names, in lower case, and what each refers to."""
        return {name.lower(): defined.attr_text for name, defined in self._book[sheet].defined_names.items()}

    def table(self, name: str) -> Table:
        if name not in self._tables:
            sheet = self._book[name]
            rows: list[Sequence[object]] = []
            with _reading():
                # The stated size is often wrong, in either direction.
                sheet.reset_dimensions()
                for row in sheet.iter_rows(values_only=True):
                    self._cells += len(row) + 1
                    require_within(self._cells, MAX_CELLS, "cells")
                    rows.append(row)
            self._tables[name] = Table(rows, lambda row, column: f"{name}!{cell_address(row, column)}", name)
        return self._tables[name]
