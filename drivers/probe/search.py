"""Finding out what is on a port. It only listens, and asks for readings: no setting is written."""

import socket
import struct
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

from serial.tools.list_ports import comports

from drivers.base import Reading, Timing
from drivers.errors import InputError
from drivers.modbus.master import Master
from drivers.options import Options
from drivers.port import IN_USE, RS485_ADVICE, Port, PortError, PortSettings, endpoint, stable_name
from drivers.probe.modbus import ModbusScan
from drivers.probe.result import BATTERY, Finding
from drivers.registry import DRIVERS
from drivers.text.stream import LineBuffer, TextDevice, is_garbled, quoted

_CONNECTIONS = {socket.AF_INET: Path("/proc/net/tcp"), socket.AF_INET6: Path("/proc/net/tcp6")}
_ESTABLISHED = "01"
BAUDS = (4800, 9600, 19200, 38400, 115200, 57600, 2400, 1200)
_EVEN_PARITY_BAUDS = (19200, 9600)
_LISTEN_S = 2.5
"""Two lines of a sensor that sends one a second, or an Arduino's restart."""
_TEXT_WAIT_FACTOR = 3
"""Readable text extends the wait by this factor, since wind may be its rarest line."""
_NOISE_BYTES = 8
_ANSWER_S = 0.3
_VE_DIRECT = r"^V\t(?P<supply>\d{4,5})$"
_VAISALA_REQUEST = b"0R1\r\n"


class SerialPort(NamedTuple):
    name: str
    """The stable name, where there is one."""
    description: str
    usb: bool


def list_ports() -> list[SerialPort]:
    return [
        SerialPort(
            stable_name(port.device),
            f"{port.device}, {port.description}" if port.vid is not None else "built in",
            port.vid is not None,
        )
        for port in sorted(comports())
    ]


def is_connected(address: str) -> bool:
    """Whether a program on this machine is connected there. A gateway has no lock to test."""
    try:
        targets = socket.getaddrinfo(*endpoint(address), type=socket.SOCK_STREAM)
    except OSError:
        return False  # Connecting will name the cause.
    return any(
        _kernel_form(family, str(target[0]), int(target[1])) in _peers(family)
        for family, *_, target in targets
    )


def _kernel_form(family: socket.AddressFamily, host: str, port: int) -> str:
    """An address as proc(5) prints it: 32-bit words in the machine's own byte order."""
    words = struct.iter_unpack("=I", socket.inet_pton(family, host.partition("%")[0]))
    return "".join(f"{word:08X}" for (word,) in words) + f":{port:04X}"


def _peers(family: socket.AddressFamily) -> set[str]:
    try:
        rows = [line.split() for line in _CONNECTIONS[family].read_text().splitlines()]
    except OSError:
        return set()
    return {row[2] for row in rows if row[3] == _ESTABLISHED}


class Signature(NamedTuple):
    """How to recognise a protocol from one line, and the keys of its `[[sensor]]` table."""

    driver: str
    recognises: Callable[[bytes], bool]
    keys: Mapping[str, Any] = {}
    notes: tuple[str, ...] = ()
    name: str = "wind"


def _decoded_by(driver: str, **keys: Any) -> Signature:
    device: TextDevice = DRIVERS[driver](Options({"port": "any", **keys}, driver)).device

    def recognises(line: bytes) -> bool:
        return isinstance(device.make_decoder(Timing(1, time.monotonic))(line), Reading)

    return Signature(driver, recognises, keys)


SIGNATURES = (
    _decoded_by("nmea"),
    _decoded_by("nmea", checksum=False),
    _decoded_by("gill"),
    _decoded_by("vaisala"),
    _decoded_by("text", pattern=_VE_DIRECT, units="mV")._replace(name=BATTERY),
)
_FALLBACKS = (_decoded_by("nmea", sentence="MWV-T"),)
"""Tried only when the wait has ended with no other match."""


@dataclass(frozen=True)
class Search:
    """The settings to try. Empty `bauds` or `units` mean the common ones."""

    progress: Callable[[str], None]
    signatures: Sequence[Signature] = SIGNATURES
    bauds: Sequence[int] = ()
    units: Sequence[int] = ()


def probe(address: str, search: Search) -> list[Finding]:
    """The sensors on a port. Raises InputError, with the cause, if there are none."""
    if "://" in address:
        if is_connected(address):
            raise InputError(IN_USE.format(port=address))
        settings = [PortSettings(address)]
    else:
        settings = [PortSettings(address, baud) for baud in search.bauds or BAUDS]
    master = Master(Port(settings[0]))
    try:
        return _Probe(master, settings, search).run()
    except PortError as error:
        raise InputError(str(error)) from error
    finally:
        master.port.close()


class _Probe:
    def __init__(self, master: Master, settings: list[PortSettings], search: Search) -> None:
        self._master = master
        self._port: Port = master.port
        self._settings = settings
        self._search = search
        self._heard = b""

    def run(self) -> list[Finding]:
        # A sensor that talks by itself is heard at any baud rate, if only as garbage.
        found = self._listen(self._settings[0])
        if found or len(self._heard) > _NOISE_BYTES:
            return [found or self._find_stream(self._settings[1:])]
        scan = ModbusScan(self._master, self._search.units, self._search.progress)
        even = [
            setting._replace(parity="E")
            for setting in self._settings
            if setting.baud in _EVEN_PARITY_BAUDS and not setting.networked
        ]
        if findings := scan.run(self._settings + even):
            return findings
        self._search.progress("Asking for a Vaisala WXT")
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
            self._search.progress(f"Listening to {setting}")
        lines: list[bytes] = []
        for line in self._lines(request):
            if found := _recognise(self._search.signatures, [line], setting):
                return found
            if not is_garbled(line) and line != request.strip():
                lines = [*lines[-99:], line]
        if len(lines) < 2 or is_garbled(self._heard):
            return None
        notes = (
            "The protocol is not known. Write a pattern for lines such as these:",
            *(quoted(line) for line in lines[-3:]),
        )
        unknown = Finding("wind", "text", setting, {"pattern": "^(?P<speed>[0-9.]+)$"}, notes)
        return _recognise(_FALLBACKS, lines, setting) or unknown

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
    for signature in signatures:
        if any(map(signature.recognises, lines)):
            # Only Modbus tells the two kinds of TCP apart.
            port = setting._replace(address=setting.address.removeprefix("rtu+"))
            return Finding(signature.name, signature.driver, port, signature.keys, signature.notes)
    return None
