"""An xlwings engine over openpyxl, so that macros run through the real Book, Sheet, Name and Range classes.

It types values in as Excel would, counts round trips and can refuse a write. It calculates no formulas:
a formula's value is the one that the file carried.
"""

import io
import re
from collections import Counter
from types import SimpleNamespace

import openpyxl
import xlwings as xw
from openpyxl.utils import range_boundaries
from openpyxl.workbook.defined_name import DefinedName


class Engine:
    name, type = "test", "desktop"

    @staticmethod
    def prepare_xl_data_element(value, options):
        return "" if value is None else value

    @staticmethod
    def clean_value_data(data, dates, empty, numbers, err_to_str):
        def clean(value):
            is_error = isinstance(value, str) and re.fullmatch(r"#[A-Z/0]+[!?]?", value)
            return empty if value in ("", None) or (is_error and not err_to_str) else value

        return [[clean(value) for value in row] for row in data]


class App:
    engine, pid = Engine(), 1

    def __init__(self):
        self.calculation, self.screen_updating, self.status_bar = "automatic", True, False
        self.answers, self.asked, self.opened, self.calculations = [], [], [], 0

    def calculate(self):
        self.calculations += 1

    def run(self, macro, arguments):
        addin, procedure = macro.split("!")
        assert addin == "'sabr_xl.xlam'"
        if procedure == "SabrOpenCopy":
            with open(arguments[0], "rb") as file:
                return self.opened.append(file.read())
        self.asked.append(arguments[0] if arguments else procedure)
        return self.answers(self.asked[-1]) if callable(self.answers) else self.answers.pop(0)


class Range:
    api, max_cells_per_read, max_cells_per_write = True, None, None

    def __init__(self, sheet, row, column, height, width):
        self.sheet, self.row, self.column, self.shape = sheet, row, column, (height, width)

    def __call__(self, row, column):
        return Range(self.sheet, self.row + row - 1, self.column + column - 1, 1, 1)

    def _cells(self):
        return [[(self.row + r, self.column + c) for c in range(self.shape[1])] for r in range(self.shape[0])]

    def _read(self, value_at):
        self.sheet.book.trips["reads"] += 1
        rows = tuple(tuple(value_at(cell) for cell in row) for row in self._cells())
        return rows[0][0] if self.shape == (1, 1) else rows

    @property
    def formula(self):
        return self._read(lambda cell: self.sheet.formulas.get(cell, str(self.sheet.values.get(cell, ""))))

    @property
    def raw_value(self):
        return self._read(self.sheet.values.get)

    @raw_value.setter
    def raw_value(self, rows):
        book = self.sheet.book
        book.trips["writes"] += 1
        book.modes_while_writing.add((book.app.calculation, book.app.screen_updating))
        for cells, values in zip(self._cells(), rows if isinstance(rows, list) else [[rows]], strict=True):
            for cell, value in zip(cells, values, strict=True):
                if (self.sheet.name, *cell) in book.locked:
                    raise RuntimeError("The cell is on a protected sheet")
                self.sheet.type_in(cell, value)


class Name:
    def __init__(self, names, key):
        self._names, self._key = names, key
        self.name, self.refers_to = names.prefix + key, "=" + names.defined[key].attr_text

    def delete(self):
        del self._names.defined[self._key]


class Names:
    def __init__(self, defined, prefix=""):
        self.defined, self.prefix = defined, prefix

    def __call__(self, key):
        return Name(self, key)

    def snapshot(self):
        return [(self.prefix + key, self(key)) for key in self.defined]

    def add(self, key, refers_to):
        self.defined[key] = DefinedName(key, attr_text=refers_to.removeprefix("="))
        return self(key)


class Sheet:
    def __init__(self, book, cached, typed):
        self.book, self.name, self.added_pictures = book, typed.title, []
        self.names = Names(typed.defined_names, f"'{self.name}'!")
        self.values, self.formulas = {}, {}
        for place, cell in typed._cells.items():
            value = cached.cell(*place).value
            if value is not None:
                self.values[place] = float(value) if type(value) is int else value
            if cell.data_type == "f":
                self.formulas[place] = getattr(cell.value, "text", cell.value)

    def type_in(self, cell, value):
        self.formulas.pop(cell, None)
        self.values.pop(cell, None)
        if isinstance(value, str) and value.startswith("'"):
            self.values[cell] = value[1:]
        elif isinstance(value, str) and value[:1] in ("=", "+", "-", "@"):
            self.formulas[cell] = "=" + value.removeprefix("=")
        elif isinstance(value, str) and re.fullmatch(r"\d+[A-Z]{3}\d\d|[\d.]+", value):
            self.values[cell] = 46_000.0  # Excel has made a date or a number of it.
        elif value != "":
            self.values[cell] = float(value) if type(value) is int else value

    def range(self, first, second=None):
        if isinstance(first, Range):
            return Range(self, first.row, first.column, second.row - first.row + 1, second.column - first.column + 1)
        left, top, right, bottom = range_boundaries(first)
        return Range(self, top, left, bottom - top + 1, right - left + 1)

    @property
    def used_range(self):
        rows, columns = zip(*({*self.values, *self.formulas} or [(1, 1)]), strict=True)
        return Range(self, min(rows), min(columns), max(rows) - min(rows) + 1, max(columns) - min(columns) + 1)

    def select(self):
        self.book.sheets.active = self


class Sheets(list):
    def __call__(self, key):
        return self[key - 1] if isinstance(key, int) else next(s for s in self if s.name.lower() == key.lower())

    def add(self, before, after, name):
        blank = openpyxl.Workbook().create_sheet(name)
        self.append(Sheet(self[0].book, blank, blank))
        return self[-1]


class Book:
    name = "Book1"

    def __init__(self, content):
        cached, typed = (openpyxl.load_workbook(io.BytesIO(content), data_only=values) for values in (True, False))
        self.app, self.trips, self.locked, self.modes_while_writing = App(), Counter(), set(), set()
        self.names = Names(typed.defined_names)
        self.sheets = Sheets(Sheet(self, cached[sheet.title], sheet) for sheet in typed)
        self.sheets.active = self.sheets[0]

    @property
    def fullname(self):
        raise AssertionError("an unsaved or OneDrive workbook has no usable path")


def open_book(content, active=None):
    book = xw.Book(impl=Book(content))
    if active:
        book.impl.sheets(active).select()
    book.set_mock_caller()
    return book


def typed_book(cells, names, title="Vols"):
    """A user's own workbook. `cells` maps a top-left address to a value, a row or rows."""
    file = openpyxl.Workbook()
    sheet = file.active
    sheet.title = title
    for address, rows in cells.items():
        rows = rows if isinstance(rows, list) else [rows]
        for down, row in enumerate(rows if isinstance(rows[0], list) else [rows]):
            for across, value in enumerate(row):
                sheet[address].offset(down, across).value = value
    for name, target in names.items():
        is_address = re.fullmatch(r"[A-Z]+\d+(:[A-Z]+\d+)?", target)
        sheet.defined_names[name] = DefinedName(name, attr_text=f"'{title}'!{target}" if is_address else target)
    content = io.BytesIO()
    file.save(content)
    return content.getvalue()


def named(book, name, sheet=None):
    """The range that a sheet-level name refers to."""
    owner = book.sheets[sheet] if sheet else book.sheets.active
    title, address = owner.names[name].refers_to[1:].rsplit("!", 1)
    return book.sheets[title.strip("'")].range(address.replace("$", ""))


def snapshot(book):
    return {
        sheet.name: SimpleNamespace(values=dict(sheet.values), formulas=dict(sheet.formulas))
        for sheet in book.impl.sheets
    }


def clear(cells):
    cells.value = [[None] * cells.shape[1] for _ in range(cells.shape[0])]
