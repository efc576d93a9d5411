"""CSV and its relatives."""

import csv
import io
import re
from collections import Counter
from collections.abc import Sequence
from itertools import islice

from sabr_xl.errors import InputError
from sabr_xl.limits import MAX_CELLS, MAX_QUOTES, require_within
from sabr_xl.market.formats.aligned import is_aligned, quoted_lines
from sabr_xl.market.formats.table import Table

# On a tie the comma loses, because it may be a decimal mark.
_DELIMITERS = "\t;|,"
_SAMPLE = 200_000


def _evenness(sample: str, delimiter: str) -> int:
    """How many of the first lines split into the commonest number of fields."""
    try:
        widths = Counter(len(row) for row in islice(csv.reader(io.StringIO(sample, None), delimiter=delimiter), 100))
    except csv.Error:
        return 0
    return max((count for width, count in widths.items() if width > 1), default=0)


def _require_few_rows(text: str, delimiter: str) -> None:
    """Counted on the text, as parsing a file that is too long would take a gigabyte."""
    line_end = "\n" if "\n" in text else "\r"
    rows = text.count(line_end) + (not text.endswith(line_end))
    if rows > MAX_QUOTES:
        ends = [*text[:_SAMPLE].splitlines()[:-1], *text[-_SAMPLE:].splitlines()[1:]]
        usual = Counter(line.count(delimiter) for line in ends).most_common(1)[0][0]
        titles = sum(line.count(delimiter) < usual or not any(map(str.isdigit, line)) for line in ends)
        require_within(rows - titles, MAX_QUOTES, "quotes or rows")


def _are_numbered(rows: list[Sequence[object]]) -> bool:
    """Or their first field is always empty."""
    first = [row[0] for row in rows]
    return not any(first) or (len(first) > 3 and first == [str(n + 1) for n in range(len(first))])


def _line_up_header(rows: list[Sequence[object]], delimiter: str) -> None:
    """Tabs are doubled to line short headers up with long numbers; and R puts no field over the rows' numbers."""
    top = next((i for i, row in enumerate(rows[:100]) if any(row)), len(rows))
    if not (body := [row for row in rows[top + 1 : top + 100] if any(row)]):
        return
    names, width = tuple(filter(None, rows[top])), max(map(len, body))
    if delimiter == "\t" and len(rows[top]) > width == len(names):
        rows[top] = names
    elif rows[top][: len(names)] == names and all(any(row[len(names) :][:1]) for row in body) and _are_numbered(body):
        rows[top] = ("", *rows[top])


def read_delimited(text: str) -> Table:
    declared = re.match(r'"?sep=(.)"?(?=[\r\n])', text, re.IGNORECASE)
    sample = text[:_SAMPLE].lstrip()
    delimiter = declared[1] if declared else max(_DELIMITERS, key=lambda mark: _evenness(sample, mark))
    aligned = not declared and is_aligned(sample, delimiter, _evenness(sample, delimiter))
    delimiter = " " if aligned else delimiter
    _require_few_rows(text, delimiter)
    require_within(text.count(delimiter), MAX_CELLS, "cells")
    source = io.StringIO(text[declared.end() :] if declared else text, None)
    reader = csv.reader(quoted_lines(source) if aligned else source, delimiter=delimiter, skipinitialspace=True)
    rows: list[Sequence[object]] = []
    lines = [0]
    try:
        for row in reader:
            # Tuples of text drop out of the garbage collector's rounds, which keeps long files linear.
            rows.append(tuple(row))
            lines.append(reader.line_num)
    except csv.Error as error:
        raise InputError(f"line {lines[-1] + 1} cannot be read as CSV ({error})") from None
    if rows and lines[-1] - lines[-2] > 1 and text.count('"') % 2:
        raise InputError(f"line {lines[-2] + 1} opens a quotation mark that is never closed")
    _line_up_header(rows, delimiter)
    return Table(
        rows,
        lambda row, column: f"line {lines[row] + 1}, column {column + 1}",
        usual_decimal="point" if delimiter == "," else None,
    )
