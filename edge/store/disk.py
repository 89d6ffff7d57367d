"""The store's files on disk, without SQLite: telling them from others, replacing them, and room."""

import os
import re
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

APPLICATION_ID = 0x574D5354  # "WMST"
SIDE_FILES = ("-wal", "-shm", "-journal")

SQLITE_MARK = b"SQLite format 3\0"
_STORE_SUFFIX = re.compile(r"(?i)|\.(s?db|sqlite)3?")
_RESERVE_BYTES = 512 << 10
_NO_ROOM_BYTES = 64 << 10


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
    return header.startswith(SQLITE_MARK) and header[68:] == APPLICATION_ID.to_bytes(4)


def was_logged_to(path: Path) -> bool:
    """Whether a service has kept its store here, whatever is left of the file."""
    return bool(_header(lock_path(path)))


def was_never_a_store(path: Path) -> bool:
    """Whether a mistyped path leads to some other file, which must not be salvaged as damaged."""
    if _STORE_SUFFIX.fullmatch(path.suffix) or was_logged_to(path):
        return False
    header = _header(path)
    return bool(header) and not header.startswith(SQLITE_MARK)


def remove(path: Path) -> None:
    """Delete a store that is closed, with whichever of its side files there are."""
    for suffix in ("", *SIDE_FILES):
        Path(f"{path}{suffix}").unlink(missing_ok=True)


def install(finished: Path, path: Path) -> None:
    """Rename a finished file durably, so that a power cut leaves the old file or the new."""
    _sync(finished)
    finished.replace(path)
    _sync(path.absolute().parent)


def _sync(path: Path) -> None:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


@contextmanager
def replacing(path: Path, *, durably: bool = False) -> Iterator[Path]:
    """Yield the path of a draft, which replaces `path` if the block succeeds."""
    draft = path.with_name(f"{path.name}.{os.getpid()}.partial")
    try:
        yield draft
        if durably:
            install(draft, path)
        else:
            draft.replace(path)
    finally:
        with suppress(OSError):
            draft.unlink()


def free_disk_bytes(path: Path) -> int | None:
    try:
        return shutil.disk_usage(path.absolute().parent).free
    except OSError:
        return None


def is_disk_full(path: Path) -> bool:
    """Whether there is too little room for SQLite's side files."""
    free_bytes = free_disk_bytes(path)
    return free_bytes is not None and free_bytes < _NO_ROOM_BYTES


def keep_reserve(path: Path) -> None:
    """Create the reserve. On a full disk, SQLite needs its room to open the store and prune it."""
    reserve = Path(f"{path}.reserve")
    if not reserve.exists():
        with suppress(OSError), reserve.open("wb") as file:
            os.posix_fallocate(file.fileno(), 0, _RESERVE_BYTES)


def release_reserve(path: Path) -> None:
    with suppress(OSError):
        os.unlink(f"{path}.reserve")
