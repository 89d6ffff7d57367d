"""One Modbus exchange at a time, with no echo, late reply or malformed reply taken as data.

pymodbus builds and checks the frames. Its clients are not used: they wait on the wall clock, which
steps on a Pi, and they hand over replies that answer some other request.
"""

import struct
import time
from collections.abc import Iterable
from functools import lru_cache
from typing import NamedTuple

from pymodbus.framer import FramerRTU, FramerSocket
from pymodbus.pdu import DecodePDU
from pymodbus.pdu.register_message import ReadHoldingRegistersRequest, ReadInputRegistersRequest

from drivers.base import Problem
from drivers.port import RS485_ADVICE, Port
from drivers.text.stream import is_garbled

_READS = {3: ReadHoldingRegistersRequest, 4: ReadInputRegistersRequest}
_RTU = FramerRTU(DecodePDU(is_server=False))
_TCP = FramerSocket(DecodePDU(is_server=False))
_HEADER = struct.Struct(">HHHB")
_ERROR_BIT = 0x80
_SETTLE_S = 0.05
"""A pause this long ends a transmission, even through a USB adapter's buffering."""
_MAX_BUFFER = 1024
_EXCEPTIONS = {
    1: "illegal function; try the other of function = 3 and function = 4",
    2: "illegal address; addresses count from 0, so a manual's 40001 or 30001 is usually 0",
    3: "illegal value; check the address and the type",
    4: "device failure; check the sensor",
    6: "busy; raise gap_s or sample_s",
}
_GATEWAY_EXCEPTIONS = {
    10: "the gateway has no path to it; check the gateway's settings",
    11: "the gateway heard nothing; check the unit, its power and its wiring",
}


class ReadRequest(NamedTuple):
    """A read of `registers` 16-bit registers. Nothing here can write to a device."""

    unit: int
    function: int
    address: int
    registers: int


class Frame(NamedTuple):
    unit: int
    transaction: int
    """Always 0 in RTU, which cannot say what request a reply answers."""
    pdu: bytes


def split_rtu(data: bytes) -> tuple[list[Frame], bytes]:
    """The valid replies, and the bytes after the last.

    pymodbus's own search drops a reply that follows noise, which an idle RS-485 pair makes.
    """
    frames = []
    start = used = 0
    while start < len(data) - 4:
        function = data[start + 1]
        end = start + 5 + (0 if function & _ERROR_BIT else data[start + 2])
        is_whole = 1 <= function & ~_ERROR_BIT <= 4 and end <= len(data)
        if is_whole and _RTU.check_CRC(data[start : end - 2], int.from_bytes(data[end - 2 : end])):
            frames.append(Frame(data[start], 0, data[start + 1 : end - 2]))
            start = used = end
        else:
            start += 1
    return frames, data[used:]


def split_tcp(data: bytes) -> tuple[list[Frame], bytes]:
    frames = []
    while len(data) > _HEADER.size:
        transaction, protocol, length, unit = _HEADER.unpack_from(data)
        end = _HEADER.size - 1 + length
        if protocol != 0 or not _HEADER.size < end <= len(data):
            break
        frames.append(Frame(unit, transaction, data[_HEADER.size : end]))
        data = data[end:]
    return frames, data


@lru_cache
def _encode(framer: FramerRTU | FramerSocket, request: ReadRequest) -> bytes:
    unit, function, address, count = request
    return framer.buildFrame(_READS[function](dev_id=unit, address=address, count=count))


class Master:
    """The Modbus master of one bus. Its methods raise PortError when the port fails."""

    def __init__(self, port: Port) -> None:
        self.port = port
        self.late_units: set[int] = set()
        """Units whose late replies were discarded, until the caller clears this."""
        self._tcp = port.settings.address.startswith("tcp:")
        self._split = split_tcp if self._tcp else split_rtu
        self._transaction = 0
        self._idle_since = 0.0
        self._overdue: dict[int, float] = {}
        """The units whose requests timed out, and until when a late reply is expected."""

    def awaits_late_reply(self, unit: int) -> bool:
        return time.monotonic() < self._overdue.get(unit, 0.0)

    def recover(self, unit: int) -> None:
        """When the whole bus is silent: wait for any late reply, then refresh the port."""
        self._drain(unit, 0.0)
        self.port.refresh()

    def ask(
        self,
        request: ReadRequest,
        timeout_s: float,
        *,
        wait_s: float | None = None,
        gap_s: float = 0.0,
        echo: bool = True,
    ) -> bytes | Problem:
        """The registers' bytes. `wait_s` stops waiting early; the reply then counts as late."""
        settings = self.port.settings
        character_s = 0.0 if settings.networked else settings.character_s
        if gap_s or self._overdue or not self._tcp:
            self._drain(request.unit, self._idle_since + max(gap_s, 3.5 * character_s))
        if self._tcp:
            self._transaction = self._transaction % 0xFFFF + 1
            sent = self._transaction.to_bytes(2) + _encode(_TCP, request)[2:]
        else:
            sent = _encode(_RTU, request)
        self.port.send(sent)
        sent_at = time.monotonic()
        size = (9 if self._tcp else 5) + 2 * request.registers  # Of the reply, with its framing.
        wire_s = (len(sent) + size) * character_s
        deadline = sent_at + (timeout_s + wire_s if wait_s is None else wait_s)
        reply, heard = self._listen(request, sent if echo else b"", size, deadline)
        self._idle_since = time.monotonic()
        if reply is not None and not heard.startswith(sent):
            self._overdue.pop(request.unit, None)
            return _registers(request, reply)
        # No more will follow a damaged reply, and TCP's numbers tell a late one whenever it comes.
        frames, _ = self._split(heard)
        settled = self._tcp or (len(heard) == size and not frames)
        self._overdue[request.unit] = 0.0 if settled else sent_at + 2 * timeout_s + wire_s
        return self._failure(request.unit, sent, heard, frames)

    def _drain(self, unit: int, until: float) -> None:
        """Discard all that comes before a request."""
        heard = b""
        for data in self.port.receive_until(max(until, self._overdue.get(unit, 0.0))):
            frames, heard = self._split((heard + data)[-_MAX_BUFFER:])
            self._discard(frames)

    def _listen(
        self, request: ReadRequest, echo: bytes, size: int, deadline: float
    ) -> tuple[Frame | None, bytes]:
        """The reply, if one comes, and all that was heard but the echo."""
        # A unit that stalled answers its old requests first, so only its last reply is ours.
        may_have_backlog = request.unit in self._overdue and not self._tcp
        raw = heard = b""
        frames: list[Frame] = []
        reply = None
        wait_s = deadline - time.monotonic()
        while data := self.port.receive(wait_s):
            raw = (raw + data)[:_MAX_BUFFER]
            heard = _after_echo(raw, echo)
            frames, rest = self._split(heard)
            reply = None
            for frame in frames:
                if frame.unit == request.unit and frame.transaction == self._transaction:
                    reply = frame
            wait_s = deadline - time.monotonic()
            if wait_s <= 0 or (reply and not may_have_backlog):
                break
            if reply or len(rest) == size:
                wait_s = min(wait_s, _SETTLE_S)
        if self._overdue:
            self._discard(frame for frame in frames if frame is not reply)
        return reply, heard

    def _discard(self, frames: Iterable[Frame]) -> None:
        for frame in frames:
            if self._overdue.pop(frame.unit, None) is not None:
                self.late_units.add(frame.unit)

    def _failure(self, unit: int, sent: bytes, heard: bytes, frames: list[Frame]) -> Problem:
        who = f"unit {unit} on {self.port.settings}"
        if heard.startswith(sent):
            cause = "the adapter sends each request back as an echo. Set echo = true."
        elif frames and frames[0].unit != unit:
            return Problem("timeout", f"no reply from {who}, though unit {frames[0].unit} spoke.")
        elif frames or not heard:
            return Problem(
                "timeout",
                f"no reply from {who}. Check the sensor's power, its wiring (try swapping A and "
                "B), the unit and the baud rate; `windmast probe` finds the settings. "
                f"{RS485_ADVICE}{self.port.settings.console_advice}",
            )
        elif len(heard) > 16 and not is_garbled(heard):
            cause = "text arrived, so this may not be Modbus; `windmast probe` finds the driver."
        elif self.port.settings.networked:
            cause = "check the gateway's baud rate, and whether it wants tcp:// or rtu+tcp://."
        else:
            cause = (
                "it fails its CRC. The baud rate may be wrong (`windmast probe` finds it), two "
                "sensors may share the unit id, or the cable may be noisy."
            )
        return Problem("bad_frame", f"unreadable reply from {who}: {cause}")


def _after_echo(raw: bytes, echo: bytes) -> bytes:
    """Strip the adapter's echo of the request, which may come in pieces or after noise."""
    if echo.startswith(raw):
        return b""
    return raw.partition(echo)[2] if echo and echo in raw else raw


def _registers(request: ReadRequest, reply: Frame) -> bytes | Problem:
    unit, function, address, count = request
    if len(reply.pdu) == 2 + 2 * count and (reply.pdu[0], reply.pdu[1]) == (function, 2 * count):
        return reply.pdu[2:]
    asked = f"function {function}, address {address}, count {count}"
    if reply.pdu[0] == function | _ERROR_BIT and len(reply.pdu) == 2:
        code = reply.pdu[1]
        if code in _GATEWAY_EXCEPTIONS:
            return Problem("timeout", f"no reply from unit {unit}: {_GATEWAY_EXCEPTIONS[code]}.")
        meaning = _EXCEPTIONS.get(code, "see the sensor's manual")
        return Problem("refused", f"unit {unit} refused {asked} with exception {code}: {meaning}.")
    return Problem(
        "bad_frame",
        f"unit {unit} answered {asked} with function {reply.pdu[0]} and {len(reply.pdu[2:])} bytes "
        "of data. Check the profile, and that no other master is on the bus.",
    )
