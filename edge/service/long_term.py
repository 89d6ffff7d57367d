"""The long-term correction on the mast. Only a logger with `[reference]` imports this module."""

import math
import pickle
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from pathlib import Path

import edge
from edge.assessment.assess import assess
from edge.assessment.result import Assessment
from edge.doubts import Remark
from edge.fault_log import Faults
from edge.reference.doubts import correction_doubts, unreadable
from edge.reference.version import version
from edge.store.store import Store
from edge.study.study import Study
from edge.times import LATEST
from edge.wind.calendar import DAY_S
from edge.wind.campaign import Campaign
from edge.wind.long_term import Overlap, Reference, correct
from edge.wind.resample import Grid

_POLL_S = 5
_RETRY_S = 3600
_READ_TIMEOUT_S = 600
_BLOCK_S = 10 * DAY_S

_Outcome = tuple[Reference, list[Remark]] | str
"""A reference with the remarks on its file, or why it cannot be read."""


class ReferenceWatch:
    """Follows the reference's file and the store. `progress` is called during long work."""

    def __init__(self, path: Path, faults: Faults, progress: Callable[[], None]) -> None:
        self._path = path.absolute()
        self._faults = faults
        self._progress = progress
        self._reader: _ReadProcess | None = None
        self._version = ""
        self._since = LATEST
        """The reference's hours are kept from this time on."""
        self._poll_at, self._retry_at = -math.inf, math.inf
        self._remarks: list[Remark] = []
        self._overlap: RunningOverlap | None = None
        """None while there is no usable reference."""
        self._incomplete = False
        """Whether hours that the campaign needs are still being read."""

    def poll(self, now: float) -> bool:
        """Read the file again if it has changed. Returns whether a reading has just ended."""
        if self._reader is not None and (outcome := self._reader.outcome()) is not None:
            self.close()
            self._take(outcome, now)
            return True
        if self._reader is None and now >= self._poll_at:
            self._poll_at = now + _POLL_S
            if version(self._path) != self._version or now >= self._retry_at:
                self._start()
        return False

    def assess(self, store: Store, campaign: Campaign, study: Study) -> Assessment | None:
        """None until the reference is read, so that no uncorrected yield is sent meanwhile."""
        if (sensor := campaign.choose_sensor(study.sensor)) is None:
            return assess(campaign, study)
        if (start := campaign.spans[sensor].start) < self._since:
            self._since, self._incomplete = start, True
            self._start()
        if self._incomplete:
            return None
        if self._overlap is None:
            return assess(campaign, study, self._remarks)
        correction = correct(self._overlap.update(store, campaign, sensor), self._overlap.reference)
        return assess(campaign, study, self._remarks + correction_doubts(correction), correction)

    def close(self) -> None:
        if self._reader is not None:
            self._reader.close()
            self._reader = None

    def _start(self) -> None:
        self.close()
        self._version, self._reader = version(self._path), _ReadProcess(self._path, self._since)

    def _take(self, outcome: _Outcome, now: float) -> None:
        if not isinstance(outcome, str):
            reference, self._remarks = outcome
            self._overlap, self._retry_at = RunningOverlap(reference, self._progress), math.inf
            self._faults.clear("reference", f"{self._path}: the reference has been read.")
        else:
            self._retry_at = now + _RETRY_S
            if self._overlap is None or self._incomplete:
                self._overlap, self._remarks = None, [unreadable(outcome)]
            cost = "the copy read earlier is used" if self._overlap else "yields are uncorrected"
            self._faults.report(
                "reference",
                f"the reference cannot be read, so {cost}; logging goes on. {outcome} "
                "`windmast reference` downloads one.",
            )
        self._incomplete = False


class RunningOverlap:
    """The overlap of a growing store. Whole days are summed once, unless their records change."""

    def __init__(self, reference: Reference, progress: Callable[[], None]) -> None:
        self.reference = reference
        self._progress = progress
        self._basis: object = None
        self._settled: Overlap | None = None
        self._settled_to = 0
        self._left_out_s = 0.0
        """The usable time that no overlap counts, such as monthly means."""

    def update(self, store: Store, campaign: Campaign, sensor: str) -> Overlap:
        span, grid = campaign.spans[sensor], self.reference.grid_for(campaign.recent[sensor])
        days = Grid(DAY_S, grid.offset_s)

        def between(start: int, end: int) -> Overlap:
            self._progress()
            return Overlap.of(store.series(sensor, start, end), self.reference, grid)

        def extend(settled: Overlap) -> Overlap:
            while self._settled_to < days.floor(span.end):
                end = min(self._settled_to + _BLOCK_S, days.floor(span.end))
                settled += between(self._settled_to, end)
                self._settled, self._settled_to = settled, end
            return settled + between(self._settled_to, span.end)

        # A correction changes the holdings, and an import the campaign's length.
        held = store.holdings().values()
        corrections = [(one.corrections, one.checksum) for one in held if one.corrections]
        basis = sensor, grid, corrections
        if self._settled is not None and basis == self._basis:
            whole = extend(self._settled)
            if campaign.seconds(sensor) - whole.site_s == self._left_out_s:
                return whole
        self._settled, self._settled_to = between(0, 0), days.floor(span.start)
        whole = extend(self._settled)
        self._basis, self._left_out_s = basis, campaign.seconds(sensor) - whole.site_s
        return whole


class _ReadProcess:
    """A process that reads the reference, which takes seconds and more memory than the logger."""

    def __init__(self, path: Path, since: int) -> None:
        self._deadline = time.monotonic() + _READ_TIMEOUT_S
        self._process: subprocess.Popen[bytes] | None = None
        self._failure = f"{path}: the process that reads it failed or timed out."
        try:
            self._output = tempfile.TemporaryFile()  # noqa: SIM115
            self._process = subprocess.Popen(
                [sys.executable, "-m", "edge.reference.read", path, str(since)],
                cwd=Path(edge.__file__).parents[1],
                stdin=subprocess.DEVNULL,
                stdout=self._output,
            )
        except (OSError, ValueError) as error:
            self._failure = f"{path}: no process could be started to read it ({error})."

    def outcome(self) -> _Outcome | None:
        """None until it has ended."""
        if self._process and self._process.poll() is None and time.monotonic() < self._deadline:
            return None
        if self._process is None or self._process.returncode != 0:
            return self._failure
        try:
            self._output.seek(0)
            outcome: _Outcome = pickle.load(self._output)
        except Exception:  # Nothing about a reference may stop the logging.
            return self._failure
        return outcome

    def close(self) -> None:
        if self._process is not None:
            self._process.kill()
            self._process.wait()
            self._output.close()
