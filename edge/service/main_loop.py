"""The main loop, which owns the store. Sampling runs in other threads, and never waits for it."""

import logging
import math
from functools import partial

from drivers.base import Reading
from drivers.errors import InputError
from edge.assessment.assess import assess
from edge.assessment.result import brief
from edge.config import Config
from edge.fault_log import Faults
from edge.live_text import CLOCK_STATES
from edge.mqtt.publisher import Publisher
from edge.printable import plural
from edge.service.assessment_refresh import AssessmentRefresh
from edge.service.clock import ClockMonitor, SystemClock
from edge.service.health import HealthMonitor
from edge.service.live import LiveView
from edge.service.pipeline import Pipeline
from edge.service.polling import Polling
from edge.service.sensor_watch import has_values
from edge.service.store_writer import StoreWriter
from edge.service.systemd import Notifier
from edge.store.samples import Sample, Segment
from edge.store.store import Store
from edge.wind.campaign import Campaign

_HOUSEKEEPING_S = 0.9

_log = logging.getLogger(__name__)


class Service:
    """`run` logs until another thread, or a signal handler, calls `stop`."""

    def __init__(self, config: Config, clock: SystemClock) -> None:
        self._config = config
        self._now = clock.monotonic()
        self._stopping = False
        self._housekeeping_at = -math.inf
        self._faults = faults = Faults(clock.monotonic)
        self._systemd = Notifier()
        self._idle_s = min(max(1.5 * config.sample_s, 1), self._systemd.feed_every_s)
        self._wakeup = wakeup = clock.wakeup()
        self._polling = polling = Polling(clock, wakeup)
        self._clock = ClockMonitor(clock)
        self._pipeline = Pipeline(config, self._clock.new_segment(), self._publish_live)
        self._writer = StoreWriter(config, faults, self._pipeline, self._systemd.feed)
        self._view = LiveView(config)
        self._assessment = AssessmentRefresh(self._use_campaign, faults, clock.monotonic)
        self._publisher = None
        if config.mqtt:
            self._publisher = Publisher(
                config.mqtt, config.study, config.sample_s, config.record_s, faults, wakeup.set
            )
        self._health = HealthMonitor(
            config, faults, polling, self._pipeline, self._writer, self._publisher, self._idle_s
        )
        self._long_term = None
        if config.reference_path:
            from edge.service.long_term import ReferenceWatch  # Spares other masts the memory.

            self._long_term = ReferenceWatch(config.reference_path, faults, self._systemd.feed)

    def run(self) -> None:
        try:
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
        self._wakeup.set()

    def _start(self) -> None:
        self._writer.ready(self._now)
        self._health.log_first_warnings()
        self._polling.open(self._config)
        names = ", ".join(sensor.name for sensor in self._config.sensors)
        _log.info("logging %s to %s", names, self._config.store_path)
        self._systemd.send("READY=1")

    def _step(self) -> None:
        """One turn: take the readings, close and store what is due, then publish."""
        now, publisher = self._take_readings(), self._publisher
        if segment := self._clock.next_segment(self._pipeline.segment, now):
            self._change_clock(segment, now)
        self._pipeline.advance(now)
        if self._writer.commit(now):
            self._records_changed()
        if now >= self._housekeeping_at:
            self._housekeeping(now)
        if publisher and publisher.listen(now):
            self._writer.use(partial(publisher.send_records, now=now), now, or_memory=True)
        if self._assessment.stale:
            self._writer.use(self._assessment.refresh, now)
        self._health.publish(now, self._view.payloads)
        if publisher:
            publisher.send_retained(now)
        self._systemd.feed()

    def _next_deadline(self) -> float:
        """Return the earliest pending deadline. The next sample may be an hour away."""
        now, batch = self._now, self._pipeline.batch
        deadlines = [now + self._idle_s, self._pipeline.period_end]
        if self._assessment.stale:
            deadlines.append(self._assessment.due)
        if batch.samples or batch.urgent:
            deadlines.append(self._writer.due)
        if self._publisher:
            deadlines += self._publisher.deadlines(now)
        return min(deadline for deadline in deadlines if deadline > now)

    def _take_readings(self) -> float:
        self._now, outcomes = self._polling.take()
        for sensor, outcome, time in outcomes:
            self._health.note(sensor, outcome, time)
            if isinstance(outcome, Reading) and has_values(outcome):
                self._pipeline.accept(sensor, outcome, time)
        return self._now

    def _publish_live(self, sample: Sample) -> None:
        view, sensor = self._view, sample.sensor
        if (message := view.message(sample, self._pipeline.recorder)) and self._publisher:
            self._publisher.send_live(sensor, view.payloads[sensor], self._now)
            if sensor == view.highest:
                self._publisher.send_state(message, self._now)

    def _change_clock(self, segment: Segment, now: float) -> None:
        step_s = segment.offset_s - self._pipeline.segment.offset_s
        what = f"stepped by {step_s:+.0f} s" if step_s else "was confirmed"
        self._faults.mention("clock", f"the clock {what}, and is {CLOCK_STATES[segment.trust]}.")
        self._pipeline.change_clock(segment, now)

    def _records_changed(self) -> None:
        self._assessment.stale = True
        self._health.records_changed()
        if self._publisher:
            self._publisher.sender.look_again()

    def _housekeeping(self, now: float) -> None:
        self._housekeeping_at = now + _HOUSEKEEPING_S
        for poller in self._polling.pollers:
            poller.supervise()
        self._health.check(now)
        if self._long_term and self._long_term.poll(now):
            self._assessment.stale = True
        if self._writer.changed_elsewhere(now):
            self._records_changed()

    def _use_campaign(self, store: Store, campaign: Campaign) -> None:
        self._view.project(campaign)
        self._health.check_drift(campaign)
        if self._publisher:
            make = partial(self._long_term.assess, store) if self._long_term else assess
            if assessment := make(campaign, self._config.study):
                self._publisher.set_assessment(brief(assessment))

    def _finish(self) -> None:
        """Stop reading, and store all that was read. The open period is carried on next time."""
        self._systemd.send("STOPPING=1")
        self._polling.stop()
        now, batch, writer = self._take_readings(), self._pipeline.batch, self._writer
        self._health.supply.close_period()
        self._pipeline.release()
        self._pipeline.advance(now)
        self._assessment.stale |= bool(batch.records)
        writer.flush(now)
        if self._publisher:
            if writer.store and self._assessment.stale:
                with writer.guard(now):
                    self._assessment.refresh(writer.store, last=True)
            with writer.guard(now):
                self._publisher.close(batch.memory_store or writer.store, now)
        self._health.snapshot.remove()
