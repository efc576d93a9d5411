"""Rectangles of cells, and the references that name them."""

import re
from typing import NamedTuple

from sabr_xl.market.formats.table import cell_address

LAST_ROW, LAST_COLUMN = 1_048_576, 16_384
_CELL = r"\$?[A-Z]{1,3}\$?\d{1,7}"
REFERENCE = re.compile(
    r"(?<![\w.$])(?:(?:'(?P<quoted>(?:[^']|'')+)'|(?P<bare>(?:\[[^\]]*\])?[\w.]+))!)?"
    rf"(?P<cells>{_CELL}(?::{_CELL})?|\$?[A-Z]{{1,3}}:\$?[A-Z]{{1,3}}|\$?\d+:\$?\d+)(?![\w(!])",
    re.IGNORECASE,
)


class Area(NamedTuple):
    """Rows and columns count from 0."""

    sheet: str
    row: int
    column: int
    height: int = 1
    width: int = 1

    @property
    def shape(self) -> tuple[int, int]:
        return self.height, self.width

    @property
    def size(self) -> int:
        return self.height * self.width

    @property
    def cells(self) -> str:
        first, last = cell_address(self.row, self.column), cell_address(*self.last)
        return first if self.size == 1 else f"{first}:{last}"

    @property
    def last(self) -> tuple[int, int]:
        return self.row + self.height - 1, self.column + self.width - 1

    def __str__(self) -> str:
        return f"{self.sheet}!{self.cells}"

    def reference(self, seen_from: str | None = None) -> str:
        """An absolute reference, as a formula on the sheet `seen_from` would write it."""
        return self.prefix(seen_from) + re.sub(r"([A-Z]+)(\d+)", r"$\1$\2", self.cells)

    def prefix(self, seen_from: str | None) -> str:
        return "" if seen_from == self.sheet else "'{}'!".format(self.sheet.replace("'", "''"))

    def at(self, row: int, column: int = 0) -> "Area":
        return Area(self.sheet, self.row + row, self.column + column)

    def line(self, row: int) -> "Area":
        return self._replace(row=self.row + row, height=1)

    def overlap(self, other: "Area") -> "Area | None":
        row, column = max(self.row, other.row), max(self.column, other.column)
        last_row, last_column = map(min, zip(self.last, other.last, strict=True))
        if self.sheet.lower() != other.sheet.lower() or last_row < row or last_column < column:
            return None
        return Area(self.sheet, row, column, last_row - row + 1, last_column - column + 1)


def _corner(text: str, row: int, column: int) -> tuple[int, int]:
    letters, digits = re.sub(r"[$\d]", "", text).upper(), re.sub(r"\D", "", text)
    number = sum((ord(letter) - 64) * 26**power for power, letter in enumerate(reversed(letters)))
    return int(digits) - 1 if digits else row, number - 1 if letters else column


def matched_area(match: re.Match[str], sheet: str) -> Area:
    first, _, last = match["cells"].partition(":")
    (top, left), (bottom, right) = _corner(first, 0, 0), _corner(last or first, LAST_ROW - 1, LAST_COLUMN - 1)
    named = match["quoted"].replace("''", "'") if match["quoted"] else match["bare"] or sheet
    return Area(named, min(top, bottom), min(left, right), abs(bottom - top) + 1, abs(right - left) + 1)


def parse_target(text: str, sheet: str) -> Area | str | float | bool | None:
    """What a name or an argument is: one rectangle or a constant. None for any other expression."""
    text = text.strip().removeprefix("=")
    if match := REFERENCE.fullmatch(text):
        return matched_area(match, sheet)
    if re.fullmatch(r'"(?:[^"]|"")*"', text):
        return text[1:-1].replace('""', '"')
    if text.upper() in ("TRUE", "FALSE"):
        return text.upper() == "TRUE"
    return float(text) if re.fullmatch(r"-?\d+\.?\d*(E[+-]?\d+)?", text, re.IGNORECASE) else None
