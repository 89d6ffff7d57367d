"""Two anemometers against each other: drift, and the shadow of the mast."""

import math
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np

from edge.quality.frozen_vane import angle_deg
from edge.times import iso
from edge.wind.calendar import DAY_S
from edge.wind.campaign import Campaign
from edge.wind.records import Floats, Integers
from edge.wind.shear import known_height
from edge.wind.sums import FINE_SECTORS, MONDAY_S, OTHER, OWN, SECONDS, SECTORS, WEEK_S, Cells

_DRIFT = 0.05
"""At one height, a lasting change of this size in the logarithm of the ratio is a fault."""
_DRIFT_PER_LOG_HEIGHT = 0.08
"""Shear changes with the season, so the limit widens by this times ln(h2 / h1)."""
_UNKNOWN_LOG_HEIGHT = 0.7
_SAME_LOG_HEIGHT = 0.03
_LASTING = 4
"""The weeks past the limit must add up to this many limits: four weeks at 5 %, or two at 10 %."""
_MIN_WEEK_S, _MIN_SECTOR_S = 6 * 3600, 2 * 3600
_SHADOW = 0.05
_LEE_DEG = 30


class Drift(NamedTuple):
    """A time in which `sensor` read `change` more than it should against `other`, as a share."""

    sensor: str
    other: str
    change: float
    start: int
    end: int | None
    """None if it lasts to the pair's latest week."""

    def __str__(self) -> str:
        start = iso(self.start)[:10]
        when = f"from about {start} to {iso(self.end)[:10]}" if self.end else f"since about {start}"
        size = f"{100 * abs(self.change):.0f} % {'low' if self.change < 0 else 'high'}"
        verb = "read" if self.end else "has read"
        return f'"{self.sensor}" {verb} {size} against "{self.other}" {when}'

    def reversed(self) -> "Drift":
        return Drift(self.other, self.sensor, 1 / (1 + self.change) - 1, self.start, self.end)


class Shadow(NamedTuple):
    """The mast's shadow on a pair at one height."""

    other: str
    lee_deg: float
    other_lee_deg: float
    """The directions from which the mast shades each of the two. NaN is unknown."""
    gain: float
    """The speed of the pair combined, over that of the one sensor."""


def find_drifts(campaign: Campaign, pairs: Iterable[tuple[str, str]]) -> list[Drift]:
    """Return each faulty sensor's drifts, against its nearest neighbour that shows them.

    The faulty one of a pair is the one that disagrees with more of the others. Failing that, it is
    the one that slowed, as worn cups do.
    """
    found, votes = [], Counter[str]()
    for pair in sorted(pairs, key=lambda pair: _log_height(campaign, *pair)):
        if (cells := _unshaded_weeks(campaign, *pair)) is not None:
            began = max(campaign.spans[sensor].start for sensor in pair)
            drifts = list(_drifts(pair, cells, _log_height(campaign, *pair)))
            votes.update(dict.fromkeys(pair, 1 if drifts else -1))
            found += [drift._replace(start=max(drift.start, began)) for drift in drifts]
    blamed = [
        max(drift, drift.reversed(), key=lambda one: (votes[one.sensor], -one.change))
        for drift in found
    ]
    witness = {drift.sensor: drift.other for drift in reversed(blamed)}
    return [drift for drift in blamed if witness[drift.sensor] == drift.other]


def find_shadow(campaign: Campaign, sensor: str) -> Shadow | None:
    """Combine a sensor with a sound one at its height, if the mast shades either.

    Within 30 degrees of one's lee the other is taken, and elsewhere their mean.
    """
    for other in sorted(campaign.spans.keys() - {sensor}):
        shadow = _shadow(campaign, sensor, other)
        if shadow and not find_drifts(campaign, [(sensor, other)]):
            return shadow
    return None


def _shadow(campaign: Campaign, sensor: str, other: str) -> Shadow | None:
    log_height = _log_height(campaign, sensor, other)
    is_level, cells = log_height <= _SAME_LOG_HEIGHT, campaign.pair(sensor, other, "sectors")
    if cells is None or not (is_level or log_height == _UNKNOWN_LOG_HEIGHT):
        return None
    directions = np.where(cells.keys < FINE_SECTORS, cells.keys * 360 / FINE_SECTORS, np.nan)
    known = np.isfinite(directions) & (cells.sums[:, SECONDS] >= _MIN_SECTOR_S)
    own, others = np.sqrt(cells.sums[:, [OWN, OTHER]].T)
    ratios = np.log(own / others)[known]
    if not known.any() or (abs(usual := _median(ratios)) > _DRIFT and not is_level):
        return None
    lee, other_lee = (_lee_deg(directions[known], sign * (ratios - usual)) for sign in (-1, 1))
    # With no heights to go by, only two shadows show that the two are a pair.
    if np.isfinite([lee, other_lee]).sum() < (1 if is_level else 2):
        return None
    shaded = [angle_deg(directions, one) <= _LEE_DEG for one in (lee, other_lee)]
    combined = np.select(shaded, [others, own], (own + others) / 2)
    return Shadow(other, lee, other_lee, math.sqrt((combined**2).sum() / (own**2).sum()))


def _lee_deg(directions_deg: Floats, deficit: Floats) -> float:
    """The middle of the deepest deficit, to 5 degrees. NaN if that is slight, or too wide."""
    is_deep = deficit >= deficit.max() / 3
    near = angle_deg(directions_deg, directions_deg[deficit.argmax()]) <= 2 * _LEE_DEG
    middle = (deficit * is_deep * near) @ np.exp(1j * np.radians(directions_deg))
    lee_deg = 5 * round(float(np.angle(middle, deg=True)) / 5) % 360
    away_deg = angle_deg(directions_deg, lee_deg)
    beside = (away_deg > _LEE_DEG) & (away_deg <= 2 * _LEE_DEG)
    is_wide = 2 * np.sum(is_deep & beside) > np.sum(beside)
    return math.nan if deficit.max() < _SHADOW or is_wide else lee_deg


def _unshaded_weeks(campaign: Campaign, sensor: str, other: str) -> Cells | None:
    cells, shadow = campaign.pair(sensor, other, "weeks"), _shadow(campaign, sensor, other)
    if cells is None or shadow is None:
        return cells
    sector = cells.keys % (SECTORS + 1)
    away_deg = angle_deg(
        sector * 360 / SECTORS, np.array([[shadow.lee_deg], [shadow.other_lee_deg]])
    )
    free = (sector == SECTORS) | ~np.any(away_deg <= _LEE_DEG, axis=0)
    return Cells(cells.keys[free], cells.sums[free]) if free.any() else None


def _log_height(campaign: Campaign, sensor: str, other: str) -> float:
    one_m, other_m = (known_height(campaign.spans[name].height_m) for name in (sensor, other))
    return abs(math.log(one_m / other_m)) if one_m and other_m else _UNKNOWN_LOG_HEIGHT


def _median(values: Floats) -> Any:
    """The median of the last axis without its NaNs. numpy's own would load `numpy.ma`."""
    ordered, count = np.sort(values), np.isfinite(values).sum(axis=-1, keepdims=True)
    middles = (np.take_along_axis(ordered, at, -1) for at in ((count - 1) // 2, count // 2))
    return np.mean(list(middles), axis=0)[..., 0]


def _weekly_ratios(cells: Cells, limit: float) -> tuple[Integers, Floats]:
    """The weeks with enough wind, and the logarithm of the ratio of the speeds in each.

    Each sector's own usual offset is taken out, and a sector with a large one, such as a shadow, is
    left out. So the ratio does not follow the direction of the wind.
    """
    week, sector = np.divmod(cells.keys, SECTORS + 1)
    is_new = np.diff(week, prepend=week[0] - 1) > 0
    weeks, places = week[is_new], (np.cumsum(is_new) - 1, sector)
    ratios = np.full((len(weeks), SECTORS + 1), np.nan)
    seconds = np.zeros_like(ratios)
    ratios[places] = np.log(cells.sums[:, OWN] / cells.sums[:, OTHER])
    seconds[places] = cells.sums[:, SECONDS]
    offsets = _median((ratios - _median(ratios)[:, None]).T)
    seconds *= abs(offsets) < limit / 2
    enough = seconds.sum(axis=1) >= _MIN_WEEK_S
    totals = np.nansum(seconds * (ratios - offsets), axis=1)
    return weeks[enough], totals[enough] / seconds[enough].sum(axis=1)


def _drifts(pair: tuple[str, str], cells: Cells, log_height: float) -> Iterator[Drift]:
    limit = _DRIFT + _DRIFT_PER_LOG_HEIGHT * log_height
    weeks, ratios = _weekly_ratios(cells, limit)
    if len(weeks) < 2:
        return
    usual = _median(ratios[: min(4, len(weeks) // 2)])
    if log_height <= _SAME_LOG_HEIGHT and abs(usual) > limit:
        usual = 0  # At one height, the two should have agreed from the start.
    changes = ratios - usual
    sides = (np.sign(changes) * (abs(changes) > limit / 2)).tolist()
    for side, group in groupby(range(len(weeks)), sides.__getitem__):
        rows = list(group) if side else []
        excess = changes[rows][abs(changes[rows]) >= limit]
        if len(excess) >= 2 and abs(excess.sum()) >= _LASTING * limit:
            change, first, last = float(_median(excess)), rows[0], rows[-1]
            # A week at either end shows a share of the change, which dates it within the week.
            shares = np.clip(changes / change, 0, 1)
            start = weeks[first] + 1 - shares[max(first - 1, 0) : first + 1].sum()
            end = weeks[last] + shares[last : last + 2].sum()
            lasts = last == len(weeks) - 1
            yield Drift(*pair, math.expm1(change), _day(start), None if lasts else _day(end))


def _day(week: float) -> int:
    return round((MONDAY_S + week * WEEK_S) / DAY_S) * DAY_S
