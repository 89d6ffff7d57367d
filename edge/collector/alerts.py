"""Deciding when a person is told: once when a fault has lasted, and once when it has passed."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal, TypedDict

from edge.collector.fleet import mast_state
from edge.collector.target import Mast
from edge.times import iso

UNREACHABLE = "unreachable"
"""The key of a mast's being offline or silent, which count as one fault."""
NO_BROKER = "no broker"

_TITLES = {UNREACHABLE: "cannot be heard", NO_BROKER: "cannot hear the masts"}
_MAX_SETTLING_S = 26 * 3600
"""Long enough for a mast that browns out each night to make one incident."""
_FORGET_S = 3 * 86400
_NUMBER_OR_NAME = re.compile(r'("[^"]*")|[\d.]+')
_KEY_LENGTH = 100


class Alert(TypedDict):
    kind: Literal["failure", "success"]
    title: str
    body: str


@dataclass
class Incident:
    """The faults of one mast, by key. Times are Unix seconds, and it is kept as JSON."""

    began: dict[str, float] = field(default_factory=dict)
    """The faults that are present, but have not yet lasted long enough."""
    reported: dict[str, float | None] = field(default_factory=dict)
    """The faults that a person has been told of, each with the time that it ended, if it has."""
    recoveries: int = 0
    """Each recent one doubles the time for which the next must last, so flapping dies down."""
    recovered_at: float = 0

    def update(
        self, site: str, faults: Mapping[str, str], now: float, after_s: float
    ) -> Alert | None:
        """Take in the faults now present, and return the alert that is due, if any."""
        if not self.reported and now - self.recovered_at > _FORGET_S:
            self.recoveries, self.recovered_at = 0, 0
        new = self._lasting(faults, now, after_s)
        ended = self._ended(faults, now, min(after_s * 2**self.recoveries, _MAX_SETTLING_S))
        self.reported |= dict.fromkeys(new)
        present = "\n".join(text for key, text in faults.items() if key in self.reported)
        if new:
            what = next((_TITLES[key] for key in new if key in _TITLES), "has an alarm")
            text = "\n".join(faults[key] for key in new)
            return Alert(kind="failure", title=f"windmast: {site} {what}", body=f"{site}: {text}")
        if not ended or (self.reported and UNREACHABLE not in ended):
            return None
        self.recoveries, self.recovered_at = min(self.recoveries + 1, 20), now
        if present:
            body = f"{site}: it is heard again, but still has an alarm: {present}"
            return Alert(kind="success", title=f"windmast: {site} is heard again", body=body)
        return Alert(
            kind="success", title=f"windmast: {site} has recovered", body=f"{site}: recovered."
        )

    def _lasting(self, faults: Mapping[str, str], now: float, after_s: float) -> list[str]:
        unreported = [key for key in faults if key not in self.reported]
        began = {key: self.began.get(key, now) for key in unreported}
        self.began = {key: time for key, time in began.items() if now - time < after_s}
        return [key for key in unreported if key not in self.began]

    def _ended(self, faults: Mapping[str, str], now: float, settling_s: float) -> list[str]:
        ends = {key: None if key in faults else time or now for key, time in self.reported.items()}
        ended = [key for key, time in ends.items() if time and now - time >= settling_s]
        self.reported = {key: time for key, time in ends.items() if key not in ended}
        return ended


def mast_faults(mast: Mast, office_alarms: Sequence[str], now: float) -> dict[str, str]:
    """What is wrong with a mast. An alarm keeps its key when the numbers in it change."""
    alarms = [*office_alarms, *(mast.alarms or ())]
    faults = {_NUMBER_OR_NAME.sub(r"\1", alarm)[:_KEY_LENGTH]: alarm for alarm in alarms}
    state = mast_state(mast, bool(faults), now)
    if state in ("offline", "silent"):
        heard = f"last heard at {iso(mast.last_heard)}" if mast.last_heard else "never heard"
        faults[UNREACHABLE] = f"it is {state}, and was {heard}. Check its power and its link."
    return faults
