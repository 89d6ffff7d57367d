"""Watching the wall clock for steps, and for the moment that it is first known to be right."""

from edge.service.clock import Clock
from edge.store.samples import Segment, Trust

_STEP_S = 1.0
_ASK_EVERY_S = 10
_TRUST: dict[bool | None, Trust] = {True: "synchronised", False: "unsynchronised", None: "unknown"}


def is_step(one: Segment, other: Segment) -> bool:
    return one.boot != other.boot or abs(one.offset_s - other.offset_s) > _STEP_S


class ClockMonitor:
    """Keeps the present segment: a row's time is its monotonic time plus the segment's offset.

    A clock that was once synchronised stays trusted until it steps. The kernel says otherwise
    after hours without a network, but in that time the clock drifts by only seconds.
    """

    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self._asked_at = clock.monotonic()
        self.segment = Segment(clock.boot, self._offset(), _TRUST[clock.synchronised()])
        self.steps = 0

    def resume(self, last: Segment | None) -> None:
        """Continue the last run's segment, if there has been no reboot or step since."""
        undisturbed = last is not None and not is_step(last, self.segment)
        if last and undisturbed and last.trust in (self.segment.trust, "synchronised"):
            self.segment = last

    def changed(self, now: float) -> bool:
        """Start a new segment if the clock has stepped or become synchronised, and say so."""
        offset_s = self._offset()
        stepped = abs(offset_s - self.segment.offset_s) > _STEP_S
        if not stepped and (
            self.segment.trust == "synchronised" or now - self._asked_at < _ASK_EVERY_S
        ):
            return False
        self._asked_at = now
        trust = _TRUST[self._clock.synchronised()]
        # The clock may have been set between the two questions.
        segment = Segment(self._clock.boot, self._offset(), trust)
        stepped = is_step(segment, self.segment)
        if not stepped and trust != "synchronised":
            return False
        self.steps += stepped
        self.segment = segment if stepped else self.segment._replace(trust=trust)
        return True

    def _offset(self) -> float:
        """Wall time less monotonic time, retried if the process paused between readings."""
        while True:
            before = self._clock.monotonic()
            wall = self._clock.time()
            if self._clock.monotonic() - before < 0.01:
                return wall - before
