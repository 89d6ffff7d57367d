"""The `bridge` driver: pulses and voltages, measured by the firmware in src/."""

from dataclasses import replace
from typing import cast

from drivers.base import Attachment
from drivers.options import Options
from drivers.text.stream import StreamLine, attach_text
from firmware_bridge.decoder import Decoder
from firmware_bridge.protocol import BAUD
from firmware_bridge.wiring import read_wiring


class _BridgeLine(StreamLine):
    def answer(self, line: bytes) -> bytes:
        return b"".join(cast(Decoder, each.decode).answer(line) for each in self._listeners)


def attach_bridge(options: Options) -> Attachment:
    wiring = read_wiring(options)
    attachment = attach_text(
        options,
        lambda _: Decoder(wiring),
        baud=BAUD,
        expects="bridge report",
        identity=wiring.input,
    )
    return replace(attachment, connect=_BridgeLine)
