"""The pipeline: readings are checked, aggregated into records, and queued for the next commit."""

import math
from collections import defaultdict, deque
from collections.abc import Callable, Iterator
from functools import partial

from drivers.base import Reading
from edge.config import Config
from edge.quality.frozen_vane import VaneRun, VaneWatch, unchanged
from edge.quality.samples import SampleChecker
from edge.quality.stuck_sensor import LOOK_BACK_S, RunDetector
from edge.service.batch import Batch
from edge.service.clock import is_step
from edge.service.recorder import Recorder
from edge.store.dates import flag_unset_clock, flag_wrong_dates, redate_boot
from edge.store.samples import Sample, Segment, last_segment, unrecorded_samples
from edge.store.store import Store
from edge.times import iso
from edge.wind.records import Flag, Record

_MAX_REPLAYED = 4000
_VANE_FLAGS = int(Flag.STUCK_DIRECTION | Flag.OTHER_VANE)
_RECORD_ALARMS = {
    Flag.STUCK: "has read one unvarying speed for a long time. Check the cups and the wiring.",
    Flag.ICING: "stands still in freezing air, and is probably iced.",
    Flag.DEAD: "has stood still for longer than any calm. Check the cups and the wiring.",
    Flag.RANGE: "gives only impossible speeds. Check its profile and scale.",
}


class Pipeline:
    """Has no thread, clock or file of its own. Every `now` is monotonic time."""

    def __init__(
        self, config: Config, segment: Segment, on_sample: Callable[[Sample], None]
    ) -> None:
        self.batch = Batch()
        self._vanes = {s.name: VaneWatch(config.checks.stuck_s) for s in config.sensors}
        self.recorder = Recorder(config, self._vanes)
        self.segment = segment
        """The present stretch of the clock, which dates every row."""
        self.clock_steps = 0
        self._latest: dict[str, deque[Record]] = defaultdict(lambda: deque(maxlen=3))
        self._config = config
        self._on_sample = on_sample
        self._checkers = {s.name: SampleChecker(s.name, config.checks) for s in config.sensors}
        self._runs: dict[str, RunDetector] = defaultdict(lambda: RunDetector(config.checks.stuck_s))
        self._started = False

    def resume(self, store: Store, now: float) -> None:
        """Restore the last run's state: its clock, its checks' history and its open period."""
        last = None if self._started else last_segment(store)
        trusts = (self.segment.trust, "synchronised")
        if last and not is_step(last, self.segment) and last.trust in trusts:
            self.segment = last
        time = now + self.segment.offset_s
        samples = unrecorded_samples(store)
        if not self._started:
            self._runs.clear()  # An earlier attempt may have failed halfway.
            vanes = store.meta("vanes") or {}
            since = int(time) - min(LOOK_BACK_S, _MAX_REPLAYED * self._config.record_s)
            for sensor in self._checkers:
                self._vanes[sensor] = VaneWatch(self._config.checks.stuck_s, vanes.get(sensor))
                for stored in store.records(sensor, since, int(time)):
                    self._runs[sensor].add(stored.record)
        if samples:
            self._resume_period(store, samples, time)
        self._correct_dates(now)

    def accept(self, sensor: str, reading: Reading, now: float) -> None:
        self._started = True
        time = now + self.segment.offset_s
        if time >= self.recorder.end:
            self._close()
        if self.recorder.end == math.inf:
            self.recorder.open(time)
        for sample in self._checkers[sensor].check(reading, time, self.segment):
            self._queue_sample(sample)

    def advance(self, now: float) -> None:
        """Close the open period if it is over."""
        if now >= self.period_end:
            self._close()

    @property
    def period_end(self) -> float:
        return self.recorder.end - self.segment.offset_s

    def change_clock(self, segment: Segment, now: float) -> None:
        """The clock has stepped, or is now known to be right."""
        time = now + segment.offset_s
        if is_step(segment, self.segment):
            self.clock_steps += 1
            self.recorder.flags |= int(Flag.CLOCK_STEP)
            if not self.recorder.holds(time):
                self._close()
                self.recorder.open(time)
                self.recorder.flags |= int(Flag.CLOCK_STEP)
                self._runs.clear()
                for name in self._vanes.keys() - self._frozen_vanes():
                    self._vanes[name].run = None
        self.segment = segment
        self._correct_dates(now)

    def release(self) -> None:
        """Queue the samples that the spike check is holding."""
        for checker in self._checkers.values():
            for sample in checker.release():
                self._queue_sample(sample)

    def last_records(self) -> list[Record]:
        return [records[-1] for records in self._latest.values()]

    def alarms(self) -> Iterator[str]:
        """Yield an alarm for each sensor that answers, but whose values the checks reject."""
        for name, run in self._frozen_vanes().items():
            yield (
                f'sensor "{name}" has given the direction {run.direction_deg:.0f}° in wind since '
                f"{iso(run.since)}, so its vane is probably frozen. Check the vane and the wiring."
            )
        for record in self.last_records():
            for flag, sentence in _RECORD_ALARMS.items():
                if record.flags & flag.value:
                    yield f'sensor "{record.sensor}" {sentence}'

    def _queue_sample(self, sample: Sample) -> None:
        self.recorder.add(sample)
        self.batch.add_sample(sample)
        self._on_sample(sample)

    def _close(self) -> None:
        self.release()
        self._queue_records(self.recorder, self.segment)
        self.batch.close_period()

    def _queue_records(self, recorder: Recorder, segment: Segment) -> None:
        """Close a period, and put its records through the checks that need their history."""
        clock_flag = int(Flag.TIME_UNCERTAIN) if segment.trust == "unsynchronised" else 0
        were_frozen = self._frozen_vanes()
        records = [self._checked(r._replace(flags=r.flags | clock_flag)) for r in recorder.close()]
        for name, run in self._frozen_vanes().items():
            if name not in were_frozen:
                users = [record.sensor for record in records if record.flags & _VANE_FLAGS]
                self.batch.corrections[name, run.since] = partial(_flag_vane, run, users)
        if states := {name: vane.state for name, vane in self._vanes.items() if vane.run}:
            self.batch.corrections["vanes"] = lambda store: store.set_meta("vanes", states)
        self.batch.records += [(segment, record) for record in records]
        if records and segment == self.segment and segment.trust != "synchronised":
            self._check_dates(records[-1].end)

    def _checked(self, record: Record) -> Record:
        run_flag, since = self._runs[record.sensor].add(record) or (0, record.start)
        if since < record.start:
            self._flag_earlier(record, run_flag, since)
        latest = self._latest[record.sensor]
        latest.append(record._replace(flags=record.flags | run_flag))
        means = [one.mean_ms for one in latest if one.mean_ms is not None]
        if len(means) == 3:
            gap_s = abs(latest[1].start - latest[0].start)
            if self._config.checks.is_spike(means[0], means[1], means[2], gap_s):
                self._flag_earlier(record, int(Flag.SPIKE), latest[1].start)
        return latest[-1]

    def _flag_earlier(self, record: Record, flag: int, since: int) -> None:
        self.batch.corrections[record.sensor, since, flag] = partial(_flag_run, record, flag, since)

    def _frozen_vanes(self) -> dict[str, VaneRun]:
        return {name: vane.run for name, vane in self._vanes.items() if vane.run and vane.is_frozen}

    def _resume_period(self, store: Store, samples: list[Sample], time: float) -> None:
        recorder, segment = Recorder(self._config, self._vanes), samples[-1].segment
        for sensor in {sample.sensor for sample in samples}:
            recorder.admit(sensor, store.height(sensor))
        recorder.open(samples[0].time)
        for sample in samples:
            if sample.time >= recorder.end:
                self._queue_records(recorder, segment)
                recorder.open(sample.time)
            recorder.add(sample)
        # After a power cut, an unset clock resumes near where it stopped, however long the cut.
        same_clock = not is_step(segment, self.segment)
        trusted = "unsynchronised" not in (segment.trust, self.segment.trust)
        if recorder.holds(time) and (same_clock or trusted) and not self.batch.records:
            # If the store opened late, this run has samples of the period too.
            for sample in self.batch.samples:
                recorder.add(sample)
            recorder.flags = self.recorder.flags
            self.recorder = recorder
            return
        self._queue_records(recorder, segment)
        self.batch.close_stored_period()

    def _correct_dates(self, now: float) -> None:
        segment, corrections = self.segment, self.batch.corrections
        if segment.trust == "synchronised":
            corrections["redate"] = partial(redate_boot, right=segment)
        self._check_dates(now + segment.offset_s)
        corrections["unset clock"] = partial(flag_unset_clock, now=now + segment.offset_s)

    def _check_dates(self, time: float) -> None:
        check = partial(flag_wrong_dates, clock=self.segment, now=time)
        self.batch.corrections["dates", self.segment] = check


def _flag_run(last: Record, flag: int, since: int, store: Store) -> None:
    store.revise(lambda r: r._replace(flags=r.flags | flag), last.sensor, since, last.start)


def _flag_vane(run: VaneRun, sensors: list[str], store: Store) -> None:
    """Flag the records that took a vane's direction before it was found to be frozen."""

    def flagged(record: Record) -> Record:
        if record.direction_deg is None or record.flags & _VANE_FLAGS:
            return record
        if not unchanged(run.direction_deg, record.direction_deg, is_still=True):
            return record
        return record._replace(flags=record.flags | int(Flag.STUCK_DIRECTION))

    for sensor in sensors:
        store.revise(flagged, sensor, run.since)
