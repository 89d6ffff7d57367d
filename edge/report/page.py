"""The site report: one page that needs nothing but itself."""

from collections import Counter
from collections.abc import Mapping
from datetime import UTC, datetime
from typing import NamedTuple

from edge.assessment.assess import Findings
from edge.report.charts.canvas import Chart
from edge.report.charts.registry import balance_charts, charts, models, reference_charts
from edge.report.rendering import renderer
from edge.wind.records import Flag, flag_names, is_trusted

_WIND = ("histogram", "months", "hours", "rose", "heights", "turbulence")
_render = renderer()


class FlagRow(NamedTuple):
    name: str
    meaning: str
    records: int
    left_out: int


def report_page(findings: Findings) -> str:
    assessed = findings.assessment["speed"]["mean_ms"] is not None
    wind = charts(findings, *_WIND) if assessed else []
    coverage = charts(findings, "coverage") if assessed else []
    turbines, long_term = models(findings), reference_charts(findings)
    every = [*wind, *long_term, *(chart for model in turbines for chart in model.charts), *coverage]
    return _render(
        "report.html",
        a=findings.assessment,
        findings=findings,
        study=findings.study,
        off_grid=balance_charts(findings),
        wind=wind,
        long_term=long_term,
        models=turbines,
        coverage=coverage,
        left_out=_left_out(every),
        flags=_flag_rows(findings.flags or {}, ignored=findings.flags_ignored),
        today=datetime.now(UTC).isoformat(),
    )


def _left_out(every: list[Chart]) -> dict[str, list[str]]:
    """By reason, the titles of the charts that were not drawn."""
    titles: dict[str, list[str]] = {}
    for title, reason, _ in dict.fromkeys(chart for chart in every if chart.svg is None):
        titles.setdefault(reason, []).append(title)
    return titles


def _flag_rows(counts: Mapping[int, int], *, ignored: bool) -> list[FlagRow]:
    """A record with several flags is counted under each."""
    records: Counter[Flag] = Counter()
    left_out: Counter[Flag] = Counter()
    for flags, count in counts.items():
        for flag in Flag(flags):
            records[flag] += count
            left_out[flag] += 0 if ignored or is_trusted(flags) else count
    return [
        FlagRow(flag_names(flag)[0], flag.meaning, count, left_out[flag])
        for flag, count in records.most_common()
    ]
