"""The main loop, which owns the store. Sampling waits for nothing that happens here."""

import logging
import math
from typing import Any

from drivers.base import Reading, Timing
from drivers.errors import InputError
from drivers.registry import open_lines
from edge import __version__
from edge.assessment.assess import assess, brief
from edge.config import Config
from edge.fault_log import Faults
from edge.live_text import CLOCK_STATES
from edge.mqtt.payloads import encode
from edge.mqtt.publisher import Publisher
from edge.printable import plural
from edge.service import health
from edge.service.assessment_refresh import AssessmentRefresh
from edge.service.clock import Clock
from edge.service.clock_monitor import ClockMonitor
from edge.service.live import LiveView
from edge.service.pipeline import Pipeline
from edge.service.polling import Inbox, Poller
from edge.service.sensor_watch import SensorWatch, has_values
from edge.service.store_writer import StoreWriter
from edge.service.systemd import Notifier
from edge.snapshot import SnapshotWriter
from edge.store.disk import free_disk_bytes
from edge.store.samples import Sample, last_segment
from edge.store.store import Store
from edge.study.settings import dump_study
from edge.times import iso
from edge.wind.campaign import Campaign

_SNAPSHOT_S = 1.5

_log = logging.getLogger(__name__)


class Service:
    """`run` logs until another thread, or a signal handler, calls `stop`."""

    def __init__(self, config: Config, clock: Clock) -> None:
        self._config = config
        self._clock = clock
        self._now = clock.monotonic()
        self._stopping = False
        self._faults = Faults(clock.monotonic)
        self._notifier = Notifier()
        self._publisher = self._make_publisher()
        self._wakeup = clock.wakeup()
        self._inbox = Inbox(clock, self._wakeup)
        self._pollers: list[Poller] = []
        self._watches = {
            sensor.name: SensorWatch(sensor, config, self._faults, self._now)
            for sensor in config.sensors
        }
        self._clock_monitor = ClockMonitor(clock)
        self._pipeline = Pipeline(config, self._clock_monitor.segment, self._show)
        self._writer = StoreWriter(config, self._faults, self._notifier.feed, self._resume)
        self._assessment = AssessmentRefresh(self._use_campaign, self._faults, clock.monotonic)
        self._view = LiveView(config)
        self._live: dict[str, str] = {}
        self._idle_s = min(max(1.5 * config.sample_s, 1), self._notifier.feed_every_s)
        self._snapshot = SnapshotWriter(config.store_path, fresh_s=10 + 2 * self._idle_s)
        self._chores_at = self._snapshot_at = self._health_at = self._told_at = -math.inf
        self._news: object = None
        self._health = "null"
        self._store_health: dict[str, Any] = dict.fromkeys(health.STORE_KEYS)

    def run(self) -> None:
        try:
            self._writer.ready(self._now)
            self._start()
            try:
                while not self._stopping:
                    self._turn()
                    self._wakeup.wait(self._next_turn())
            finally:
                self._finish()
        finally:
            self._writer.close()
            self._wakeup.close()
        if unwritten := len(self._pipeline.batch.samples) + len(self._pipeline.batch.records):
            raise InputError(
                f"{plural(unwritten, 'row')} could not be stored before stopping. "
                + self._writer.failure
            )

    def stop(self) -> None:
        self._stopping = True
        self._wake()

    def _wake(self) -> None:
        self._wakeup.set()

    def _make_publisher(self) -> Publisher | None:
        config = self._config
        if config.mqtt is None:
            return None
        publisher = Publisher(config.mqtt, str(config.study.site), self._faults, self._wake)
        publisher.set_site(dump_study(config.study), config.sample_s, config.record_s)
        return publisher

    def _resume(self, store: Store) -> None:
        if not self._pollers:
            self._clock_monitor.resume(last_segment(store))
            self._pipeline.segment = self._clock_monitor.segment
        self._pipeline.resume(store, self._now)

    def _start(self) -> None:
        config, clock = self._config, self._clock
        for sensor in config.sensors:
            for warning in sensor.warnings:
                _log.warning('%s, sensor "%s": %s', config.path.name, sensor.name, warning)
        if (wanted := config.study.sensor) and wanted not in self._watches:
            _log.warning(
                '%s, [assessment]: no [[sensor]] is named "%s"; unless its records were imported, '
                "correct the name.",
                config.path.name,
                wanted,
            )
        if self._clock_monitor.segment.trust == "unsynchronised":
            _log.warning("%s", health.UNSYNCHRONISED)
        self._pollers = [
            Poller(line, sensors, config.sample_s, clock, self._inbox)
            for line, sensors in open_lines(
                config.sensors, Timing(config.sample_s, clock.monotonic)
            )
        ]
        _log.info("logging %s to %s", ", ".join(self._watches), config.store_path)
        self._notifier.send("READY=1")

    def _turn(self) -> None:
        now = self._take_readings()
        if self._clock_monitor.changed(now):
            self._follow_clock(now)
        self._pipeline.advance(now)
        if self._writer.commit(self._pipeline.batch, now, self._pipeline.segment):
            self._records_changed()
        if now >= self._chores_at:
            self._chores_at = now + 0.9
            self._do_chores(now)
        sending = self._publisher is not None and self._publisher.listen(now)
        if (sending or self._assessment.stale) and (store := self._writer.ready(now)) is not None:
            with self._writer.guard(now):
                if self._publisher:
                    self._publisher.send_records(store, now)
                self._assessment.refresh(store)
        self._tell(now)
        self._notifier.feed()

    def _next_turn(self) -> float:
        """Whatever was put off has its time here, since the next sample may be an hour away."""
        now, batch = self._now, self._pipeline.batch
        deadlines = [now + self._idle_s, self._pipeline.period_end, self._assessment.due]
        if batch.samples or batch.urgent:
            deadlines.append(self._writer.due)
        if self._publisher:
            deadlines += self._publisher.deadlines(now)
        return min(deadline for deadline in deadlines if deadline > now)

    def _take_readings(self) -> float:
        self._now, outcomes = self._inbox.take()
        for time, sensor, outcome in outcomes:
            self._watches[sensor].note(outcome, time)
            if isinstance(outcome, Reading) and has_values(outcome):
                self._pipeline.accept(sensor, outcome, time)
        return self._now

    def _show(self, sample: Sample) -> None:
        if (message := self._view.message(sample, self._pipeline.recorder)) is None:
            return
        payload = self._live[sample.sensor] = encode(message)
        if self._publisher:
            self._publisher.live(sample.sensor, payload, self._now)
            if sample.sensor == self._view.highest:
                self._publisher.state(message, self._now, self._config.record_s)

    def _follow_clock(self, now: float) -> None:
        segment = self._clock_monitor.segment
        step_s = segment.offset_s - self._pipeline.segment.offset_s
        what = f"stepped by {step_s:+.0f} s" if step_s else "was confirmed"
        self._faults.mention("clock", f"the clock {what}, and is {CLOCK_STATES[segment.trust]}.")
        self._pipeline.change_clock(segment, now)

    def _records_changed(self) -> None:
        self._assessment.stale = True
        self._news = None
        if self._publisher:
            self._publisher.sender.look_again()

    def _do_chores(self, now: float) -> None:
        for poller in self._pollers:
            poller.supervise()
        for watch in self._watches.values():
            watch.check(now)
        if all(watch.never_gives_speed(now) for watch in self._watches.values()):
            self._faults.report("no speed", f"{self._config.path.name}: {health.NO_SPEED}")
        else:
            self._faults.clear("no speed", "a sensor gives a speed, or is down.")
        if all(shut_out := [watch.shut_out for watch in self._watches.values()]):
            raise InputError(shut_out[0])  # This is a second logger, with a store of its own.
        if self._writer.changed_elsewhere(now):
            self._records_changed()

    def _use_campaign(self, campaign: Campaign) -> None:
        self._view.project(campaign)
        if self._publisher:
            self._publisher.set_assessment(brief(assess(campaign, self._config.study)))

    def _tell(self, now: float) -> None:
        """Renew the health, at once if there is news, and pass it to the broker and to `status`."""
        publisher, mqtt = self._publisher, self._config.mqtt
        news = (
            tuple(self._faults.present),
            [watch.state for watch in self._watches.values()],
            self._pipeline.segment,
            publisher and (publisher.protocol, publisher.sender.idle),
        )
        changed, self._news = news != self._news, news
        routine = mqtt is not None and now - self._told_at >= mqtt.health_s
        if changed or routine or now >= self._health_at:
            self._health_at = now + max(10, 10 * self._config.sample_s)
            if changed or routine or (publisher and not publisher.sender.idle):
                self._look_at_store(now)
            self._health = encode(self._describe_health(now))
        if publisher:
            if changed or routine:
                self._told_at = now
                sensing = any(w.state == "ok" and w.gives_speed for w in self._watches.values())
                publisher.set_health(self._health, sensing=sensing)
            publisher.send_retained(now)
        if changed or now >= self._snapshot_at:
            self._snapshot_at = now + _SNAPSHOT_S
            try:
                self._snapshot.write(self._live, self._health)
            except OSError as error:
                self._faults.mention(
                    "snapshot",
                    f"{self._snapshot.path}: {error.strerror}, so `status` and the dashboard show "
                    "nothing. Set WINDMAST_RUNTIME_DIR to a writable folder in memory.",
                )

    def _look_at_store(self, now: float) -> None:
        if (store := self._writer.ready(now)) is not None:
            with self._writer.guard(now):
                self._store_health = health.store_health(store)

    def _describe_health(self, now: float) -> dict[str, Any]:
        stored = dict(self._store_health)
        segment, batch = self._pipeline.segment, self._pipeline.batch
        if batch.records:
            stored["unsent_records"] = (stored["unsent_records"] or 0) + len(batch.records)
        warnings = self._faults.messages(warning=True)
        warnings += [health.UNSYNCHRONISED] if segment.trust == "unsynchronised" else []
        alarms = self._faults.messages(warning=False)
        alarms += health.record_alarms(self._pipeline.last_records.values())
        alarms += filter(None, [stored.pop("alarm", None)])
        return {
            "time": iso(now + segment.offset_s),
            "version": __version__,
            "ok": not alarms,
            "alarms": alarms,
            "warnings": warnings,
            "sensors": [watch.health(segment.offset_s) for watch in self._watches.values()],
            "clock": {"state": segment.trust, "steps": self._clock_monitor.steps},
            "mqtt": self._publisher and self._publisher.health(),
            **stored,
            "free_disk_bytes": free_disk_bytes(self._config.store_path),
            "samples_lost": batch.samples_lost + self._inbox.lost,
            "records_lost": batch.records_lost,
        }

    def _finish(self) -> None:
        """Stop reading, and store all that was read. The open period is carried on next time."""
        self._notifier.send("STOPPING=1")
        for poller in self._pollers:
            poller.stop()
        for poller in self._pollers:
            poller.join(2)
        now = self._take_readings()
        self._pipeline.release()
        self._pipeline.advance(now)
        closed = bool(self._pipeline.batch.records)
        self._writer.flush(self._pipeline.batch, now)
        if self._publisher:
            if self._writer.store is not None:
                self._assessment.stale |= closed
                with self._writer.guard(now):
                    self._assessment.refresh(self._writer.store, last=True)
            with self._writer.guard(now):
                self._publisher.close(self._writer.store, now)
        self._snapshot.remove()
