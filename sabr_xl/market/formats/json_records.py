"""JSON of any shape: bare, wrapped, keyed by instrument, by column, or a record a line."""

import json
import re
from collections.abc import Iterator, Sequence
from itertools import islice
from typing import Any

from sabr_xl.errors import InputError
from sabr_xl.limits import MAX_CELLS, MAX_JSON_DEPTH, MAX_QUOTES, require_within
from sabr_xl.market.formats.table import Table
from sabr_xl.market.parsing.headers import EXPIRIES, PRICES, VOLS, meaning_of, name_of
from sabr_xl.market.parsing.instruments import is_other_contract, read_instrument
from sabr_xl.market.parsing.labels import is_dated, is_delta, is_strike_label, is_value, option_side

_TOO_DEEP = f"the JSON is nested too deeply: the limit is {MAX_JSON_DEPTH} levels"
_SAMPLE = 20_000
_NOT_SPACE = re.compile(r"\S")
Record = dict[str, Any]


def looks_like_json(text: str) -> bool:
    return bool(re.match(r'\s*(?:\{|\[\s*(?:[\[\]{"\d]|$))', text))


def parse_json(text: str) -> Any:
    """One document, or a list of them for a file with one a line."""
    require_within(text.count(","), MAX_CELLS, "cells")
    require_within(text.count("{") + text.count("["), 5 * MAX_QUOTES, "JSON objects and lists")
    for key in set(re.findall(r'"([^"]{1,40})"\s*:', text[:_SAMPLE])):
        if _means(key, VOLS + PRICES):
            require_within(text.count(f'"{key}"'), MAX_QUOTES, "quotes")
    documents: list[Any] = []
    # Yahoo may give each number as {"raw": 0.25, "fmt": "25.00%"}.
    unformatted = (lambda node: node.get("raw", node) if "fmt" in node else node) if '"fmt"' in text else None
    decoder, position = json.JSONDecoder(object_hook=unformatted), 0
    try:
        while (start := _NOT_SPACE.search(text, position)) or not documents:
            document, position = decoder.raw_decode(text, start.start() if start else 0)
            documents.append(document)
    except RecursionError:
        raise InputError(_TOO_DEEP) from None
    except ValueError as error:
        raise InputError(f"broken JSON: {error}") from None
    return documents[0] if len(documents) == 1 else documents


def reply_error(document: Any) -> str | None:
    """The exchange's own words, if this is a JSON-RPC error reply."""
    error = document.get("error") if isinstance(document, dict) else None
    if not error:
        return None
    if not isinstance(error, dict):
        return str(error)[:200]
    detail = f", {error['data']}" if error.get("data") else ""
    return f"{error.get('message', 'error')} (code {error.get('code')}{detail})"[:300]


def _means(key: str, meanings: Sequence[str]) -> bool:
    return name_of(key) in meanings


def _as_rows(node: Record) -> list[Record] | None:
    """The records of a table stored by column, or as separate `columns` and `data`."""
    if isinstance(node.get("columns"), list) and isinstance(data := node.get("data"), list):
        names = [str(name) for name in node["columns"]]
        if not all(isinstance(row, list) and len(row) == len(names) for row in data):
            raise InputError("the JSON's data rows do not match its columns")
        return [dict(zip(names, row, strict=True)) for row in data]
    columns = {
        key: value
        for key, value in node.items()
        if isinstance(value, list | dict) and (meaning_of(key) or is_delta(key))
    }
    is_record = any(isinstance(value, dict) and any(map(meaning_of, islice(value, 50))) for value in columns.values())
    if is_record or not any(_means(key, VOLS + PRICES) or is_delta(key) for key in columns) or len(columns) < 2:
        return None
    indexed = {key: value if isinstance(value, dict) else dict(enumerate(value)) for key, value in columns.items()}
    if any(isinstance(cell, list | dict) for column in indexed.values() for cell in column.values()):
        return None
    labels = next(iter(indexed.values())).keys()
    if any(column.keys() != labels for column in indexed.values()):
        raise InputError(f"the JSON's columns {', '.join(indexed)} differ in length")
    is_count = list(map(str, labels)) == list(map(str, range(len(labels))))
    keyed = ({} if is_count else _from_key(str(label)) for label in labels)
    return [said | {key: cells[at] for key, cells in indexed.items()} for said, at in zip(keyed, labels, strict=True)]


def _from_key(key: str) -> Record:
    """What a key says about the value under it. Such fields rank below the value's own."""
    if read_instrument(key) or (key.isupper() and is_other_contract(key)):
        return {"key>key>instrument": key}
    if option_side(key):
        return {"key>key>type": key}
    return {"key>key>expiry": key} if is_dated(key) else {"key>key>strike": key} if is_strike_label(key) else {}


class _Walker:
    def __init__(self) -> None:
        self.skipped = 0

    def records(self, node: Any, inherited: Record, depth: int) -> Iterator[Record]:
        """Each object that holds a price or a vol, with the plain fields of the objects around it."""
        if depth > MAX_JSON_DEPTH:
            raise InputError(_TOO_DEEP)
        if isinstance(node, list):
            for item in node:
                yield from self.records(item, inherited, depth + 1)
        if not isinstance(node, dict):
            return
        own = {key: value for key, value in node.items() if not isinstance(value, list | dict)}
        nested = {key: value for key, value in node.items() if key not in own}
        rows = _from_matrix(node)
        parts = {key: value for key, value in nested.items() if isinstance(value, dict)}
        inner = {f"{key}>{k}": v for key in parts for k, v in parts[key].items() if not isinstance(v, list | dict)}
        if rows is None and (_is_quote(own) or _is_in_parts(parts)) and not any(map(_holds_quotes, nested.values())):
            yield inherited | own | inner
            return
        self.skipped += bool(own) and not nested
        around = inherited | {key: value for key, value in own.items() if meaning_of(key)}
        if (rows := rows or _as_rows(node)) is not None:
            yield from self.records(rows, around, depth + 1)
            return
        for key, value in nested.items():
            yield from self.records(value, around | _from_key(key), depth + 1)


def _is_quote(own: Record) -> bool:
    """It has a vol or a price, or is one row of a grid."""
    on_axis = sum(isinstance(value, float | int) and is_value(key) for key, value in islice(own.items(), 50))
    return on_axis > 1 or any(_means(key, VOLS + PRICES) for key in own)


def _is_in_parts(parts: dict[str, Record]) -> bool:
    """One of its objects has the strike, and another the quote."""
    if not 1 < len(parts) < 20 or any(map(_from_key, parts)):
        return False
    named = [part for part in parts.values() if any(_means(key, ["strike"]) for key in islice(part, 50))]
    return len(named) == 1 and not _is_quote(named[0]) and any(map(_is_quote, parts.values()))


def _holds_quotes(value: Any, depth: int = 0) -> bool:
    """Whether records lie under it, in a list or under expiries and strikes."""
    if isinstance(value, dict):
        return depth < 3 and _holds_quotes(next(iter(value.values()), None), depth + 1)
    first = value[0] if isinstance(value, list) and value else None
    return isinstance(first, dict) and (_is_quote(first) or any(_means(key, ["strike"]) for key in first))


def _from_matrix(node: Record) -> list[Record] | None:
    """The records of a matrix of vols or prices, beside lists of its strikes, expiries and forwards."""
    lists = {key: value for key, value in node.items() if isinstance(value, list) and value and meaning_of(key)}
    matrices = {key: rows for key, rows in lists.items() if all(map(_is_plain_row, rows))}
    quoted = next((rows for key, rows in matrices.items() if _means(key, VOLS + PRICES)), None)
    expiries = next((cells for key, cells in lists.items() if _means(key, (*EXPIRIES, "tenor"))), None)
    if quoted is None or expiries is None:
        return None
    if len(quoted) == len(quoted[0]) and not any(_means(key, ["strike"]) for key in matrices):
        raise InputError("the JSON's matrix is square, so its rows could be expiries or strikes: save it as a table")
    is_turned, records = len(quoted) != len(expiries), []
    try:
        for i, j in ((i, j) for i, row in enumerate(quoted) for j in range(len(row))):
            smile, point = (j, i) if is_turned else (i, j)
            along = {
                k: v[point if _means(k, ("strike", "delta")) else smile] for k, v in lists.items() if k not in matrices
            }
            records.append(along | {key: rows[i][j] for key, rows in matrices.items()})
        sizes = {len(cells) for key, cells in lists.items() if key not in matrices}
        if not sizes <= {len(quoted), len(quoted[0])}:
            raise IndexError
    except IndexError:
        raise InputError(f"the JSON's {', '.join(lists)} do not match in length") from None
    return records


def json_table(document: Any) -> Table:
    if error := reply_error(document):
        raise InputError(f"this is an error reply, not quotes: {error}")
    if isinstance(document, list) and document and all(_is_plain_row(row) for row in document):
        return Table(document, lambda row, column: f"row {row + 1}, item {column + 1}")
    walker, records = _Walker(), []
    for record in walker.records(document, {}, 0):
        records.append(record)
        require_within(len(records), MAX_QUOTES, "quotes")
    if not records:
        raise InputError("the JSON holds no quotes: no record has a vol or a price")
    names = list(dict.fromkeys(key for record in records for key in record))
    require_within(len(names) * len(records), MAX_CELLS, "cells")
    rows: list[Sequence[object]] = [names, *(tuple(map(record.get, names)) for record in records)]
    left_out = {"record with no price or vol": walker.skipped} if walker.skipped else {}
    return Table(rows, lambda row, column: f"record {row}, field {names[column]}", left_out=left_out)


def _is_plain_row(row: Any) -> bool:
    return isinstance(row, list) and bool(row) and not any(isinstance(cell, list | dict) for cell in row)
