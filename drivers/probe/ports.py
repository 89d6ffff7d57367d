"""Which ports this machine has, and whether a network one is taken. Nothing here opens one."""

import socket
import struct
from pathlib import Path
from typing import NamedTuple

from serial.tools.list_ports import comports

from drivers.port import endpoint, stable_name

_CONNECTIONS = {socket.AF_INET: Path("/proc/net/tcp"), socket.AF_INET6: Path("/proc/net/tcp6")}
_ESTABLISHED = "01"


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
    """Whether a program on this machine is connected there. A gateway has no lock to ask."""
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
