"""Ports whose sensors send lines of text, continuously or when polled.

A driver is a subclass of TextSensor. Each line of text on a port is offered to each of its sensors.
"""

import re
import time
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import reduce
from itertools import product
from operator import xor

from drivers.base import Problem, Reading, Sensor, Timing
from drivers.options import Options
from drivers.port import DEAF_S, Port, PortError, read_port

_MAX_LINE = 1024
_WAIT_S = 0.25
_PAUSE_S = 0.1
"""A port that is this quiet when it opens is between two lines."""
_LINE_END = re.compile(rb"[\r\n]+")
_TEXT = bytes(range(32, 127)) + b"\x02\x03\t\r\n"


class TextSensor(Sensor, ABC):
    expects: str
    """What `parse` looks for, to follow "no" in a message."""
    request = b""
    """Sent to a polled sensor every round; to a streaming one, while it sends nothing unasked."""
    marks_start = True
    """False if the tail of a line could pass for a whole one."""

    def __init__(self, options: Options, *, baud: int, polled: bool = False) -> None:
        super().__init__(options)
        self.settings = read_port(options, baud)
        self.port, self.streaming = self.settings.address, not polled
        self.line_type = PolledTextLine if polled else StreamLine
        self.framing = "" if polled else self.settings.framing
        timeout_s = 0.5 if polled else 5.0
        self.timeout_s = options.number("timeout_s", timeout_s, minimum=0.01, maximum=3600)

    @abstractmethod
    def parse(self, line: bytes, now: float) -> Reading | Problem | None:
        """Take a line without its ending, and return None if it holds nothing for this sensor.

        Raises ValueError, with the cause, if the line is damaged. `now` is the service's clock.
        """

    def decode(self, line: bytes, now: float) -> Reading | Problem | None:
        try:
            return self.parse(line, now)
        except ValueError as error:
            return Problem("bad_frame", f"{excerpt(line)} was dropped: {error}.")

    def recognises(self, line: bytes) -> bool:
        """Whether a line shows that this is the right driver, when it is the first one heard."""
        return isinstance(self.decode(line, 0), Reading)

    def answer(self, line: bytes) -> bytes:
        """What to send back for a line of a stream. A driver can set its device up through this."""
        return b""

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
            cause = f"Other text arrived, such as {excerpt(last)}; check the driver and its keys."
        what = f"no {self.expects} from {self.settings} in {self.timeout_s:g} s"
        return Problem("timeout", f"{what}. {cause}{self.settings.console_advice}")


def xor_checksum(data: bytes) -> int:
    return reduce(xor, data, 0)


def is_garbled(data: bytes) -> bool:
    """Whether these bytes look like text that was received at the wrong baud rate."""
    return len(data.translate(None, _TEXT)) > len(data) / 5


def has_noise(line: bytes) -> bool:
    """Whether a line holds a byte that no sensor prints. The degree sign is allowed."""
    return bool(line.translate(None, _TEXT + "°".encode()))


def excerpt(data: bytes) -> str:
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
        if len(self._rest) > _MAX_LINE:
            self._rest, self._dropping = b"", True
        return [line for line in lines if 0 < len(line) <= _MAX_LINE]


@dataclass
class _Listener:
    """A streaming sensor, and when its next reading and its next request are due."""

    sensor: TextSensor
    deadline: float
    ask_at: float
    asked_at: float | None = None


class StreamLine:
    """A port whose sensors send continuously."""

    def __init__(self, sensors: Sequence[TextSensor], timing: Timing) -> None:
        now = time.monotonic()
        self._listeners = [_Listener(each, now + each.timeout_s, now + 1) for each in sensors]
        self._port = Port(sensors[0].settings, timing.monotonic)
        self._sample_s, self._monotonic = timing
        self._deaf_s = max(DEAF_S, 3.2 * timing.sample_s, *(each.timeout_s for each in sensors))
        self._buffer = LineBuffer()
        self._heard, self._heard_at = b"", now

    def read(self) -> Iterator[tuple[str, Reading | Problem]]:
        try:
            data = self._receive()
            offers = list(product(self._buffer.feed(data), self._listeners))
            for line, listener in offers:
                if answer := listener.sensor.answer(line):
                    self._port.send(answer)
        except PortError as error:
            for listener in self._listeners:
                listener.deadline = time.monotonic() + listener.sensor.timeout_s
                yield listener.sensor.name, error.problem
            return
        now = time.monotonic()
        if data:
            self._heard, self._heard_at = (self._heard + data)[-256:], now
        for line, listener in offers:
            if outcome := listener.sensor.decode(line, self._monotonic()):
                if isinstance(outcome, Reading):
                    self._note_reading(listener, now)
                yield listener.sensor.name, outcome
        for listener in self._listeners:
            if now >= listener.deadline:
                yield listener.sensor.name, self._time_out(listener, now)
        if self._port.is_deaf(self._deaf_s):
            self._port.close()  # The next read opens it, and skips a line that has begun.

    def close(self) -> None:
        self._port.close()

    def _receive(self) -> bytes:
        if self._port.is_open:
            return self._port.receive(self._send_requests())
        data = self._port.receive(_PAUSE_S)
        marked = all(listener.sensor.marks_start for listener in self._listeners)
        self._buffer = LineBuffer(mid_line=bool(data) and not marked)
        return data

    def _send_requests(self) -> float:
        """Send the requests that are due, and return how long to listen."""
        now = time.monotonic()
        wait_s = _WAIT_S
        for listener in self._listeners:
            if listener.sensor.request:
                if now >= listener.ask_at:
                    listener.asked_at, listener.ask_at = now, now + max(1, self._sample_s)
                    listener.deadline = min(listener.deadline, now + listener.sensor.timeout_s)
                    self._port.send(listener.sensor.request)
                wait_s = min(wait_s, listener.ask_at - now)
        return wait_s

    def _note_reading(self, listener: _Listener, now: float) -> None:
        listener.deadline = now + listener.sensor.timeout_s
        if listener.asked_at is None:
            listener.ask_at = now + listener.sensor.timeout_s / 2
        else:
            listener.ask_at, listener.asked_at = listener.asked_at + self._sample_s, None
            listener.deadline += self._sample_s

    def _time_out(self, listener: _Listener, now: float) -> Problem:
        listener.deadline = now + listener.sensor.timeout_s
        if now - self._heard_at < listener.sensor.timeout_s:
            return listener.sensor.silence(self._heard)
        self._port.refresh()
        return listener.sensor.silence(b"")


class PolledTextLine:
    """A port whose sensors each answer a request with a line."""

    def __init__(self, sensors: Sequence[TextSensor], timing: Timing) -> None:
        self._sensors = sensors
        self._port = Port(sensors[0].settings, timing.monotonic)
        self._monotonic = timing.monotonic
        self._late: TextSensor | None = None
        """The sensor whose answer may still be on its way."""
        self._quiet_until = 0.0

    def read(self) -> Iterator[tuple[str, Reading | Problem]]:
        answered = False
        for sensor in self._sensors:
            try:
                if late := self._drain():
                    message = f"a reply came after {late.timeout_s:g} s; raise timeout_s."
                    yield late.name, Problem("late_reply", message)
                outcome = self._ask(sensor)
            except PortError as error:
                outcome = error.problem
            answered = answered or isinstance(outcome, Reading)
            yield sensor.name, outcome
        if not answered:
            self._port.refresh()
            self._port.reopen_if_deaf()

    def close(self) -> None:
        self._port.close()

    def _drain(self) -> TextSensor | None:
        """Discard what came unasked, and return the sensor whose late answer it was."""
        late, self._late = self._late, None
        discarded = sum(map(len, self._port.receive_until(self._quiet_until)))
        return late if discarded else None

    def _ask(self, sensor: TextSensor) -> Reading | Problem:
        self._port.use(sensor.settings)
        self._port.send(sensor.request)
        deadline = time.monotonic() + sensor.timeout_s
        buffer, heard = LineBuffer(), b""
        for data in self._port.receive_until(deadline):
            heard = (heard + data)[-256:]
            for line in buffer.feed(data):
                if line == sensor.request.strip():  # An RS-485 adapter may hand the request back.
                    continue
                if outcome := sensor.decode(line, self._monotonic()):
                    return outcome
        self._late, self._quiet_until = sensor, deadline + sensor.timeout_s
        return sensor.silence(heard.removeprefix(sensor.request))
