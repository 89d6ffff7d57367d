"""Why a long-term correction is in doubt, in words that name the cause and the cure."""

from edge.doubts import Remark
from edge.printable import duration, plural
from edge.wind.calendar import DAY_S
from edge.wind.long_term import (
    CALIBRATED_DAYS,
    GOOD_CORRELATION,
    LONG_YEARS,
    Correction,
    Weakness,
)

REWRITE = "rewrite the reference with `windmast export` and the option that it needs"
"""File options describe the source alone, so this is how one reaches a reference."""
_UNCORRECTED = "The figures are not corrected to the long term."


def unreadable(error: object) -> Remark:
    return Remark(f"{_UNCORRECTED} The reference cannot be read: {error}", "reference")


def correction_doubts(correction: Correction) -> list[Remark]:
    opening = "" if correction.applied else f"{_UNCORRECTED} "
    return [
        Remark(opening + _describe(problem, correction), "reference")
        for problem in correction.problems
    ]


def _describe(problem: Weakness, correction: Correction) -> str:
    match problem:
        case Weakness.NO_OVERLAP:
            return (
                "The reference has no overlap with the campaign: no day is in both. Check the "
                "dates, and that both have daily or finer means; `windmast reference` adds the "
                "newest days."
            )
        case Weakness.SHORT_OVERLAP:
            return (
                "The reference's overlap with the campaign is short: "
                f"{plural(correction.concurrent_days, 'day')}. It needs {CALIBRATED_DAYS}, and "
                "half of the campaign or a year. Measure on, or extend the reference."
            )
        case Weakness.SHORT_REFERENCE:
            return (
                f"The reference is short: {duration(correction.years * 365)} of records. It needs "
                f"{LONG_YEARS} years, with every season, and to be longer than the campaign. "
                "`windmast reference` downloads twenty."
            )
        case Weakness.POOR_CORRELATION:
            return (
                "The reference correlates poorly with the site: r = "
                f"{correction.correlation:z.2f} for daily means, where {GOOD_CORRELATION} is "
                "needed. Check the anemometer and the dates, or try a nearer reference."
            )
        case Weakness.CLOCK_OFFSET:
            return (
                "The reference seems to be on another clock: it has the same weather "
                f"{duration(abs(correction.lag_s) / DAY_S)} "
                f"{'later' if correction.lag_s > 0 else 'earlier'} than the site. Neither was "
                f"shifted. Check both time zones: give the site's with --timezone, or {REWRITE}."
            )
        case Weakness.SCALE_CHANGE:
            return (
                f"The reference's mean speed jumps in about {correction.step_year}, by more than "
                "weather explains. Check that its parts have one unit, place and height, or give "
                "only the years on the campaign's side of the jump."
            )
