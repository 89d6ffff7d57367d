"""Files about a store that are kept in memory: they spare the card, and do not outlive a boot."""

import hashlib
import os
import uuid
from functools import cache
from pathlib import Path

_FOLDERS = (Path("/run/windmast"), Path("/dev/shm"), Path("/tmp"))


def runtime_files(store_path: Path, kind: str) -> list[Path]:
    """Every place where this kind of file may be, in order of preference."""
    digest = hashlib.sha256(os.fsencode(store_path.resolve())).hexdigest()[:16]
    chosen = os.environ.get("WINDMAST_RUNTIME_DIR")
    folders = [Path(chosen)] if chosen else _FOLDERS
    return [folder / f"windmast-{digest}.{kind}" for folder in folders]


def writable(files: list[Path]) -> Path:
    """The first of these files whose folder this user may write, or else the first."""
    return next((file for file in files if os.access(file.parent, os.W_OK)), files[0])


@cache
def boot_id() -> str:
    """An id that changes at each boot; where the kernel gives none, with each process."""
    try:
        return Path("/proc/sys/kernel/random/boot_id").read_text().strip()
    except OSError:
        return uuid.uuid4().hex
