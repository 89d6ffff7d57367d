"""The pipeline: readings are checked, aggregated into records, and queued for the next commit."""

import math
from collections.abc import Callable, Iterator
from functools import partial

from drivers.base import Reading
from edge.config import Config
from edge.quality.samples import SampleChecker
from edge.quality.stuck_sensor import LOOK_BACK_S, RunDetector
from edge.service.batch import Batch
from edge.service.clock_monitor import is_step
from edge.service.recorder import Recorder
from edge.store.dates import flag_unset_clock, flag_wrong_dates, redate_boot
from edge.store.samples import Sample, Segment, unrecorded_samples
from edge.store.store import Store
from edge.wind.records import Flag, Record

_MAX_REPLAYED = 4000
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
        self.recorder = Recorder(config)
        self.segment = segment
        self.last_records: dict[str, Record] = {}
        self._config = config
        self._on_sample = on_sample
        self._checkers = {s.name: SampleChecker(s.name, config.checks) for s in config.sensors}
        self._runs: dict[str, RunDetector] = {}
        self._started = False

    def resume(self, store: Store, now: float) -> None:
        """Restore the last run's state: its stuck-sensor detectors and its open period."""
        time = now + self.segment.offset_s
        since = int(time) - min(LOOK_BACK_S, _MAX_REPLAYED * self._config.record_s)
        samples = unrecorded_samples(store)
        if not self._started:
            for sensor in self._checkers:
                for stored in store.records(sensor, since, int(time)):
                    self._find_run(stored.record)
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
            self.recorder.flags |= int(Flag.CLOCK_STEP)
            if not self.recorder.holds(time):
                self._close()
                self.recorder.open(time)
                self.recorder.flags |= int(Flag.CLOCK_STEP)
                self._runs.clear()
        self.segment = segment
        self._correct_dates(now)

    def release(self) -> None:
        """Settle the samples that wait for a successor."""
        for checker in self._checkers.values():
            for sample in checker.release():
                self._queue_sample(sample)

    def alarms(self) -> Iterator[str]:
        """Sensors that answer, but whose last record cannot be believed."""
        for record in self.last_records.values():
            for flag, sentence in _RECORD_ALARMS.items():
                if record.flags & flag.value:
                    yield f'sensor "{record.sensor}" {sentence}'

    def _queue_sample(self, sample: Sample) -> None:
        self.recorder.add(sample)
        self.batch.add_sample(sample)
        self._on_sample(sample)

    def _close(self) -> None:
        self.release()
        self._queue_records(self.recorder.close(), self.segment)
        self.batch.close_period()

    def _queue_records(self, records: list[Record], segment: Segment) -> None:
        clock_flag = int(Flag.TIME_UNCERTAIN) if segment.trust == "unsynchronised" else 0
        flagged = []
        for record in records:
            run_flag, since = self._find_run(record) or (0, record.start)
            if since < record.start:
                flag_run = partial(_flag_run, record, run_flag, since)
                self.batch.corrections[record.sensor, since, run_flag] = flag_run
            flagged.append(record._replace(flags=record.flags | clock_flag | run_flag))
            self.last_records[record.sensor] = flagged[-1]
        self.batch.add_records(flagged, segment)
        if flagged and segment == self.segment and segment.trust != "synchronised":
            self._check_dates(flagged[-1].end)

    def _find_run(self, record: Record) -> tuple[int, int] | None:
        if record.sensor not in self._runs:
            self._runs[record.sensor] = RunDetector(self._config.checks.stuck_s)
        # One sample has no spread, stuck or not.
        return self._runs[record.sensor].add(
            record._replace(sd_ms=None) if record.samples == 1 else record
        )

    def _resume_period(self, store: Store, samples: list[Sample], time: float) -> None:
        recorder, segment = Recorder(self._config), samples[-1].segment
        for sensor in {sample.sensor for sample in samples}:
            recorder.admit(sensor, store.height(sensor))
        recorder.open(samples[0].time)
        for sample in samples:
            if sample.time >= recorder.end:
                self._queue_records(recorder.close(), segment)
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
        self._queue_records(recorder.close(), segment)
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
