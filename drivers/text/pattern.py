"""The `text` driver: any line that the user can describe with a regular expression."""

import math
import re

from drivers.base import Reading
from drivers.calibration import read_north_offset
from drivers.options import Options, suggest
from drivers.quantities import QUANTITIES, Conversion, make_reading
from drivers.text.fields import number
from drivers.text.stream import TextSensor, has_noise, xor_checksum

_GROUPS = (*QUANTITIES, "status", "body", "checksum")


class PatternSensor(TextSensor):
    expects = "line that matches the pattern"
    marks_start = False

    def __init__(self, options: Options) -> None:
        self.request = _read_request(options)
        super().__init__(options, baud=9600, polled=bool(self.request))
        self._pattern = _read_pattern(options)
        groups = self._pattern.groupindex
        self._status_ok = options.text("status_ok") if "status" in groups else None
        # The keys of the first quantity are the sensor's own; the others have a table each.
        main, *others = [quantity for quantity in QUANTITIES if quantity in groups]
        tables = {main: options} | {quantity: options.table(quantity) for quantity in others}
        self._conversions = {
            quantity: Conversion(table, quantity, read_north_offset(options))
            for quantity, table in tables.items()
        }
        self.claims = {(self._pattern.pattern, self.request)}
        self.supply_only = main == "supply"

    def parse(self, line: bytes, now: float) -> Reading | None:
        match = self._pattern.search(line.decode("latin-1"))
        if not match:
            return None
        groups = match.groupdict("")
        if has_noise(line):
            raise ValueError("it holds bytes that are not text; check the cable and the baud rate")
        if "checksum" in groups:
            expected = xor_checksum(groups["body"].encode("latin-1"))
            if groups["checksum"].upper() != f"{expected:02X}":
                raise ValueError("its checksum is wrong; check the cable and the pattern")
        if groups.get("status") != self._status_ok:
            return Reading(fault=f"the sensor reports status {groups['status'][:20]!a}")
        values = [
            (quantity, convert, raw)
            for quantity, convert in self._conversions.items()
            if (raw := _parse(quantity, groups[quantity])) is not None
        ]
        return make_reading(values, None if values else "the line's fields are empty")


def _parse(quantity: str, text: str) -> float | None:
    """A malformed speed raises ValueError. Any other malformed value becomes NaN."""
    try:
        return number(text)
    except ValueError:
        if quantity == "speed":
            raise
        return math.nan


def _read_request(options: Options) -> bytes:
    request = options.raw("poll", "")
    if not isinstance(request, str) or not request.isascii():
        options.fail(r'poll must be the ASCII text that asks for a line, such as poll = "M0!\r".')
    if re.search(r"\\[rn]", request):
        options.fail(r'poll needs "double quotes", or its \r and \n are sent as two characters.')
    return request.encode()


def _read_pattern(options: Options) -> re.Pattern[str]:
    try:
        pattern = re.compile(options.text("pattern"), re.ASCII)
    except (re.error, ValueError, OverflowError, RecursionError) as error:
        options.fail(f"pattern is not a regular expression ({error}); correct it.")
    groups = pattern.groupindex.keys()
    for group in groups - _GROUPS:
        options.fail(f'pattern has an unknown group "{group}". {suggest(group, _GROUPS)}')
    if not groups & QUANTITIES:
        options.fail(r"pattern must name what it reads, as in pattern = 'WS=(?P<speed>[\d.]+)'.")
    if ("body" in groups) != ("checksum" in groups):
        options.fail("pattern needs both a checksum group and a body group, or neither.")
    return pattern
