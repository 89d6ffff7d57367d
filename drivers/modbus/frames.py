"""Modbus requests and replies as bytes, in RTU and TCP framing."""

import struct
from functools import lru_cache
from typing import NamedTuple

from pymodbus.framer import FramerRTU, FramerSocket
from pymodbus.pdu import DecodePDU
from pymodbus.pdu.register_message import ReadHoldingRegistersRequest, ReadInputRegistersRequest

_READS = {3: ReadHoldingRegistersRequest, 4: ReadInputRegistersRequest}
_RTU = FramerRTU(DecodePDU(is_server=False))
_TCP = FramerSocket(DecodePDU(is_server=False))
_HEADER = struct.Struct(">HHHB")
ERROR_BIT = 0x80


class Request(NamedTuple):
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


class RtuFraming:
    numbered = False
    overhead = 5
    """Bytes of a reply beside its registers."""

    def encode(self, request: Request, transaction: int) -> bytes:
        return _encode(_RTU, request)

    def split(self, data: bytes) -> tuple[Frame | None, bytes]:
        """The first sound reply and the bytes after it, or None and all the bytes.

        pymodbus's own search drops a reply that follows noise, which an idle RS-485 pair makes.
        """
        for start in range(len(data) - 4):
            function = data[start + 1]
            end = start + 5 + (0 if function & ERROR_BIT else data[start + 2])
            if 1 <= function & ~ERROR_BIT <= 4 and end <= len(data):
                body = data[start : end - 2]
                if _RTU.check_CRC(body, int.from_bytes(data[end - 2 : end])):
                    return Frame(body[0], 0, body[1:]), data[end:]
        return None, data


class TcpFraming:
    numbered = True
    overhead = 9

    def encode(self, request: Request, transaction: int) -> bytes:
        return transaction.to_bytes(2) + _encode(_TCP, request)[2:]

    def split(self, data: bytes) -> tuple[Frame | None, bytes]:
        if len(data) > _HEADER.size:
            transaction, protocol, length, unit = _HEADER.unpack_from(data)
            end = _HEADER.size - 1 + length
            if protocol == 0 and _HEADER.size < end <= len(data):
                return Frame(unit, transaction, data[_HEADER.size : end]), data[end:]
        return None, data


@lru_cache
def _encode(framer: FramerRTU | FramerSocket, request: Request) -> bytes:
    unit, function, address, count = request
    return framer.buildFrame(_READS[function](dev_id=unit, address=address, count=count))
