"""The dashboard's view of one store. Charts are cached until its records change."""

import threading
import time
import zlib
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

from markupsafe import Markup

from drivers.errors import InputError
from edge.assessment.assess import Findings
from edge.dashboard.now import Now, from_record, from_snapshot
from edge.reference.version import version as file_version
from edge.report.charts.canvas import draw
from edge.report.charts.registry import charts, reference_charts
from edge.report.charts.time_charts import supply
from edge.report.page import report_page
from edge.report.rendering import renderer
from edge.snapshot import read_snapshot
from edge.sources import from_campaign
from edge.store.overview import edition, flag_counts
from edge.store.store import Store
from edge.store.supply import recent_supply
from edge.study.settings import default_study, load_study
from edge.study.study import Study
from edge.wind.campaign import RECENT_S
from edge.wind.records import Record
from edge.wind.sums import counted

render = renderer(Path(__file__).with_name("templates"))

_WAIT_S = 2
_IDLE_FACTOR = 10
"""After a redraw, the next one waits this many times as long as it took."""


class PagePart(NamedTuple):
    """A piece of the page. The browser fetches it again when its version changes."""

    version: str
    html: Markup

    @classmethod
    def of(cls, html: Markup) -> "PagePart":
        return cls(_digest(html), html)


class _State(NamedTuple):
    """A store's version, settings and last record. `problem` says why it is unreadable."""

    version: str
    study: Study
    last: Record | None = None
    problem: str | None = None


class SiteView:
    """It opens the store for each read, so the file may come, go or be replaced at any time.

    The store's saved settings are used, as at the mast. `study` applies until it has some.
    `references` take the place of the mast's own.
    """

    def __init__(
        self, path: Path, study: Study | None = None, references: tuple[Path, ...] = ()
    ) -> None:
        self.path = path
        self._references = references
        self._study = study or default_study()
        self._last_state = _State("", self._study)
        self._drawing = threading.Lock()
        self._drawn: dict[str, PagePart] = {}
        self._redraw_at = 0.0
        self._makers = {"day": _day, "wind": _wind, "supply": self._supply}
        self._assessed: tuple[str, Findings] | None = None

    @property
    def name(self) -> str:
        return self._state().study.site or self.path.stem

    def poll(self) -> dict[str, Any]:
        """All that an open page asks for every few seconds. It never waits for a chart."""
        state = self._state()
        now, parts = self._present(state)
        versions = {name: part.version for name, part in parts.items()}
        too_soon = time.monotonic() < self._redraw_at
        for name in self._makers:
            drawn = self._drawn.get(name)
            versions[name] = drawn.version if drawn and too_soon else state.version
        return {"live": now.live, "values": now.values(), "parts": versions}

    def page(self, *, in_fleet: bool) -> Markup:
        parts = {name: self._draw(name) for name in self._makers}
        now, present = self._present(self._state())
        return render(
            "site.html", name=self.name, now=now, parts=parts | present, in_fleet=in_fleet
        )

    def part(self, name: str) -> PagePart | None:
        if name in self._makers:
            return self._draw(name)
        return self._present(self._state())[1].get(name)

    def report(self) -> str:
        """Raises InputError while there is no store to read."""
        version = self._state().version
        with self._drawing:
            if "report" not in self._drawn or self._drawn["report"].version != version:
                findings = self._findings(version)
                if sensor := findings.assessment["sensor"]:
                    with self._open() as store:
                        findings = findings._replace(flags=flag_counts(store, sensor))
                page = Markup(report_page(findings))
                self._drawn["report"] = PagePart(version, page)
            return self._drawn["report"].html

    def _state(self) -> _State:
        state = self._last_state
        try:
            with self._open() as store, store.reading():
                files = "".join(map(file_version, self._references or store.references))
                if (version := _digest(edition(store) + files)) != state.version:
                    study = self._study_of(store)
                    state = _State(version, study, _last_record(store, study))
        except InputError as error:
            state = _State(_digest(str(error)), state.study, problem=str(error))
        self._last_state = state
        return state

    def _present(self, state: _State) -> tuple[Now, dict[str, PagePart]]:
        """The parts that are cheap enough to make for every poll."""
        snapshot, zone, now_s = read_snapshot(self.path), state.study.zone, time.time()
        running = snapshot is not None and snapshot.running
        health = snapshot.health if snapshot and running else None
        now = from_snapshot(snapshot, state.study.sensor, zone, now_s) if snapshot else None
        now = now or from_record(state.last, zone, now_s, running=running)
        values = now.values()
        frame = render("now.html", now=now, values=dict.fromkeys(values, ""))
        return now, {
            "now": PagePart(_digest(frame), render("now.html", now=now, values=values)),
            "alarms": PagePart.of(render("alarms.html", health=health, problem=state.problem)),
            "health": PagePart.of(render("health.html", health=health, zone=zone)),
        }

    def _draw(self, name: str) -> PagePart:
        with self._drawing:
            state, make = self._state(), self._makers[name]
            if name not in self._drawn or self._drawn[name].version != state.version:
                began = time.thread_time()
                try:
                    findings = None if state.problem else self._findings(state.version)
                    part = PagePart(state.version, make(findings))
                except InputError:
                    return PagePart("", make(None))
                self._drawn[name] = part
                self._redraw_at = time.monotonic() + _IDLE_FACTOR * (time.thread_time() - began)
            return self._drawn[name]

    def _findings(self, version: str) -> Findings:
        if self._assessed is None or self._assessed[0] != version:
            with self._open() as store, store.reading():
                references, study = self._references or store.references, self._study_of(store)
                findings = from_campaign(store.campaign(), store.series, study, references)
            self._assessed = version, findings._replace(sources=(self.path.name,))
        return self._assessed[1]

    def _supply(self, findings: Findings | None) -> Markup:
        if findings is None:
            return Markup()
        with self._open() as store:
            periods = recent_supply(store, RECENT_S)
        chart = draw("Supply voltage", partial(supply, periods), findings) if periods else None
        return render("supply.html", chart=chart)

    def _open(self) -> Store:
        return Store.open(self.path, readonly=True, wait_s=_WAIT_S)

    def _study_of(self, store: Store) -> Study:
        study = load_study(store.study) if store.study else self._study
        return replace(study, timezone=store.timezone)


def _last_record(store: Store, study: Study) -> Record | None:
    """The newest usable record in a sensor's last day; of several, the wanted or the highest."""
    records: list[Record] = []
    for sensor, span in store.spans().items():
        day = counted(store.series(sensor, span.end - 86400, span.end))
        records += day.take(slice(-1, None)).records()
    return max(
        records, key=lambda r: (r.end, r.sensor == study.sensor, r.height_m or 0), default=None
    )


def _day(findings: Findings | None) -> Markup:
    return render("day.html", chart=charts(findings, "last_day")[0] if findings else None)


def _wind(findings: Findings | None) -> Markup:
    if findings is None:
        return Markup()
    drawn = charts(findings, "histogram", "rose") + reference_charts(findings)
    return render("wind.html", a=findings.assessment, charts=drawn)


def _digest(text: str) -> str:
    return f"{zlib.crc32(text.encode(errors='replace')):08x}"
