"""CBOE's delayed quote table: today's CSV and the older quotedata.dat."""

from sabr_xl.market.formats.table import Table
from sabr_xl.market.parsing import numbers
from sabr_xl.market.sources.source import Source, trading_day


def _read_top_lines(table: Table, top: int, file_name: str) -> bool:
    """The first has the last price. The second has the date, in the user's language, and a bid and an ask."""
    lines = [row for row in table.rows[:top] if any(row)]
    if lines and len(lines[0]) > 1 and numbers.readings(last := str(lines[0][1]).rpartition(":")[2]):
        table.facts["spot"] = last
    # Saved again by a spreadsheet, the date may be split at its comma.
    if day := trading_day(", ".join(str(cell) for row in lines[1:] for cell in row[:2])):
        table.facts["time"] = day
    table.rows[:top] = [()] * top
    return True


QUOTE_TABLE = Source(
    "CBOE's quote table",
    {"calls", "puts", "last sale", "net"},
    renamed={"vol": "Volume", "iv": "IV (decimal)"},
    date_order="mdy",
    adapt=_read_top_lines,
)
