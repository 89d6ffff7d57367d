"""The service's latest live values and health, left in memory for `status` and the dashboard."""

import json
import os
import time
import zlib
from contextlib import suppress
from pathlib import Path
from typing import Any, NamedTuple

from edge.mqtt.payloads import Health, Live
from edge.runtime import runtime_files, writable

_MAX_READS = 20


class Snapshot(NamedTuple):
    age_s: float
    running: bool
    """Whether the service still renews it."""
    live: list[Live]
    """Each sensor's last message, however old."""
    health: Health


class SnapshotWriter:
    """Overwrites one line in place: a checksum and the JSON. A deleted file is made again."""

    def __init__(self, store_path: Path, fresh_s: float) -> None:
        self.path = writable(runtime_files(store_path, "snapshot"))
        self._constants = f'"fresh_s":{fresh_s},"pid":{os.getpid()}'
        self._descriptor: int | None = None

    def write(self, live: dict[str, str], health: str) -> None:
        """`live` holds each sensor's last payload and `health` the health, all as JSON."""
        text = (
            f'{{"monotonic":{time.monotonic():.3f},{self._constants},'
            f'"live":[{",".join(live.values())}],"health":{health}}}'
        ).encode()
        line = b"%08x%b\n" % (zlib.crc32(text), text)
        if self._descriptor is not None and os.fstat(self._descriptor).st_nlink:
            os.pwrite(self._descriptor, line, 0)
        else:
            self._replace(line)

    def remove(self) -> None:
        self._close()
        with suppress(OSError):
            self.path.unlink()

    def _replace(self, line: bytes) -> None:
        self._close()
        partial = f"{self.path}.{os.getpid()}"
        self._descriptor = os.open(partial, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o644)
        try:
            os.write(self._descriptor, line)
            os.replace(partial, self.path)
        except OSError:
            self._close()
            os.unlink(partial)
            raise

    def _close(self) -> None:
        if self._descriptor is not None:
            os.close(self._descriptor)
            self._descriptor = None


def read_snapshot(store_path: Path) -> Snapshot | None:
    """The newest snapshot of the service that logs to a store, or None if it left none."""
    found = []
    for place in runtime_files(store_path, "snapshot"):
        with suppress(OSError, ValueError, KeyError, TypeError):
            raw = _read_whole(place)
            age_s = time.monotonic() - raw["monotonic"]
            running = -1 < age_s <= raw["fresh_s"] and _exists(raw["pid"])
            found.append(Snapshot(age_s, running, raw["live"], raw["health"]))
    return min(found, key=lambda snapshot: abs(snapshot.age_s), default=None)


def _read_whole(place: Path) -> Any:
    """Read again if the service was writing at that instant."""
    for _ in range(_MAX_READS):
        line = place.read_bytes().partition(b"\n")[0]
        if line[:8] == b"%08x" % zlib.crc32(line[8:]):
            return json.loads(line[8:])
        time.sleep(0.005)
    raise ValueError("not a snapshot")


def _exists(pid: int) -> bool:
    try:
        os.kill(pid, 0)
    except OSError as error:
        return isinstance(error, PermissionError)
    return True
