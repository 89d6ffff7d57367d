"""Faults that may last for months, logged without filling the card."""

import logging
from collections.abc import Callable
from dataclasses import dataclass

_FIRST_REPEAT_S = 60
_LONGEST_REPEAT_S = 6 * 3600

_log = logging.getLogger(__name__)


@dataclass
class _History:
    logged_at: float
    quiet_s: float = _FIRST_REPEAT_S
    unlogged: int = 0
    announced: bool = True
    """The log's last word on this fault is that it is present."""


class Faults:
    """The faults now present, by key. Each is logged at once, then ever more rarely.

    A fault that lasts or flickers for a day writes at most about two dozen lines.
    """

    def __init__(self, monotonic: Callable[[], float]) -> None:
        self._monotonic = monotonic
        self._histories: dict[str, _History] = {}
        self.present: dict[str, str] = {}
        self._is_warning: dict[str, bool] = {}

    def messages(self, *, warning: bool) -> list[str]:
        """The present warnings, or the present alarms."""
        return [text for key, text in self.present.items() if self._is_warning[key] == warning]

    def report(self, key: str, message: str, *, warning: bool = False) -> None:
        """Note a fault, which is present until it is cleared. A warning costs no data."""
        self.present[key], self._is_warning[key] = message, warning
        self.mention(key, message)

    def mention(self, key: str, message: str) -> None:
        """Log something that may recur, without holding it as present."""
        now, history = self._monotonic(), self._histories.get(key)
        if history is None or now - history.logged_at > 2 * _LONGEST_REPEAT_S:
            self._histories[key] = _History(now)
            _log.warning("%s", message)
        elif now - history.logged_at >= history.quiet_s:
            self._histories[key] = _History(now, min(2 * history.quiet_s, _LONGEST_REPEAT_S))
            _log.warning("%s (repeats since the last report: %d)", message, history.unlogged + 1)
        else:
            history.unlogged += 1

    def clear(self, key: str, message: str) -> None:
        """Note that a fault has passed. `message` is logged if the fault was."""
        if self.present.pop(key, None) is not None and self._histories[key].announced:
            self._histories[key].announced = False
            _log.info("%s", message)
