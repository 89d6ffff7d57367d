"""Free space on the store's disk, and a reserve file to delete when the disk is full."""

import os
import shutil
from contextlib import suppress
from pathlib import Path

_RESERVE_BYTES = 512 << 10
_NO_ROOM_BYTES = 64 << 10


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
