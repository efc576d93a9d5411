"""Barchart's downloads, such as spy-options-exp-2025-06-20-monthly-stacked-03-14-2025.csv. The last line is dated."""

import re

from sabr_xl.market.formats.table import Table
from sabr_xl.market.sources.source import Source, header_texts, trading_day

# Options on futures have strikes such as 5,000.00C, and settlement prices such as 73.425s.
_SUFFIXED = re.compile(r"([\d,]+(?:\.\d+)?)[CPs]")


def _adapt(table: Table, top: int, file_name: str) -> bool:
    named = re.search(r"-exp-(\d{4}-\d\d-\d\d|\d\d_\d\d_\d\d)", file_name)
    footer = next((str(row[0]) for row in table.rows[-3:] if "barchart.com" in str(row[:1]).lower()), "")
    has_its_words = {"midpoint", "open int"} <= set(header_texts(table.rows[top]))
    if not (footer or has_its_words or (named and re.search("stacked|side-by-side", file_name))):
        return False
    if day := trading_day(footer):
        table.facts["time"] = day
    if named:
        table.facts["expiry_date"] = named[1].replace("_", "/")
    table.rows[:] = [
        [match[1] if (match := _SUFFIXED.fullmatch(str(cell))) else cell for cell in row] for row in table.rows
    ]
    return True


DOWNLOAD = Source(
    "Barchart",
    {"strike"},
    renamed={"time": "Last trade", "price~": "Spot", "price": "Spot", "moneyness": "", "premium": ""},
    date_order="mdy",
    adapt=_adapt,
)
