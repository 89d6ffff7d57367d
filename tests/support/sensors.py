"""Making lines and decoders from `[[sensor]]` keys, and framing what a sensor would send."""

import struct
import threading
import time
from contextlib import closing, contextmanager

from drivers.base import Problem, Reading, Timing
from drivers.options import Options
from drivers.registry import DRIVERS, open_lines, read_sensors
from firmware_bridge.driver import BridgeSensor
from tests.support.terminal import Terminal


def configure(*tables, folder=None):
    """Each table gets a name (s0, s1, ...), a height and a port unless it has them."""
    filled = [
        {"name": f"s{index}", "height_m": 10, "port": "/absent/port"} | table
        for index, table in enumerate(tables)
    ]
    root = Options({"sensor": filled}, "mast.toml", folder)
    return read_sensors(root, DRIVERS | {"bridge": BridgeSensor})


def line_for(*tables, sample_s=1.0, monotonic=time.monotonic):
    """The one line of these sensors, as a context manager."""
    [(line, _)] = open_lines(configure(*tables), Timing(sample_s, monotonic))
    return closing(line)


def decoder_for(monotonic=time.monotonic, **keys):
    [sensor] = configure(keys)
    return lambda line: sensor.decode(line, monotonic())


def poll(line):
    """The one outcome of one round."""
    [(_, outcome)] = line.read()
    return outcome


def outcomes(line, count, kind=(Reading, Problem)):
    """Read until there are this many outcomes of a kind, and return those."""
    found = []
    deadline = time.monotonic() + 60
    while len(found) < count:
        assert time.monotonic() < deadline, f"only {len(found)} of {count} outcomes came"
        found += [outcome for _, outcome in line.read() if isinstance(outcome, kind)]
    return found


def play(link, data, count, **keys):
    """The first `count` readings that a driver makes of bytes sent through a pseudo-terminal."""
    with Terminal(link) as terminal, line_for({"port": terminal.port, **keys}) as line:
        assert list(line.read()) == []
        player = threading.Thread(target=terminal.write, args=[data], daemon=True)
        player.start()
        readings = outcomes(line, count, Reading)
        while player.is_alive():
            readings += [outcome for _, outcome in line.read() if isinstance(outcome, Reading)]
        return readings


@contextmanager
def repeating(terminal, make_data):
    """Send `make_data()` twenty times a second, for at most half a minute."""
    stop = threading.Event()

    def talk():
        for _ in range(600):
            if stop.wait(0.05):
                return
            terminal.write(make_data())

    talker = threading.Thread(target=talk, daemon=True)
    talker.start()
    try:
        yield
    finally:
        stop.set()
        talker.join()


def _xor(text):
    checksum = 0
    for byte in text.encode():
        checksum ^= byte
    return f"{checksum:02X}"


def nmea(body):
    return f"${body}*{_xor(body)}".encode()


def gill(body):
    return f"\x02{body}\x03{_xor(body)}".encode()


def with_crc(body):
    """A Modbus RTU frame, by the bitwise rule and not by pymodbus's table."""
    crc = 0xFFFF
    for byte in body:
        crc ^= byte
        for _ in range(8):
            crc = (crc >> 1) ^ 0xA001 if crc & 1 else crc >> 1
    return body + crc.to_bytes(2, "little")


def rtu_reply(unit, function, *registers):
    count = len(registers)
    return with_crc(struct.pack(f">BBB{count}H", unit, function, 2 * count, *registers))
