"""Noticing that a reference has been renewed."""

from pathlib import Path


def version(path: Path) -> str:
    """Text that changes when a file does, or any file in a folder."""
    try:
        found = [one.stat() for one in (path, *path.rglob("*"))]
    except (OSError, ValueError) as error:
        return str(error)
    return repr([(one.st_ino, one.st_size, one.st_mtime_ns, one.st_ctime_ns) for one in found])
