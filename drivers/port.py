"""A serial port or a TCP connection that opens on demand and never waits past a deadline."""

import errno
import os
import re
import select
import socket
import termios
import time
from collections.abc import Callable, Iterator
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple
from urllib.parse import urlsplit

import serial

from drivers.base import Problem
from drivers.errors import InputError
from drivers.options import Options

STABLE_NAMES = (Path("/dev/serial/by-id"), Path("/dev/serial/by-path"))
DEAF_S = 32.0
"""The silence after which a port is reopened. It divides no usual interval between messages, so
that reopening does not cut a slow sensor's line each time."""
_CONNECT_S = 3.0
_BUILT_IN = re.compile(r"(serial|ttyAMA|ttyS)\d+")
_CHUNK = 4096
_BARE_HOST = re.compile(r"[\w.-]+:\d+|\d+(\.\d+){3}")
_PARITIES = {"N": "N", "E": "E", "O": "O", "none": "N", "even": "E", "odd": "O"}

_MISSING = (
    "{port} does not exist. Plug the adapter in or correct the port; "
    "`windmast probe --list` shows the ports."
)
_FORBIDDEN = (
    "no permission to open {port}.{console} Unless the user is in the port's group, add them, "
    "usually with `sudo usermod -aG dialout $USER`, and log in again."
)
_CONSOLE = (
    "A Pi's built-in port is the login console by default, which no group gives access to: in "
    "`sudo raspi-config`, under Interface Options, Serial Port, turn the login shell off and the "
    "port on, and reboot."
)
RS485_ADVICE = (
    "An RS-485 adapter must switch direction by itself; windmast drives no DE or RTS pin."
)
IN_USE = (
    "{port} is in use by another program. If that is the windmast service, `windmast status` "
    "shows its readings and `sudo systemctl stop windmast` frees the port."
)
_NOT_SERIAL = "{port} is not a serial port; `windmast probe --list` shows the ports."
_OPEN_FAILURES = {
    errno.ENOENT: _MISSING,
    errno.EACCES: _FORBIDDEN,
    errno.EPERM: _FORBIDDEN,
    errno.EAGAIN: IN_USE,
    errno.EBUSY: IN_USE,
    errno.EISDIR: _NOT_SERIAL,
    errno.ENOTTY: _NOT_SERIAL,
}


class PortError(InputError):
    """The port cannot be opened, or was lost. The message names the cause and the cure."""

    def __init__(self, message: str, *, locked: bool = False) -> None:
        super().__init__(message)
        self.problem = Problem("port", message, locked)


class PortSettings(NamedTuple):
    """A port's address and its serial settings."""

    address: str
    baud: int = 9600
    data_bits: int = 8
    parity: str = "N"
    stop_bits: int = 1

    @property
    def networked(self) -> bool:
        return "://" in self.address

    @property
    def framing(self) -> str:
        return f"{self.baud} {self.data_bits}{self.parity}{self.stop_bits}"

    @property
    def character_s(self) -> float:
        return (1 + self.data_bits + (self.parity != "N") + self.stop_bits) / self.baud

    @property
    def console_advice(self) -> str:
        """A sentence to append to a message about a built-in port; empty for any other."""
        names = (os.path.basename(path) for path in (self.address, os.path.realpath(self.address)))
        return f" {_CONSOLE}" if any(map(_BUILT_IN.fullmatch, names)) else ""

    def __str__(self) -> str:
        return self.address if self.networked else f"{self.address} at {self.framing}"


def read_port(options: Options, baud: int, schemes: tuple[str, ...] = ("tcp",)) -> PortSettings:
    """Read `port`, `baud`, `data_bits`, `parity` and `stop_bits`."""
    address: str = options.text("port")
    if "://" not in address and not _BARE_HOST.fullmatch(address):
        address = str(options.path("port"))
    elif not is_network_address(address, schemes):
        forms = " or ".join(f"{scheme}://host:port" for scheme in schemes)
        options.fail(f'port = "{address}" is not understood. Write a device\'s path, or {forms}.')
    return PortSettings(
        address,
        options.integer("baud", baud, minimum=300, maximum=4_000_000),
        options.integer("data_bits", 8, minimum=7, maximum=8),
        _PARITIES[options.text("parity", "N", choices=_PARITIES)],
        options.integer("stop_bits", 1, minimum=1, maximum=2),
    )


def is_network_address(address: str, schemes: tuple[str, ...]) -> bool:
    """Whether this is scheme://host:port. Only for Modbus may the port be omitted."""
    try:
        url = urlsplit(address)
        (url.hostname or "").encode("idna")
        extras = url.path.strip("/") or url.query or url.fragment or url.username
        known = address.startswith(tuple(f"{scheme}://" for scheme in schemes))
        numbered = url.port if url.port is not None else "rtu+tcp" in schemes
        return known and bool(url.hostname and numbered) and not extras
    except ValueError:
        return False


def endpoint(address: str) -> tuple[str, int]:
    """The host and port of a network address. 502 is the port assigned to Modbus."""
    url = urlsplit(address)
    return url.hostname or "", url.port or 502


def stable_name(path: str) -> str:
    """A name for this device that survives replugging, or the path itself if it has none."""
    if Path(path).parent in STABLE_NAMES:
        return path
    device = os.path.realpath(path)
    links = (link for folder in STABLE_NAMES for link in sorted(folder.glob("*")))
    return next((str(link) for link in links if os.path.realpath(link) == device), path)


class Port:
    """Every method opens the port if need be, and closes it before raising PortError."""

    def __init__(
        self, settings: PortSettings, monotonic: Callable[[], float] = time.monotonic
    ) -> None:
        self.settings = settings
        self._monotonic = monotonic
        self._silent_since = 0.0
        self._device: serial.Serial | socket.socket | None = None
        self._poller = select.poll()
        self._alias = settings.address

    @property
    def is_open(self) -> bool:
        return self._device is not None

    def send(self, data: bytes) -> None:
        try:
            os.write(self._descriptor(), data)
        except OSError as error:
            raise self._lost(error) from error

    def receive(self, wait_s: float) -> bytes:
        """The next bytes to arrive, or none if the wait runs out first."""
        descriptor = self._descriptor()
        if not self._poller.poll(max(wait_s, 0) * 1000):
            return b""
        try:
            data = os.read(descriptor, _CHUNK)
        except OSError as error:
            raise self._lost(error) from error
        if not data:
            raise self._lost(None)
        self._silent_since = self._monotonic()
        return data

    def receive_until(self, deadline: float) -> Iterator[bytes]:
        """What arrives before a deadline of `time.monotonic`, or is waiting if that has passed."""
        while data := self.receive(deadline - time.monotonic()):
            yield data
            if time.monotonic() >= deadline:
                return

    def use(self, settings: PortSettings) -> None:
        """Change the baud rate and framing without closing the port."""
        if settings == self.settings:
            return
        self.settings = settings
        if isinstance(self._device, serial.Serial):
            try:
                self._device.baudrate = settings.baud
                self._device.bytesize = settings.data_bits
                self._device.parity = settings.parity
                self._device.stopbits = settings.stop_bits
            except (OSError, termios.error, ValueError):
                self.close()  # Opening it again will name the cause.

    def refresh(self) -> None:
        """After a timeout, close a connection, or a device that its path no longer leads to."""
        if isinstance(self._device, serial.Serial):
            try:
                if os.path.samestat(os.stat(self._path()), os.fstat(self._device.fileno())):
                    return
            except OSError:
                pass
        self.close()

    def is_deaf(self, limit_s: float = DEAF_S) -> bool:
        """Whether no byte has arrived for `limit_s`, so that the port should be reopened.

        Linux stops reading a USB adapter after a stall, until it is reopened.
        """
        return self.is_open and self._monotonic() - self._silent_since >= limit_s

    def reopen_if_deaf(self) -> None:
        """Call this after a poll, not before: opening resets an Arduino, which is slow to start."""
        if self.is_deaf():
            self.close()
            with suppress(PortError):  # The next read tries again, and reports the cause.
                self._descriptor()

    def close(self) -> None:
        device, self._device = self._device, None
        if device is None:
            return
        self._poller.unregister(device.fileno())
        if isinstance(device, serial.Serial):
            with suppress(OSError, termios.error):  # Closing would wait 30 s for stuck output.
                device.reset_output_buffer()
        device.close()

    def _descriptor(self) -> int:
        if self._device is None:
            self._device = self._connect() if self.settings.networked else self._open()
            self._poller.register(self._device.fileno(), select.POLLIN)
            self._silent_since = self._monotonic()
        return self._device.fileno()

    def _path(self) -> str:
        """The configured path or, once that is gone, the stable name of the adapter it led to."""
        moved = not os.path.exists(self.settings.address) and os.path.exists(self._alias)
        return self._alias if moved else self.settings.address

    def _open(self) -> serial.Serial:
        address, baud, data_bits, parity, stop_bits = self.settings
        path = self._path()
        try:
            # pyserial takes the lock before it changes or flushes anything, so an attempt on a
            # port that is held costs its holder nothing.
            device = serial.Serial(path, baud, data_bits, parity, stop_bits, exclusive=True)
        except (OSError, termios.error, ValueError) as error:
            code = next(iter((error.__context__ or error).args), 0)
            if code in _OPEN_FAILURES:
                message = _OPEN_FAILURES[code].format(
                    port=address, console=self.settings.console_advice
                )
                raise PortError(message, locked=code == errno.EAGAIN) from error
            raise PortError(
                f"cannot open {self.settings} ({error}). Check that the adapter is plugged in "
                "and supports these settings."
            ) from error
        self._alias = stable_name(path)
        return device

    def _connect(self) -> socket.socket:
        try:
            connection = socket.create_connection(endpoint(self.settings.address), _CONNECT_S)
        except OSError as error:
            raise PortError(
                f"cannot connect to {self.settings} ({error.strerror or error}). Check the host, "
                "the port number, and the gateway's power and cable."
            ) from error
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        connection.setblocking(False)
        return connection

    def _lost(self, error: OSError | None) -> PortError:
        self.close()
        cause = error.strerror if error else "the other end closed it"
        cure = "the gateway and the network" if self.settings.networked else "the adapter's plug"
        return PortError(
            f"lost {self.settings.address} ({cause}). Check {cure}, and that no other program "
            "reads it."
        )
