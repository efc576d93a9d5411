"""Layouts that we know. Each is put into the plain words and shape that the general rules read."""

import re
from collections import Counter
from dataclasses import replace

from sabr_xl.market.formats.table import Table
from sabr_xl.market.parsing.headers import meaning_of
from sabr_xl.market.sources import barchart, bloomberg, cboe, deribit, gatheral, nse, optionmetrics, yahoo
from sabr_xl.market.sources.source import header_texts

SOURCES = (
    *(deribit.API, deribit.WEB_EXPORT),
    *(cboe.QUOTE_TABLE, yahoo.API, yahoo.YFINANCE, nse.OPTION_CHAIN, nse.BHAVCOPY, barchart.DOWNLOAD),
    *(bloomberg.VCUB, bloomberg.OVDV, bloomberg.OMON),
    *(optionmetrics.PRICES, gatheral.IMPLIED_VOLS),
)
_HEADER_SEARCH_ROWS = 12
_PREFIX = re.compile(r"[A-Za-z]\w*\.(?=[A-Za-z])")


def _without_prefix(table: Table) -> Table:
    """Power Query and pandas head a reply's fields like result.mark_iv."""
    header = table.rows[0] if table.rows else ()
    found = Counter(match[0] for cell in header if (match := _PREFIX.match(str(cell))))
    prefix = next((prefix for prefix, count in found.items() if 2 * count > max(len(header), 4)), None)
    if prefix is None or meaning_of(prefix):
        return table
    return replace(table, rows=[[c.removeprefix(prefix) if isinstance(c, str) else c for c in header], *table.rows[1:]])


def in_plain_form(table: Table, file_name: str) -> Table:
    """A table from no known source is returned as it is."""
    table = _without_prefix(table)
    for top, row in enumerate(table.rows[:_HEADER_SEARCH_ROWS]):
        headers = set(header_texts(row))
        for source in SOURCES:
            if source.signature <= headers and (plain := source.read(table, top, file_name)):
                return replace(plain, notes=[*plain.notes, f"Source: {source.name}."])
    return table
