"""The store's files on disk: replacing them safely, free space, and a reserve for a full disk."""

import os
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

SIDE_FILES = ("-wal", "-shm", "-journal")

_RESERVE_BYTES = 512 << 10
_NO_ROOM_BYTES = 64 << 10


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
