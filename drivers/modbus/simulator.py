"""A Modbus RTU slave on a pseudo-terminal, so that the real driver can run with no hardware."""

import os
import select
import struct
import threading
import tty
from collections.abc import Callable
from typing import Self

from pymodbus import ExceptionResponse
from pymodbus.framer import FramerRTU
from pymodbus.pdu import DecodePDU

_REQUEST = struct.Struct(">BBHHH")
_ILLEGAL_ADDRESS = 2


class ModbusSimulator:
    """Answers reads at `port` while it is entered.

    `read_registers(unit, function, address, count)` returns the registers. None stays silent, and
    a list of the wrong length is refused as an illegal address.
    """

    def __init__(self, read_registers: Callable[[int, int, int, int], list[int] | None]) -> None:
        self._read_registers = read_registers
        self._framer = FramerRTU(DecodePDU(is_server=True))
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._serve, name="modbus-simulator", daemon=True)

    def __enter__(self) -> Self:
        self._near, self._far = os.openpty()
        tty.setraw(self._far)
        self.port = os.ttyname(self._far)
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._stopping.set()
        self._thread.join()
        os.close(self._near)
        os.close(self._far)

    def _serve(self) -> None:
        heard = b""
        while not self._stopping.is_set():
            if select.select([self._near], [], [], 0.1)[0]:
                heard = (heard + os.read(self._near, 256))[-_REQUEST.size :]
                if len(heard) == _REQUEST.size:
                    os.write(self._near, self._answer(heard))

    def _answer(self, request: bytes) -> bytes:
        unit, function, address, count, crc = _REQUEST.unpack(request)
        if function not in (3, 4) or not FramerRTU.check_CRC(request[:-2], crc):
            return b""
        registers = self._read_registers(unit, function, address, count)
        if registers is None:
            return b""
        if len(registers) != count:
            return self._framer.buildFrame(ExceptionResponse(function, _ILLEGAL_ADDRESS, unit))
        pdu = struct.pack(f">BB{count}H", function, 2 * count, *registers)
        return self._framer.encode(pdu, unit, 0)
