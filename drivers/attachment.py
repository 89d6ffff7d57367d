"""What an entry in the table of drivers is."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from drivers.base import Line, Sensor, Timing
from drivers.options import Options
from drivers.port import PortSettings


class Attachment(NamedTuple):
    """What a driver makes of a `[[sensor]]` table."""

    port: PortSettings | None
    streaming: bool
    device: Any
    connect: Callable[[Sequence[Sensor], Timing], Line]
    claims: frozenset[object] = frozenset()
    """What it reads. Two sensors that claim one thing on one port earn a warning."""


Driver = Callable[[Options], Attachment]
"""Reads every key but `name`, `height_m` and `driver`, and leaves `finish` to its caller."""
