"""Finding out what is on a port. It only listens, and asks for readings: no setting is written."""

import socket
import struct
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from pathlib import Path

from drivers.errors import InputError
from drivers.modbus.master import Master
from drivers.options import Options
from drivers.port import IN_USE, RS485_ADVICE, Port, PortSettings, endpoint
from drivers.probe.modbus import ModbusScan
from drivers.probe.result import BATTERY, Finding
from drivers.text.gill import GillSensor
from drivers.text.nmea import NmeaSensor
from drivers.text.pattern import PatternSensor
from drivers.text.stream import LineBuffer, TextSensor, excerpt, is_garbled
from drivers.text.vaisala import VaisalaSensor

_CONNECTIONS = {socket.AF_INET: Path("/proc/net/tcp"), socket.AF_INET6: Path("/proc/net/tcp6")}
_ESTABLISHED = "01"
_BAUDS = (4800, 9600, 19200, 38400, 115200, 57600, 2400, 1200)
_EVEN_PARITY_BAUDS = (19200, 9600)
_LISTEN_S = 2.5
"""Two lines of a sensor that sends one a second, or an Arduino's restart."""
_TEXT_WAIT_FACTOR = 3
"""Readable text extends the wait by this factor, since wind may be its rarest line."""
_NOISE_BYTES = 8
_ANSWER_S = 0.3
_VE_DIRECT = r"^V\t(?P<supply>\d{4,5})$"
_VAISALA_REQUEST = b"0R1\r\n"

Signature = tuple[Callable[[Options], TextSensor], Finding]
"""A driver, and what has been found if it recognises a line when it is given those keys."""

SIGNATURES: tuple[Signature, ...] = (
    (NmeaSensor, Finding("nmea")),
    (NmeaSensor, Finding("nmea", {"checksum": False})),
    (GillSensor, Finding("gill")),
    (VaisalaSensor, Finding("vaisala")),
    (PatternSensor, Finding("text", {"pattern": _VE_DIRECT, "units": "mV"}, name=BATTERY)),
)
_FALLBACK = (NmeaSensor, Finding("nmea", {"sentence": "MWV-T"}))
"""Tried only when the wait has ended with no other match."""


def refuse_if_connected(address: str) -> None:
    """Raise InputError if a program on this machine is connected there: a gateway has no lock."""
    try:
        targets = socket.getaddrinfo(*endpoint(address), type=socket.SOCK_STREAM)
    except OSError:
        return  # Connecting will name the cause.
    for family, *_, (host, port, *_) in targets:
        # proc(5) prints an address as 32-bit words in the machine's own byte order.
        words = struct.iter_unpack("=I", socket.inet_pton(family, str(host).partition("%")[0]))
        peer = "".join(f"{word:08X}" for (word,) in words) + f":{int(port):04X}"
        with suppress(OSError):
            rows = _CONNECTIONS[family].read_text().splitlines()
            if any(row.split()[2:4] == [peer, _ESTABLISHED] for row in rows):
                raise InputError(IN_USE.format(port=address))


class PortSearch:
    """A search of one port. Empty `bauds` or `units` mean the common ones."""

    def __init__(
        self,
        address: str,
        bauds: Sequence[int],
        units: Sequence[int],
        signatures: Sequence[Signature],
        progress: Callable[[str], None],
    ) -> None:
        self._settings = [PortSettings(address, baud) for baud in bauds or _BAUDS]
        if self._settings[0].networked:
            refuse_if_connected(address)
            self._settings = [PortSettings(address)]
        self._port = Port(self._settings[0])
        self._units, self._signatures, self._progress = units, signatures, progress
        self._heard = b""

    def run(self) -> list[Finding]:
        """The sensors on the port. Raises InputError, with the cause, if there are none."""
        try:
            return self._search()
        finally:
            self._port.close()

    def _search(self) -> list[Finding]:
        # A sensor that talks by itself is heard at any baud rate, if only as garbage.
        found = self._listen(self._settings[0])
        if found or len(self._heard) > _NOISE_BYTES:
            return [found or self._find_stream(self._settings[1:])]
        scan = ModbusScan(Master(self._port), self._units, self._progress)
        even = [
            setting._replace(parity="E")
            for setting in self._settings
            if setting.baud in _EVEN_PARITY_BAUDS and not setting.networked
        ]
        if findings := scan.run(self._settings + even):
            return findings
        self._progress("Asking for a Vaisala WXT")
        for setting in self._settings:
            if found := self._listen(setting, _VAISALA_REQUEST):
                return [found]
        if scan.garbled:  # Perhaps a sensor that seldom talks.
            return [self._find_stream(self._settings)]
        cure = (
            "Check the gateway's serial settings, and whether it wants tcp:// or rtu+tcp://"
            if self._settings[0].networked
            else "Check the sensor's power, swap A and B on RS-485, or try another --baud"
        )
        raise InputError(
            f"no reply on {self._tried()}. {cure}. `--unit 1-247` tries every Modbus unit id. "
            f"{RS485_ADVICE}{self._settings[0].console_advice}"
        )

    def _find_stream(self, settings: Sequence[PortSettings]) -> Finding:
        for setting in settings:
            if found := self._listen(setting):
                return found
        raise InputError(
            f"only unreadable bytes arrive on {self._tried()}, so the baud rate is wrong. Give "
            "the one in the sensor's manual with --baud. Swapped A and B wires, or two Modbus "
            "sensors with one unit id, look the same."
        )

    def _tried(self) -> str:
        first = self._settings[0]
        bauds = ", ".join(str(setting.baud) for setting in self._settings)
        return first.address if first.networked else f"{first.address} at {bauds} baud"

    def _listen(self, setting: PortSettings, request: bytes = b"") -> Finding | None:
        self._port.use(setting)
        self._port.receive(0)  # What waits there came at the previous baud rate.
        if not request:
            self._progress(f"Listening to {setting}")
        lines: list[bytes] = []
        for line in self._lines(request):
            if found := _recognise(self._signatures, [line], setting):
                return found
            if not is_garbled(line) and line != request.strip():
                lines = [*lines[-99:], line]
        if len(lines) < 2 or is_garbled(self._heard):
            return None
        notes = ["The protocol is not known. Write a pattern for lines such as these:"]
        notes += map(excerpt, lines[-3:])
        unknown = Finding("text", {"pattern": "^(?P<speed>[0-9.]+)$"}, notes, port=setting)
        return _recognise([_FALLBACK], lines, setting) or unknown

    def _lines(self, request: bytes) -> Iterator[bytes]:
        if request:
            self._port.send(request)
        self._heard, buffer = b"", LineBuffer()
        started = time.monotonic()
        wait_s = _ANSWER_S if request else _LISTEN_S
        while (left_s := started + wait_s - time.monotonic()) > 0:
            data = self._port.receive(left_s)
            self._heard = (self._heard + data)[-4096:]
            yield from buffer.feed(data)
            if not request and len(self._heard) > _NOISE_BYTES and not is_garbled(self._heard):
                wait_s = _TEXT_WAIT_FACTOR * _LISTEN_S


def _recognise(
    signatures: Sequence[Signature], lines: list[bytes], setting: PortSettings
) -> Finding | None:
    for driver, finding in signatures:
        if any(driver(finding.options()).recognises(line) for line in lines):
            # Only Modbus tells the two kinds of TCP apart.
            port = setting._replace(address=setting.address.removeprefix("rtu+"))
            return finding._replace(port=port)
    return None
