"""Sizes past which input is refused. Below them, time and memory grow linearly."""

from sabr_xl.errors import InputError

MAX_BYTES = 200_000_000
MAX_QUOTES = 2_000_000
MAX_CELLS = 50_000_000
MAX_JSON_DEPTH = 32
MAX_WORKBOOK_QUOTES = 50_000
MAX_SPILL_CELLS = 1_000_000


def require_within(count: int, limit: int, what: str) -> None:
    if count > limit:
        raise InputError(f"too large: the limit is {limit:,} {what}")
