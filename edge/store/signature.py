"""Telling a store from other files, without loading the store's libraries."""

import re
from pathlib import Path

APPLICATION_ID = 0x574D5354  # "WMST"

_SQLITE = b"SQLite format 3\0"
_STORE_SUFFIX = re.compile(r"(?i)|\.(s?db|sqlite)3?")


def lock_path(path: Path) -> Path:
    return Path(f"{path.resolve()}.lock")


def _header(path: Path) -> bytes:
    """Return a regular file's first bytes. A pipe is not read, as that would consume them."""
    try:
        if not path.is_file():
            return b""
        with path.open("rb") as file:
            return file.read(72)
    except OSError:
        return b""


def is_store(path: Path) -> bool:
    header = _header(path)
    return header.startswith(_SQLITE) and header[68:] == APPLICATION_ID.to_bytes(4)


def was_logged_to(path: Path) -> bool:
    """Whether a service has kept its store here, whatever is left of the file."""
    return bool(_header(lock_path(path)))


def was_never_a_store(path: Path) -> bool:
    """Whether a mistyped path leads to some other file, which must not be salvaged as damaged."""
    if _STORE_SUFFIX.fullmatch(path.suffix) or was_logged_to(path):
        return False
    header = _header(path)
    return bool(header) and not header.startswith(_SQLITE)
