"""The `text` driver: any line that the user can describe with a regular expression."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, replace

from drivers.base import Attachment, Problem, Reading
from drivers.calibration import read_north_offset
from drivers.options import Options, suggest
from drivers.quantities import QUANTITIES, Conversion, make_reading, read_conversion
from drivers.text.fields import number
from drivers.text.stream import attach_text, has_noise, quoted, xor_checksum

_GROUPS = (*QUANTITIES, "status", "body", "checksum")


@dataclass(frozen=True)
class _Decoder:
    pattern: re.Pattern[str]
    conversions: Mapping[str, Conversion]
    status_ok: str | None

    def __call__(self, line: bytes) -> Reading | Problem | None:
        match = self.pattern.search(line.decode("latin-1"))
        if not match:
            return None
        groups = match.groupdict("")
        try:
            _verify(line, groups)
            if self.status_ok is not None and groups["status"] != self.status_ok:
                return Reading(fault=f"the sensor reports status {groups['status'][:20]!a}")
            raws = {quantity: _parse(quantity, groups[quantity]) for quantity in self.conversions}
        except ValueError as error:
            return Problem("bad_frame", f"{quoted(line)} was dropped: {error}.")
        values = [(q, self.conversions[q], raw) for q, raw in raws.items() if raw is not None]
        return make_reading(values, None if values else "the line's fields are empty")


def _parse(quantity: str, text: str) -> float | None:
    """A malformed speed raises ValueError. Any other malformed value becomes NaN."""
    try:
        return number(text)
    except ValueError:
        if quantity == "speed":
            raise
        return math.nan


def _verify(line: bytes, groups: Mapping[str, str]) -> None:
    if has_noise(line):
        raise ValueError("it holds bytes that are not text; check the cable and the baud rate")
    if "checksum" in groups:
        expected = xor_checksum(groups["body"].encode("latin-1"))
        if groups["checksum"].upper() != f"{expected:02X}":
            raise ValueError("its checksum is wrong; check the cable and the pattern")


def attach_text_pattern(options: Options) -> Attachment:
    pattern = _read_pattern(options)
    status_ok = options.text("status_ok") if "status" in pattern.groupindex else None
    decoder = _Decoder(pattern, _read_conversions(options, pattern), status_ok)
    request = options.raw("poll", "")
    if not isinstance(request, str) or not request.isascii():
        options.fail(r'poll must be the ASCII text that asks for a line, such as poll = "M0!\r".')
    if re.search(r"\\[rn]", request):
        options.fail(r'poll needs "double quotes", or its \r and \n are sent as two characters.')
    attachment = attach_text(
        options,
        lambda _: decoder,
        baud=9600,
        expects="line that matches the pattern",
        request=request.encode(),
        polled=bool(request),
        marks_start=False,
        identity=(pattern.pattern, request),
    )
    return replace(attachment, supply_only=list(decoder.conversions) == ["supply"])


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


def _read_conversions(options: Options, pattern: re.Pattern[str]) -> dict[str, Conversion]:
    """The keys of the first quantity are the sensor's own; the others have a table each."""
    north_offset_deg = read_north_offset(options)
    main, *others = [quantity for quantity in QUANTITIES if quantity in pattern.groupindex]
    conversions = {main: read_conversion(options, main, north_offset_deg)}
    for quantity in others:
        table = options.table(quantity)
        conversions[quantity] = read_conversion(table, quantity, north_offset_deg)
        table.finish()
    return conversions
