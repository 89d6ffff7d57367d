"""The `nmea` driver: NMEA 0183 sentences, with each wind counted once."""

import logging
import re
from collections import Counter
from collections.abc import Callable
from functools import partial

from drivers.attachment import Attachment
from drivers.base import Problem, Reading, Timing
from drivers.options import Options
from drivers.quantities import WindCorrection
from drivers.text.air import AirMemory
from drivers.text.nmea_sentences import PARSERS, SOURCES, Wind
from drivers.text.stream import attach_text, quoted, xor_checksum

log = logging.getLogger(__name__)

# Whatever comes before the dollar sign, such as a tag block, is skipped.
_SENTENCE = re.compile(
    rb"\$(?P<body>(?P<talker>[A-Z0-9]{2})(?P<kind>%b),(?P<fields>[^$*]*))(?P<end>\*[^$]*)?$"
    % "|".join(PARSERS).encode()
)
_TAKE_OVER_SENTENCES = 5
_TAKE_OVER_S = 10.0


def attach_nmea(options: Options) -> Attachment:
    talker = options.text("talker", None)
    if talker and not re.fullmatch("[A-Z0-9]{2}", talker):
        options.fail('talker must be the two characters after the $, such as talker = "WI".')
    sentence = options.text("sentence", None, choices=SOURCES)
    checksum = options.boolean("checksum", True)
    decoder = partial(_Decoder, WindCorrection(options), talker, sentence, checksum)
    expects = f"NMEA {sentence or 'wind'} sentence" + (f" of talker {talker}" if talker else "")
    return attach_text(options, decoder, baud=4800, expects=expects, identity=(talker, sentence))


class _SourceChoice:
    """Sensors repeat one wind in several kinds of sentence. This follows the best kind heard."""

    def __init__(self, monotonic: Callable[[], float]) -> None:
        self._monotonic = monotonic
        self._source: str | None = None
        self._heard_at = 0.0
        self._passed_over: Counter[str] = Counter()

    def accepts(self, wind: Wind) -> bool:
        if wind.source == self._source:
            self._follow(wind.source)
            return True
        if wind.speed_ms is None and wind.source != "MWV":
            return False
        if self._source and SOURCES.index(wind.source) < SOURCES.index(self._source):
            self._follow(wind.source)
            return False  # A lesser sentence has just told this wind.
        self._passed_over[wind.source] += 1
        persistent = self._passed_over[wind.source] >= _TAKE_OVER_SENTENCES
        if self._source:
            takes_over = persistent and self._monotonic() - self._heard_at >= _TAKE_OVER_S
        else:
            takes_over = persistent or wind.source != "MWV-T"
        if takes_over:
            self._follow(wind.source)
        return takes_over

    def _follow(self, source: str) -> None:
        self._source, self._heard_at = source, self._monotonic()
        self._passed_over.clear()


class _Decoder:
    def __init__(
        self,
        correction: WindCorrection,
        talker: str | None,
        sentence: str | None,
        needs_checksum: bool,
        timing: Timing,
    ) -> None:
        self._correction = correction
        self._talker = talker.encode() if talker else None
        self._sentence = sentence
        self._needs_checksum = needs_checksum
        self._choice = _SourceChoice(timing.monotonic)
        self._air = AirMemory(timing.monotonic)
        self._talkers: set[str] = set()

    def __call__(self, line: bytes) -> Reading | Problem | None:
        match = _SENTENCE.search(line)
        if not match or self._talker not in (None, match["talker"]):
            return None
        try:
            self._verify(match["body"], match["end"])
            fields = match["fields"].decode("latin-1").split(",")
            wind, air = PARSERS[match["kind"].decode()](fields)
        except ValueError as error:
            return Problem("bad_frame", f"{quoted(match[0])} was dropped: {error}.")
        if wind is None or not self._wanted(wind):
            return self._air.join(None, air)
        self._note_talker(match["talker"].decode())
        empty = wind.speed_ms is None and wind.angle_deg is None
        fault = wind.fault or ("the sentence's wind fields are empty" if empty else None)
        return self._air.join(self._correction.reading(wind.speed_ms, wind.angle_deg, fault), air)

    def _verify(self, body: bytes, end: bytes | None) -> None:
        if end is None:
            if self._needs_checksum:
                raise ValueError("it has no checksum; if none has one, set checksum = false")
        elif end.rstrip().upper() != b"*%02X" % xor_checksum(body):
            raise ValueError("its checksum is wrong; check the cable and its shield")

    def _wanted(self, wind: Wind) -> bool:
        return wind.source == self._sentence if self._sentence else self._choice.accepts(wind)

    def _note_talker(self, talker: str) -> None:
        if len(self._talkers) == 1 and talker not in self._talkers:
            log.warning(
                "NMEA talkers %s and %s both send wind on one port, and are logged as one sensor. "
                "If they are two, give each a [[sensor]] with its own talker.",
                *self._talkers,
                talker,
            )
        self._talkers.add(talker)
