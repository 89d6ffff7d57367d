"""The lines that the firmware in src/ sends and takes. docs/bridge.md describes them."""

import binascii
import re
from typing import NamedTuple

REPORT_START = b"$WMB"
TICKS_PER_SECOND = 10_000
CONVERSIONS_PER_SECOND = 100
ADC_STEPS = 1024
PULSE_MODULUS = 1 << 16
SUM_MODULUS = 1 << 32
MAX_DEBOUNCE = 255

_LONG_AGO = 0xFFFF
_LINE = re.compile(rb"\$(?P<body>WMB(?P<version>\d+),(?P<fields>[\d,]+))\*(?P<crc>[0-9A-F]{4})$")
_PULSE_LIMITS = (MAX_DEBOUNCE + 1, PULSE_MODULUS, _LONG_AGO + 1, _LONG_AGO + 1)
_LIMITS = (1 << 16, 1 << 32, *_PULSE_LIMITS, *_PULSE_LIMITS, SUM_MODULUS, *[ADC_STEPS] * 3)


class Pulses(NamedTuple):
    """One pulse input at the instant of a report. Times are in ticks."""

    debounce: int
    edges: int
    age: int
    period: int

    @property
    def cycles(self) -> float:
        """The edges, plus the part of the next cycle that has passed if the rotor kept its pace.

        Differences of this resolve far less than a pulse. The part never exceeds one, so they
        are never negative, and they sum to the true count.
        """
        if not 0 < self.period < _LONG_AGO:
            return self.edges
        return self.edges + min(self.age / self.period, 1)


class Report(NamedTuple):
    """Analog values are ADC counts."""

    boot: int
    sequence: int
    """Also the seconds since the boot, by the board's clock."""
    pulses: dict[int, Pulses]
    """By pin."""
    generator_sum: int
    vane: int
    supply: int
    bandgap: int


def parse_report(line: bytes) -> Report:
    """The report that ends a line. Raises ValueError if there is no valid one."""
    match = _LINE.search(line)
    if not match or match["crc"] != _checksum(match["body"]):
        raise ValueError("it is cut short or its checksum is wrong; check the USB cable")
    numbers = [int(field) for field in match["fields"].split(b",") if field]
    fits = len(numbers) == len(_LIMITS) and all(
        number < limit for number, limit in zip(numbers, _LIMITS, strict=True)
    )
    if match["version"] != b"1" or not fits:
        raise ValueError("it comes from other firmware; flash the one that came with this windmast")
    pulses = {2: Pulses(*numbers[2:6]), 3: Pulses(*numbers[6:10])}
    return Report(numbers[0], numbers[1], pulses, *numbers[10:])


def debounce_command(pin: int, ticks: int) -> bytes:
    body = b"WMD1,%d,%d" % (pin, ticks)
    return b"$%b*%b\r\n" % (body, _checksum(body))


def _checksum(body: bytes) -> bytes:
    return b"%04X" % binascii.crc_hqx(body, 0xFFFF)
