"""What an entry in the list of sources holds."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import timedelta

from sabr_xl.market.formats.table import Table
from sabr_xl.market.parsing import dates
from sabr_xl.market.parsing.numbers import is_missing, tidy

_FRIDAY = 4


def header_texts(row: Sequence[object]) -> list[str]:
    return ["" if is_missing(cell) else tidy(cell).lower() for cell in row[:2000]]


def trading_day(phrase: str) -> str | None:
    """The date in a US download's title or footer. At the weekend it holds Friday's close."""
    day = dates.find_date(phrase)
    found = dates.readings(day).get("mdy")
    late = found.at.weekday() - _FRIDAY if found else 0
    return f"{found.at - timedelta(days=late):%Y-%m-%d}" if found and late > 0 else day


@dataclass(frozen=True)
class Source:
    name: str
    # Headers, in lower case, that one row must have.
    signature: set[str]
    # Headers that would mislead, and what to read instead; "" ignores the column.
    renamed: Mapping[str, str] = field(default_factory=dict)
    date_order: str | None = None
    # Changes a copy of the table, given its header's row and the file's name. False: not this source after all.
    adapt: Callable[[Table, int, str], bool] = lambda table, top, file_name: True

    def read(self, table: Table, top: int, file_name: str) -> Table | None:
        """Every cell stays in its place, so that messages still name it."""
        plain = replace(table, rows=list(table.rows), facts={}, date_order=self.date_order)
        if not self.adapt(plain, top, file_name):
            return None
        plain.rows[top] = [self.renamed.get(tidy(cell).lower(), cell) for cell in plain.rows[top]]
        return plain
