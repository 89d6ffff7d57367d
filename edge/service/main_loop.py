"""The main loop, which owns the store. Sampling runs in other threads, and never waits for it."""

import logging
import math
from functools import partial
from typing import TYPE_CHECKING

from drivers.base import Reading, Timing
from drivers.errors import InputError
from drivers.registry import open_lines
from edge.assessment.assess import assess
from edge.assessment.result import brief
from edge.config import Config
from edge.fault_log import Faults
from edge.live_text import CLOCK_STATES
from edge.mqtt.payloads import encode
from edge.mqtt.publisher import Publisher
from edge.printable import plural
from edge.service.assessment_refresh import AssessmentRefresh
from edge.service.clock import Clock, ClockMonitor
from edge.service.health import UNSYNCHRONISED, HealthReporter, report_drifts, report_pressure
from edge.service.live import LiveView
from edge.service.pipeline import Pipeline
from edge.service.polling import Inbox, Poller
from edge.service.sensor_watch import SensorWatch, has_values
from edge.service.store_writer import StoreWriter
from edge.service.supply_monitor import SupplyMonitor
from edge.service.systemd import Notifier
from edge.snapshot import SnapshotWriter
from edge.store.samples import Sample, last_segment
from edge.store.store import Store
from edge.study.settings import dump_for_office
from edge.wind.campaign import Campaign

if TYPE_CHECKING:
    from edge.service.long_term import LongTerm

_HOUSEKEEPING_S = 0.9
_NO_SPEED = (
    "no sensor gives a wind speed, so no records are made. Add the anemometer as a [[sensor]], or "
    "check the profile."
)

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
        self._pipeline = Pipeline(config, self._clock_monitor.segment, self._publish_live)
        self._supply = SupplyMonitor(config, self._faults, self._pipeline.batch.supply.append)
        self._writer = StoreWriter(config, self._faults, self._notifier.feed, self._resume)
        self._assessment = AssessmentRefresh(self._use_campaign, self._faults, clock.monotonic)
        self._long_term = self._make_long_term()
        self._view = LiveView(config)
        self._live: dict[str, str] = {}
        self._idle_s = min(max(1.5 * config.sample_s, 1), self._notifier.feed_every_s)
        self._housekeeping_at = -math.inf
        self._health = HealthReporter(
            config,
            self._faults,
            watches=self._watches,
            inbox=self._inbox,
            clock_monitor=self._clock_monitor,
            pipeline=self._pipeline,
            writer=self._writer,
            supply=self._supply,
            publisher=self._publisher,
            snapshot=SnapshotWriter(config.store_path, fresh_s=10 + 2 * self._idle_s),
        )

    def run(self) -> None:
        try:
            self._writer.ready(self._now)
            self._start()
            try:
                while not self._stopping:
                    self._step()
                    self._wakeup.wait(self._next_deadline())
            finally:
                self._finish()
        finally:
            if self._long_term:
                self._long_term.close()
            self._writer.close()
            self._wakeup.close()
        if unwritten := len(self._pipeline.batch.samples) + self._pipeline.batch.record_count:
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
        publisher.set_site(dump_for_office(config.study), config.sample_s, config.record_s)
        return publisher

    def _make_long_term(self) -> "LongTerm | None":
        if self._config.reference_path is None:
            return None
        from edge.service.long_term import LongTerm  # A mast with no reference saves its memory.

        return LongTerm(self._config.reference_path, self._faults, self._notifier.feed)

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
            _log.warning("%s", UNSYNCHRONISED)
        self._pollers = [
            Poller(line, sensors, config.sample_s, clock, self._inbox)
            for line, sensors in open_lines(
                config.sensors, Timing(config.sample_s, clock.monotonic)
            )
        ]
        _log.info("logging %s to %s", ", ".join(self._watches), config.store_path)
        self._notifier.send("READY=1")

    def _step(self) -> None:
        now = self._take_readings()
        if self._clock_monitor.changed(now):
            self._follow_clock(now)
        self._pipeline.advance(now)
        if self._writer.commit(self._pipeline.batch, now, self._pipeline.segment):
            self._records_changed()
        if now >= self._housekeeping_at:
            self._housekeeping_at = now + _HOUSEKEEPING_S
            self._housekeeping(now)
        if self._publisher and self._publisher.listen(now):
            self._send_records(self._publisher, now)
        if self._assessment.stale and (store := self._writer.ready(now)) is not None:
            with self._writer.guard(now):
                self._assessment.refresh(store)
        self._health.publish(now, self._live)
        if self._publisher:
            self._publisher.send_retained(now)
        self._notifier.feed()

    def _send_records(self, publisher: Publisher, now: float) -> None:
        if store := self._pipeline.batch.memory_store or self._writer.ready(now):
            with self._writer.guard(now):
                publisher.send_records(store, now)

    def _next_deadline(self) -> float:
        """Return the earliest pending deadline. The next sample may be an hour away."""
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
            if isinstance(outcome, Reading):
                if outcome.supply_v is not None:
                    self._supply.advance(time + self._pipeline.segment.offset_s)
                    self._supply.note(sensor, outcome.supply_v, time)
                if has_values(outcome):
                    self._pipeline.accept(sensor, outcome, time)
        return self._now

    def _publish_live(self, sample: Sample) -> None:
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
        report_pressure(self._faults, self._pipeline.last_records(), self._config.study.elevation_m)
        self._assessment.stale = True
        self._health.invalidate()
        if self._publisher:
            self._publisher.sender.look_again()

    def _housekeeping(self, now: float) -> None:
        for poller in self._pollers:
            poller.supervise()
        for watch in self._watches.values():
            watch.check(now)
        self._supply.advance(now + self._pipeline.segment.offset_s)
        self._supply.check(now)
        if all(watch.never_gives_speed(now) for watch in self._watches.values()):
            self._faults.report("no speed", f"{self._config.path.name}: {_NO_SPEED}")
        else:
            self._faults.clear("no speed", "a sensor gives a speed, or is down.")
        if all(lock_error := [watch.lock_error for watch in self._watches.values()]):
            raise InputError(lock_error[0])  # This is a second logger, with a store of its own.
        if self._long_term and self._long_term.poll(now):
            self._assessment.stale = True
        if self._writer.changed_elsewhere(now):
            self._records_changed()

    def _use_campaign(self, store: Store, campaign: Campaign) -> None:
        self._view.project(campaign)
        report_drifts(self._faults, campaign, self._watches)
        if self._publisher:
            make = partial(self._long_term.assess, store) if self._long_term else assess
            if assessment := make(campaign, self._config.study):
                self._publisher.set_assessment(brief(assessment))

    def _finish(self) -> None:
        """Stop reading, and store all that was read. The open period is carried on next time."""
        self._notifier.send("STOPPING=1")
        for poller in self._pollers:
            poller.stop()
        for poller in self._pollers:
            poller.join(2)
        now = self._take_readings()
        self._supply.close_period()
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
                self._publisher.close(self._pipeline.batch.memory_store or self._writer.store, now)
        self._health.close()
