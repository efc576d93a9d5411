"""India's NSE: its option chain page, saved as option-chain-ED-NIFTY-30-Mar-2026.csv, and its daily bhavcopy."""

import re

from sabr_xl.market.formats.table import Table
from sabr_xl.market.sources.source import Source


def _expiry_from_name(table: Table, top: int, file_name: str) -> bool:
    if named := re.match(r"option-chain-.*?(\d\d-[a-z]{3}-\d{4})", file_name, re.IGNORECASE):
        table.facts["expiry_date"] = named[1]
    return True


OPTION_CHAIN = Source("NSE's option chain", {"chng in oi", "ltp", "iv"}, adapt=_expiry_from_name)
BHAVCOPY = Source(
    "NSE's bhavcopy",
    {"xprydt", "strkpric", "optntp"},
    renamed={"traddt": "Trade date", "bizdt": "", "tckrsymb": "Symbol", "xprydt": "Expiry date", "strkpric": "Strike"}
    | {"optntp": "Type", "clspric": "Close", "sttlmpric": "Settle", "undrlygpric": "Spot", "ttltradgvol": "Volume"},
)
