"""Reading rows directly from SQLite's leaf pages, for a file whose B-tree is damaged.

The layout is that of https://sqlite.org/fileformat.html, sections 1.6 and 2.1.
"""

import struct
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

_TABLE_LEAF = 0x0D
_INTEGER_BYTES = {1: 1, 2: 2, 3: 3, 4: 4, 5: 6, 6: 8}
_CONSTANTS = {0: None, 8: 0, 9: 1}
_FLOAT, _FIRST_TEXT = 7, 13


def leaf_rows(page: bytes, columns: int) -> Iterator[tuple[Any, ...]]:
    """The rows of this many columns in one page of a table whose first column is its row id."""
    if len(page) < 8 or page[0] != _TABLE_LEAF:
        return
    for cell in range(min(int.from_bytes(page[3:5]), len(page) // 4)):
        with suppress(IndexError, ValueError, struct.error):
            row = _row(page, int.from_bytes(page[8 + 2 * cell : 10 + 2 * cell]), columns)
            if row is not None:
                yield row


def _row(page: bytes, at: int, columns: int) -> tuple[Any, ...] | None:
    size, at = _varint(page, at)
    row_id, start = _varint(page, at)
    header_size, at = _varint(page, start)
    kinds: list[int] = []
    while at < start + header_size and len(kinds) <= columns:
        kind, at = _varint(page, at)
        kinds.append(kind)
    if len(kinds) != columns:
        return None
    values = []
    for kind in kinds:
        value, at = _value(page, at, kind)
        values.append(value)
    return (row_id, *values[1:]) if at == start + size <= len(page) else None


def _value(page: bytes, at: int, kind: int) -> tuple[Any, int]:
    if kind in _CONSTANTS:
        return _CONSTANTS[kind], at
    if kind in _INTEGER_BYTES:
        end = at + _INTEGER_BYTES[kind]
        return int.from_bytes(page[at:end], signed=True), end
    if kind == _FLOAT:
        return struct.unpack_from(">d", page, at)[0], at + 8
    if kind < _FIRST_TEXT or kind % 2 == 0:
        raise ValueError("not a value that a record holds")
    end = at + (kind - _FIRST_TEXT) // 2
    return page[at:end].decode(), end


def _varint(page: bytes, at: int) -> tuple[int, int]:
    value = 0
    for place in range(at, at + 8):
        value = value << 7 | page[place] & 0x7F
        if page[place] < 0x80:
            return value, place + 1
    raise ValueError("larger than any value in a store")
