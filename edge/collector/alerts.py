"""Alerts through Apprise: one when a fault has lasted, and one when it has passed."""

import hashlib
import logging
import re
import threading
import time
from collections.abc import Callable, Mapping, Sequence
from dataclasses import asdict, dataclass, field
from typing import Literal, TypedDict

from drivers.errors import InputError
from edge.collector.fleet import mast_state
from edge.collector.open_target import open_target
from edge.collector.target import Mast, Target
from edge.fault_log import Faults
from edge.store import conflicts
from edge.store.errors import StoreError
from edge.times import iso

UNREACHABLE = "unreachable"
"""The key of the fault of being offline or silent, which count as one."""
NO_BROKER = "no broker"

_TITLES = {UNREACHABLE: "cannot be heard", NO_BROKER: "cannot hear the masts"}
_MAX_SETTLING_S = 26 * 3600
"""Long enough for a mast that browns out each night to make one incident."""
_RESET_RECOVERIES_S = 3 * 86400
_NUMBER_OR_NAME = re.compile(r'("[^"]*")|[\d.]+')
_KEY_LENGTH = 100
_OFFICE = "the office"
"""No site id has a space."""
_MAX_WAITING = 200
_MAX_INTERVAL_S, _MAX_RETRY_S = 30, 900
_MENTION = re.compile(r"(@)(?=everyone|here|channel|all\b)|(<)(?=[!@#])")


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
    """Each recent recovery doubles the time that the next must last, to damp flapping."""
    recovered_at: float = 0

    def update(
        self, site: str, faults: Mapping[str, str], now: float, after_s: float
    ) -> Alert | None:
        """Take in the faults now present, and return the alert that is due, if any."""
        if not self.reported and now - self.recovered_at > _RESET_RECOVERIES_S:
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
        what = "is heard again" if present else "has recovered"
        text = f"it is heard again, but still has an alarm: {present}" if present else "recovered."
        return Alert(kind="success", title=f"windmast: {site} {what}", body=f"{site}: {text}")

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


class AlertService:
    """One Apprise URL. It holds a secret, so it appears in no message and is stored nowhere."""

    def __init__(self, url: str, number: int) -> None:
        try:
            import apprise
        except ImportError as error:
            raise InputError(
                "alerts need the alerts extra. In windmast's source folder, run "
                "`pip install '.[alerts]'`."
            ) from error
        # These libraries put URLs, or parts of them, in their logs.
        for name in ("apprise", "urllib3", "requests"):
            logging.getLogger(name).setLevel(logging.CRITICAL + 1)
        self._apprise = apprise.Apprise()
        if not self._apprise.add(url):
            raise InputError(
                f"alert URL {number} is not one that Apprise understands. Write it as Apprise's "
                "documentation does, such as ntfys://host/topic or mailtos://user:password@host."
            )
        self.name = f"alert URL {number}"
        self.key = hashlib.sha256(url.encode(errors="replace")).hexdigest()[:8]
        self.retry_at = self.retry_s = 0.0

    def send(self, alerts: Sequence[Alert]) -> bool:
        """Send these alerts as one message of plain text. Returns whether the service took it."""
        title = alerts[0]["title"] if len(alerts) == 1 else f"windmast: {len(alerts)} alerts"
        body = "\n\n".join(alert["body"] for alert in alerts)
        body = _MENTION.sub("\\g<0>\N{ZERO WIDTH SPACE}", body)
        kind = "failure" if any(alert["kind"] == "failure" for alert in alerts) else "success"
        try:
            return bool(self._apprise.notify(body, title, kind, "text", interpret_escapes=False))
        # A plug-in's error may quote its URL, so it is not shown.
        except Exception:
            return False


class AlertSender(threading.Thread):
    """Sends alerts from its own thread, so that no record waits for them.

    Its state is kept in the target, so a restart or a second collector repeats no alert.

    `link_fault` gives why the collector cannot hear the masts: "" if it can, None until it knows.
    """

    def __init__(
        self,
        target: str,
        services: Sequence[AlertService],
        after_s: float,
        link_fault: Callable[[], str | None],
    ) -> None:
        super().__init__(name="notifier", daemon=True)
        self._target = target
        self._services = services
        self._after_s = after_s
        self._interval_s = min(max(after_s / 4, 0.5), _MAX_INTERVAL_S)
        self._link_fault = link_fault
        self._faults = Faults(time.monotonic)
        self._stopping = threading.Event()

    def run(self) -> None:
        while not self._stopping.wait(self._interval_s):
            try:
                self.round(time.time())
            except (InputError, OSError) as error:
                self._faults.mention("target", f"alerts are held up: {error}")
            except Exception as error:
                self._faults.mention("error", f"alerts failed with {error!r}. Please report this.")

    def stop(self) -> None:
        """Stop, waiting briefly so that a message in progress is recorded as sent."""
        self._stopping.set()
        self.join(10)

    def round(self, now: float) -> None:
        with open_target(self._target, writing=False) as target:
            if (saved := target.claim_alerts()) is None:
                return
            incidents = {site: Incident(**one) for site, one in saved.get("incidents", {}).items()}
            waiting = {service.key: [] for service in self._services} | saved.get("waiting", {})
            if alerts := self._find_alerts(target, incidents, now):
                for service in self._services:
                    waiting[service.key] = [*waiting[service.key], *alerts][-_MAX_WAITING:]
            kept = {site: asdict(one) for site, one in incidents.items() if one != Incident()}
            state = {"incidents": kept, "waiting": waiting}
            if state != saved:
                target.save_alerts(state)
            for service in self._services:
                if waiting[service.key] and self._deliver(service, waiting[service.key], now):
                    waiting[service.key] = []
                    target.save_alerts(state)

    def _find_alerts(
        self, target: Target, incidents: dict[str, Incident], now: float
    ) -> list[Alert]:
        """Return the alerts that are due. Without the broker, masts are not judged silent."""
        if (link_fault := self._link_fault()) is None:
            return []
        faults = {_OFFICE: {NO_BROKER: link_fault} if link_fault else {}}
        if not link_fault:
            for site, mast in target.masts().items():
                faults[site] = mast_faults(mast, _office_alarms(target, site), now)
            for retired in incidents.keys() - faults.keys():
                del incidents[retired]
        updates = (
            incidents.setdefault(site, Incident()).update(site, present, now, self._after_s)
            for site, present in faults.items()
        )
        return [alert for alert in updates if alert]

    def _deliver(self, service: AlertService, alerts: list[Alert], now: float) -> bool:
        if now < service.retry_at:
            return False
        if service.send(alerts):
            service.retry_s = 0
            self._faults.clear(service.key, f"{service.name} works again.")
            return True
        service.retry_s = min(2 * service.retry_s or self._interval_s, _MAX_RETRY_S)
        service.retry_at = now + service.retry_s
        self._faults.report(
            service.key,
            f"{service.name} did not take an alert, which will be sent again. `apprise -vv -b test "
            "URL` shows why.",
        )
        return False


def _office_alarms(target: Target, site: str) -> list[str]:
    try:
        with target.site(site) as records:
            return conflicts.alarms(records.findings)
    except StoreError as error:
        return [f"at the office: {error}"]
