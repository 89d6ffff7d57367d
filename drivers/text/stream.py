"""Ports whose sensors send lines of text, continuously or when polled.

A driver supplies a decoder. Each line of text on the port is offered to each sensor's decoder.
"""

import re
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from functools import reduce
from operator import xor

from drivers.base import Attachment, Problem, Reading, Sensor, Timing
from drivers.options import Options
from drivers.port import DEAF_S, Port, PortError, PortSettings, read_port

MAX_LINE = 1024
_WAIT_S = 0.25
_PAUSE_S = 0.1
"""A port that is this quiet when it opens is between two lines."""
_LINE_END = re.compile(rb"[\r\n]+")
_TEXT = bytes(range(32, 127)) + b"\x02\x03\t\r\n"

Decoder = Callable[[bytes], Reading | Problem | None]
"""Takes one line without its ending. None means that it holds nothing for this sensor."""


@dataclass(frozen=True)
class TextDevice:
    port: PortSettings
    make_decoder: Callable[[Timing], Decoder]
    expects: str
    """What the decoder looks for, to follow "no" in a message."""
    timeout_s: float
    request: bytes
    marks_start: bool
    """False if the tail of a line could pass for a whole one."""


def attach_text(
    options: Options,
    make_decoder: Callable[[Timing], Decoder],
    *,
    baud: int,
    expects: str,
    request: bytes = b"",
    polled: bool = False,
    marks_start: bool = True,
    identity: object = None,
) -> Attachment:
    """Read the port's keys and `timeout_s`.

    A polled sensor is sent `request` every round; a streaming one only while it sends nothing
    unasked. `identity` distinguishes this sensor from the others on its port.
    """
    port = read_port(options, baud)
    timeout_s = options.number("timeout_s", 0.5 if polled else 5.0, minimum=0.01, maximum=3600)
    device = TextDevice(port, make_decoder, expects, timeout_s, request, marks_start)
    connect = PolledTextLine if polled else StreamLine
    framing = "" if polled else port.framing
    return Attachment(
        port.address, not polled, device, connect, frozenset([identity]), framing, timeout_s
    )


def xor_checksum(data: bytes) -> int:
    return reduce(xor, data, 0)


def is_garbled(data: bytes) -> bool:
    """Whether these bytes look like text that was received at the wrong baud rate."""
    return len(data.translate(None, _TEXT)) > len(data) / 5


def has_noise(line: bytes) -> bool:
    """Whether a line holds a byte that no sensor prints. The degree sign is allowed."""
    return bool(line.translate(None, _TEXT + "°".encode()))


def quoted(data: bytes) -> str:
    """The start of a line, safe to show on a terminal."""
    return ascii(data[:90].decode("latin-1"))


class LineBuffer:
    """Splits bytes at CR or LF. A line too long to be real is dropped whole."""

    def __init__(self, mid_line: bool = False) -> None:
        self._rest = b""
        self._dropping = mid_line

    def feed(self, data: bytes) -> list[bytes]:
        *lines, self._rest = _LINE_END.split(self._rest + data)
        if lines and self._dropping:
            self._dropping = False
            del lines[0]
        if len(self._rest) > MAX_LINE:
            self._rest, self._dropping = b"", True
        return [line for line in lines if 0 < len(line) <= MAX_LINE]


class _Listener:
    """One sensor's decoder, and the deadlines of its next reading and next request."""

    def __init__(self, sensor: Sensor, timing: Timing) -> None:
        self.name = sensor.name
        self.device: TextDevice = sensor.device
        self.decode: Decoder = self.device.make_decoder(timing)
        self.deadline = time.monotonic() + self.device.timeout_s
        self.ask_at = time.monotonic() + 1
        self.asked_at: float | None = None

    def silence(self, heard: bytes) -> Problem:
        """Explain a wait that ended with no reading, from what came instead."""
        if not heard:
            cause = (
                "Nothing arrived. Check the sensor's power and wiring (on RS-485, swap A and B); "
                "`windmast probe` finds its settings."
            )
        elif is_garbled(heard):
            cause = (
                "Only unreadable bytes arrived, so the baud rate is probably wrong; "
                "`windmast probe` finds it."
            )
        else:
            last = max(_LINE_END.split(heard)[-3:], key=len)
            cause = f"Other text arrived, such as {quoted(last)}; check the driver and its keys."
        device = self.device
        what = f"no {device.expects} from {device.port} in {device.timeout_s:g} s"
        return Problem("timeout", f"{what}. {cause}{device.port.console_advice}")


class StreamLine:
    """A port whose sensors send continuously."""

    def __init__(self, sensors: Sequence[Sensor], timing: Timing) -> None:
        self._listeners = [_Listener(sensor, timing) for sensor in sensors]
        self._port = Port(self._listeners[0].device.port, timing.monotonic)
        self._sample_s = timing.sample_s
        self._deaf_s = max(DEAF_S, 3.2 * timing.sample_s, *(each.timeout_s for each in sensors))
        self._buffer = LineBuffer()
        self._heard = b""
        self._heard_at = time.monotonic()

    def read(self) -> Iterator[tuple[str, Reading | Problem]]:
        try:
            data = self._receive()
            lines = self._buffer.feed(data)
            for line in lines:
                if answer := self.answer(line):
                    self._port.send(answer)
        except PortError as error:
            for listener in self._listeners:
                listener.deadline = time.monotonic() + listener.device.timeout_s
                yield listener.name, error.problem
            return
        now = time.monotonic()
        if data:
            self._heard, self._heard_at = (self._heard + data)[-256:], now
        for line in lines:
            for listener in self._listeners:
                outcome = listener.decode(line)
                if isinstance(outcome, Reading):
                    self._note_reading(listener, now)
                if outcome is not None:
                    yield listener.name, outcome
        for listener in self._listeners:
            if now >= listener.deadline:
                yield listener.name, self._time_out(listener, now)
        if self._port.is_deaf(self._deaf_s):
            self._port.close()  # The next read opens it, and skips a line that has begun.

    def close(self) -> None:
        self._port.close()

    def answer(self, line: bytes) -> bytes:
        """What to send back for a line. A subclass can set its device up through this."""
        return b""

    def _receive(self) -> bytes:
        if self._port.is_open:
            return self._port.receive(self._send_requests())
        data = self._port.receive(_PAUSE_S)
        marked = all(listener.device.marks_start for listener in self._listeners)
        self._buffer = LineBuffer(mid_line=bool(data) and not marked)
        return data

    def _send_requests(self) -> float:
        """Send the requests that are due, and return how long to listen."""
        now = time.monotonic()
        wait_s = _WAIT_S
        for listener in self._listeners:
            if listener.device.request:
                if now >= listener.ask_at:
                    listener.asked_at, listener.ask_at = now, now + max(1, self._sample_s)
                    listener.deadline = min(listener.deadline, now + listener.device.timeout_s)
                    self._port.send(listener.device.request)
                wait_s = min(wait_s, listener.ask_at - now)
        return wait_s

    def _note_reading(self, listener: _Listener, now: float) -> None:
        listener.deadline = now + listener.device.timeout_s
        if listener.asked_at is None:
            listener.ask_at = now + listener.device.timeout_s / 2
        else:
            listener.ask_at, listener.asked_at = listener.asked_at + self._sample_s, None
            listener.deadline += self._sample_s

    def _time_out(self, listener: _Listener, now: float) -> Problem:
        listener.deadline = now + listener.device.timeout_s
        if now - self._heard_at < listener.device.timeout_s:
            return listener.silence(self._heard)
        self._port.refresh()
        return listener.silence(b"")


class PolledTextLine:
    """A port whose sensors each answer a request with a line."""

    def __init__(self, sensors: Sequence[Sensor], timing: Timing) -> None:
        self._listeners = [_Listener(sensor, timing) for sensor in sensors]
        self._port = Port(self._listeners[0].device.port, timing.monotonic)
        self._late: _Listener | None = None
        """The sensor whose answer may still be on its way."""
        self._quiet_until = 0.0

    def read(self) -> Iterator[tuple[str, Reading | Problem]]:
        answered = False
        for listener in self._listeners:
            try:
                if late := self._drain():
                    message = f"a reply came after {late.device.timeout_s:g} s; raise timeout_s."
                    yield late.name, Problem("late_reply", message)
                outcome = self._ask(listener)
            except PortError as error:
                outcome = error.problem
            answered = answered or isinstance(outcome, Reading)
            yield listener.name, outcome
        if not answered:
            self._port.refresh()
            self._port.reopen_if_deaf()

    def close(self) -> None:
        self._port.close()

    def _drain(self) -> _Listener | None:
        """Discard what came unasked, and return the sensor whose late answer it was."""
        late, self._late = self._late, None
        heard = False
        while self._port.receive(self._quiet_until - time.monotonic()):
            heard = True
            if time.monotonic() >= self._quiet_until:
                break
        return late if heard else None

    def _ask(self, listener: _Listener) -> Reading | Problem:
        device = listener.device
        self._port.send(device.request)
        deadline = time.monotonic() + device.timeout_s
        buffer, heard = LineBuffer(), b""
        while (left_s := deadline - time.monotonic()) > 0:
            data = self._port.receive(left_s)
            heard = (heard + data)[-256:]
            for line in buffer.feed(data):
                # An RS-485 adapter may hand back the request ahead of the answer.
                if line != device.request.strip() and (outcome := listener.decode(line)):
                    return outcome
        self._late, self._quiet_until = listener, deadline + device.timeout_s
        return listener.silence(heard.removeprefix(device.request))
