"""A turbine from its settings, with the checks that catch a curve in the wrong order or unit."""

import math
from dataclasses import asdict
from pathlib import Path
from typing import Any, NamedTuple

from drivers.options import Options, read_toml
from edge.study.study import curve_problem
from edge.wind.air import STANDARD_KGM3
from edge.wind.turbine import BETZ, CURVES, REGULATIONS, Turbine

HUB_HEIGHTS_M = {"minimum": 1.0, "maximum": 300.0}

_MAX_POINTS = 1000
_MAX_KW = 30_000
_MAX_KW_WITHOUT_ROTOR = 5000
_MAX_SPEED_MS = 100
_LIMITS = {
    "rated_kw": (1e-6, _MAX_KW),
    "cut_in_ms": (0, _MAX_SPEED_MS),
    "rated_ms": (0.01, _MAX_SPEED_MS),
    "cut_out_ms": (0.01, _MAX_SPEED_MS),
}


class Points(NamedTuple):
    """A measured power curve before it is checked, and where each point was written."""

    speeds_ms: list[float]
    power_kw: list[float]
    places: list[str]

    def speed_at(self, share: float) -> float:
        """The first speed at which the power reaches this share of its peak."""
        power_kw = share * max(self.power_kw)
        return next(v for v, p in zip(self.speeds_ms, self.power_kw, strict=True) if p >= power_kw)


def read_turbine_file(path: Path) -> Turbine:
    """A TOML description, or else a bare power curve. The file's name is the default name."""
    name = "".join(letter for letter in path.stem if letter.isprintable())[:64].strip() or "own"
    if path.suffix.lower() == ".toml":
        table = read_toml(path)
        points = _read_curve(table.path("power_curve")) if "power_curve" in table else None
        if points and "speeds_ms" in table:
            table.fail("give either power_curve, or speeds_ms and power_kw, not both.")
        return read_turbine(table, name, points)
    return read_turbine(Options({}, str(path)), name, _read_curve(path))


def _read_curve(path: Path) -> Points:
    from edge.study.curve_file import read_curve  # Most masts never need the file readers.

    return Points(*read_curve(path))


def read_turbine(table: Options, name: str, points: Points | None = None) -> Turbine:
    """What the table leaves out is taken from the curve, and the turbine's note says so."""
    if "speeds_ms" in table or "power_kw" in table:
        speeds, powers = table.numbers("speeds_ms"), table.numbers("power_kw")
        if len(speeds) != len(powers):
            table.fail(f"speeds_ms has {len(speeds)} values and power_kw {len(powers)}; pair them.")
        points = Points(speeds, powers, [f"point {n + 1}" for n in range(len(speeds))])
    area_m2 = table.number("swept_area_m2", None, minimum=0.01, maximum=100_000)
    if diameter_m := table.number("rotor_diameter_m", None, minimum=0.2, maximum=350):
        area_m2 = area_m2 or round(math.pi * diameter_m**2 / 4, 3)
    limits = {}
    if points:
        _check_order(table, points)
        _check_units(table, points, area_m2)
        limits = _implied_limits(points)
    limits |= table.in_ranges(_LIMITS, required=() if points else _LIMITS)
    turbine = Turbine(
        name=table.label("name") or name,
        **limits,
        regulation=table.text("regulation", _likely_regulation(points), choices=REGULATIONS),
        curve=table.text("curve", "table" if points else "quadratic", choices=CURVES),
        hub_height_m=table.number("hub_height_m", None, **HUB_HEIGHTS_M),
        swept_area_m2=area_m2,
        speeds_ms=tuple(points.speeds_ms) if points else (),
        power_kw=tuple(points.power_kw) if points else (),
        source=table.label("source", 300),
        note=table.label("note", 600) or _assumptions(table, points),
    )
    table.finish()
    _check_limits(table, turbine)
    return turbine


def dump_turbine(turbine: Turbine) -> dict[str, Any]:
    """The table that `read_turbine` makes the same turbine from."""
    return {
        key: list(value) if isinstance(value, tuple) else value
        for key, value in asdict(turbine).items()
        if value not in (None, ())
    }


def _implied_limits(points: Points) -> dict[str, Any]:
    speeds, powers, _ = points
    first = next(index for index, power in enumerate(powers) if power > 0)
    cut_in_ms = speeds[max(first - 1, 0)]
    return {
        "rated_kw": max(powers),
        "cut_in_ms": cut_in_ms,
        "rated_ms": min(max(points.speed_at(0.99), cut_in_ms + 0.01), speeds[-1]),
        "cut_out_ms": speeds[-1],
    }


def _likely_regulation(points: Points | None) -> str:
    """A curve that ends on a flat top is held there by pitching its blades."""
    if points is None:
        return "pitch"
    working = [power for power in points.power_kw if power > 0]
    return "pitch" if min(working[-2:]) >= 0.99 * max(working) else "stall"


def _assumptions(table: Options, points: Points | None) -> str | None:
    assumed = []
    if points and points.power_kw[-1] > 0:
        last_ms, cut_out_ms = points.speeds_ms[-1], table.values.get("cut_out_ms")
        if cut_out_ms is None:
            assumed.append(f"no output is assumed above its curve's last point, {last_ms:g} m/s")
        elif cut_out_ms > last_ms:
            assumed.append(f"its output at {last_ms:g} m/s is taken to hold to {cut_out_ms:g} m/s")
    if "regulation" not in table:
        assumed.append(f"it is taken to be {_likely_regulation(points)}-regulated")
    return "; ".join(assumed) + "." if assumed else None


def _check_order(table: Options, points: Points) -> None:
    speeds, powers, places = points
    if not 2 <= len(speeds) <= _MAX_POINTS:
        table.fail(f"a power curve needs 2 to {_MAX_POINTS} points, and this has {len(speeds)}.")
    if not all(abs(value) < 1e9 for value in (*speeds, *powers)) or speeds[0] < 0:
        table.fail(
            "the curve holds a negative speed, or a number too large to be real; correct it."
        )
    for before, speed, place in zip(speeds, speeds[1:], places[1:], strict=False):
        if speed <= before:
            table.fail(
                f"the power curve is not sorted: at {place}, {speed:g} m/s follows {before:g} m/s. "
                "Put speed in the first column, in increasing order, with each speed once."
            )
    if max(powers) <= 0:
        table.fail("the curve gives no power at any speed; check its power column.")


def _check_units(table: Options, points: Points, area_m2: float | None) -> None:
    speeds, powers, _ = points
    peak_kw = max(powers)
    nearly_full_ms = points.speed_at(0.9)
    if speeds[-1] > _MAX_SPEED_MS or (speeds[-1] > 30 and nearly_full_ms > 20):
        table.fail(
            f"the curve nears full power at {nearly_full_ms:g} and ends at {speeds[-1]:g}, so its "
            "speeds seem to be in the wrong unit: mph, km/h or knots. Convert them to m/s, or in a "
            "CSV file name the unit in the heading."
        )
    rated_kw = table.number("rated_kw", peak_kw, minimum=1e-6, maximum=_MAX_KW * 1000)
    if not 0.2 < peak_kw / rated_kw < 5:
        table.fail(
            f"the curve peaks at {peak_kw:g} but rated_kw is {rated_kw:g}, so one of them is in "
            "the wrong unit. Give both in kW, not W or MW."
        )
    _check_power(table, peak_kw, points.speed_at(1), area_m2)


def _check_power(table: Options, power_kw: float, speed_ms: float, area_m2: float | None) -> None:
    if area_m2 is None:
        if power_kw >= _MAX_KW_WITHOUT_ROTOR:
            table.fail(
                f"a power of {power_kw:g} kW seems to be in the wrong unit: watts. Give it in kW; "
                "for a turbine that is truly so large, give rotor_diameter_m in a TOML file."
            )
        return
    bound_kw = BETZ * area_m2 * 0.5 * STANDARD_KGM3 * speed_ms**3 / 1000
    if power_kw > 1.5 * bound_kw:
        table.fail(
            f"{power_kw:g} kW at {speed_ms:g} m/s is beyond the Betz limit of this rotor, "
            f"{bound_kw:.3g} kW, so it seems to be in the wrong unit. Give it in kW, not W."
        )
    if power_kw < 0.003 * bound_kw:
        table.fail(
            f"{power_kw:g} kW is next to nothing for this rotor, so it seems to be in the wrong "
            "unit. Give it in kW, not MW."
        )


def _check_limits(table: Options, turbine: Turbine) -> None:
    if not turbine.cut_in_ms + 1e-3 < turbine.rated_ms <= turbine.cut_out_ms:
        table.fail(
            f"cut_in_ms ({turbine.cut_in_ms:g}), rated_ms ({turbine.rated_ms:g}) and cut_out_ms "
            f"({turbine.cut_out_ms:g}) must rise in that order."
        )
    if not turbine.speeds_ms:
        if turbine.rated_ms > 21:
            table.fail(
                f"rated_ms = {turbine.rated_ms:g} seems to be in the wrong unit; give it in m/s."
            )
        _check_power(table, turbine.rated_kw, turbine.rated_ms, turbine.swept_area_m2)
    if problem := curve_problem(turbine, turbine.curve):
        table.fail(f"{problem}; add speeds_ms and power_kw, or choose another curve.")
