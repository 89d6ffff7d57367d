"""The tables that describe an off-grid system: [load], [battery], [generator], [solar], [pump]."""

from typing import Any

from drivers.options import Options, Ranges
from edge.wind.system import PROFILES, Battery, Pump, System

_SIZE = (0, 1e7)
_RANGES: dict[str, Ranges] = {
    "load": {"kwh_per_day": (0.001, 1e7)},
    "battery": {"kwh": _SIZE, "min_charge": (0, 0.95), "efficiency": (0.3, 1)},
    "generator": {"kw": _SIZE, "fuel_price": (0, 1e15)},
    "solar": {"kwp": _SIZE},
    "pump": {"head_m": (0.1, 2000), "efficiency": (0.01, 1)},
}
"""Each table's numbers and their limits. The first is required."""


def read_system(root: Options) -> System | None:
    given = {
        name: root.table(name).in_ranges(ranges, required=list(ranges)[:1])
        for name, ranges in _RANGES.items()
        if name in root
    }
    if not given:
        return None
    for name in given:
        needs_load = name in ("battery", "generator") or "pump" not in given
        if needs_load and "load" not in given:
            root.fail(f"[{name}] has no load to serve; add [load], with its kwh_per_day.")
    generator = given.get("generator", {})
    return System(
        kwh_per_day=given.get("load", {}).get("kwh_per_day", 0.0),
        profile=_read_profile(root.table("load")),
        battery=Battery(**given.get("battery", {})),
        generator_kw=generator.get("kw", 0.0),
        fuel_price=generator.get("fuel_price"),
        solar_kwp=given.get("solar", {}).get("kwp", 0.0),
        pump=Pump(**given["pump"]) if "pump" in given else None,
    )


def dump_system(system: System) -> dict[str, Any]:
    """The reverse of `read_system`."""
    tables: dict[str, Any] = {"solar": {"kwp": system.solar_kwp}}
    if system.kwh_per_day:
        price = {} if system.fuel_price is None else {"fuel_price": system.fuel_price}
        tables["load"] = {"kwh_per_day": system.kwh_per_day, "profile": list(system.profile)}
        tables["battery"] = system.battery._asdict()
        tables["generator"] = {"kw": system.generator_kw, **price}
    if system.pump:
        tables["pump"] = system.pump._asdict()
    return tables


def _read_profile(load: Options) -> tuple[float, ...]:
    if isinstance(load.raw("profile", "flat"), str):
        return PROFILES[load.text("profile", "flat", choices=PROFILES)]
    shares = load.numbers("profile", minimum=0, maximum=1e9)
    if len(shares) != 24:
        load.fail(f"profile needs 24 shares, one for each hour from midnight, not {len(shares)}.")
    if sum(shares) < 1e-9:
        load.fail("every share of the profile is 0; give the load at least one hour.")
    return tuple(shares)
