"""A study from the configuration, and as the JSON that stores keep and masts send."""

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import asdict, replace
from itertools import groupby
from typing import Any

from drivers.errors import InputError
from drivers.options import Options
from edge.study.catalogue import examples, find_turbine, from_catalogue, in_catalogue
from edge.study.study import Atlas, Candidate, Study, curve_problem
from edge.study.system_tables import dump_system, read_system
from edge.study.turbine_file import HUB_HEIGHTS_M, dump_turbine, read_turbine
from edge.wind.cost import COST_MODELS, Finance
from edge.wind.fits import FITS
from edge.wind.shear import RULES
from edge.wind.turbine import CURVE_NAMES, Turbine
from edge.zones import parse_zone

FORMAT = 1
"""The version of `dump_study`'s output. Every earlier version must stay readable."""

SITE_ID = re.compile(r"[A-Za-z0-9_-]{1,64}")
"""Safe in an MQTT topic and in a file name."""

_MAX_CANDIDATES = 200
_MAX_SEASONS = 24
_MAX_MONEY = 1e15

SITE_RANGES = {
    "elevation_m": (-450, 6000),
    "air_density_kgm3": (0.5, 1.6),
    "latitude_deg": (-90, 90),
    "longitude_deg": (-180, 180),
}
MODEL_RANGES = {
    "alpha": (-0.2, 1),
    "roughness_m": (1e-5, 3),
    "losses": (0, 0.95),
    "anemometer_uncertainty": (0, 0.5),
    "year_to_year": (0, 0.5),
}
COST_RANGES = {
    "price_per_kw": (0, _MAX_MONEY),
    "tower_per_m": (0, _MAX_MONEY),
    "civil": (0, 5),
    "civil_per_m": (0, 0.2),
    "upkeep": (0, 0.5),
    "scrap": (0, 1),
    "inflation": (-0.2, 0.99),
    "discount": (-0.2, 0.99),
    "co2_kg_per_kwh": (0, 5),
}
ATLAS_RANGES = {"k": (0.5, 50), "c_ms": (0.1, 50), "height_m": (1, 500)}
MODEL_CHOICES = {"method": tuple(FITS), "shear": tuple(RULES), "curve": CURVE_NAMES}


def default_study() -> Study:
    """Return the default settings, with the example turbines."""
    return Study(examples=examples())


def read_study(root: Options) -> Study:
    """Read [site], [assessment], [cost], [seasons], [atlas], [[turbine]] and off-grid tables."""
    site = root.table("site")
    name = site.text("id") if "site" in root else None
    if name is not None and not SITE_ID.fullmatch(name):
        site.fail(f"id = {name[:80]!r} may hold only letters, digits, - and _, and at most 64.")
    return _read(root, name, lambda table: find_turbine(table, "model"))


def saved_study(dump: Any) -> Study:
    """The settings that a store keeps, or the defaults if it has none."""
    return load_study(dump) if dump else default_study()


def load_study(dump: Any) -> Study:
    """The reverse of `dump_study`. It trusts nothing in the dump, and opens no file that it names.

    The site's name can be any printable text, so it is not fit for a path or a topic.
    """
    where = "the site's saved settings"
    if not isinstance(dump, dict):
        raise InputError(f"{where}: not a table of settings.")
    root = Options(dump, where)
    if root.integer("format", minimum=1) > FORMAT:
        root.fail("written by a newer windmast; upgrade this one.")
    study = _read(root, root.table("site").label("id", 200), _inline_turbine)
    root.finish()
    return study


def dump_study(study: Study) -> dict[str, Any]:
    """The configuration's own tables, without their defaults and with users' turbines inline."""

    def changed(value: Any, default: Any, *keys: str) -> dict[str, Any]:
        return {k: getattr(value, k) for k in keys if getattr(value, k) != getattr(default, k)}

    name = {"id": study.site} if study.site else {}
    tables = {
        "site": name | changed(study, Study(), "timezone", *SITE_RANGES),
        "assessment": changed(study, Study(), "sensor", *MODEL_CHOICES, *MODEL_RANGES),
        "cost": changed(study.finance, Finance(), *asdict(Finance())),
        "seasons": {season: list(months) for season, months in study.seasons},
        "atlas": study.atlas._asdict() if study.atlas else {},
        "turbine": _dump_candidates(study.candidates),
        **(dump_system(study.system) if study.system else {}),
    }
    return {"format": FORMAT} | {key: table for key, table in tables.items() if table}


def dump_for_office(study: Study) -> dict[str, Any]:
    """The study of the `site` message. Older collectors would refuse the off-grid tables."""
    return dump_study(replace(study, system=None))


def check_study(study: Study) -> None:
    """Refuse turbines that cannot be told apart, or do not suit their curve model or tower."""
    if len(study.candidates) > _MAX_CANDIDATES:
        raise InputError(f"over {_MAX_CANDIDATES} pairs of turbine and height; name fewer.")
    seen: dict[str, Turbine] = {}
    for candidate in study.candidates:
        turbine = candidate.turbine
        if seen.setdefault(turbine.name, turbine) != turbine:
            raise InputError(f'two different turbines are called "{turbine.name}"; rename one.')
        if problem := curve_problem(turbine, study.curve_of(candidate)):
            raise InputError(f"{problem}; choose another curve or turbine.")
        megawatts = turbine.rated_kw > 1000 and turbine.swept_area_m2 is None
        if megawatts and (candidate.hub_height_m or 0) < 1.5 * turbine.radius_m:
            raise InputError(
                f"{turbine.name}: {turbine.rated_kw:g} kW needs a hub at least "
                f"{1.5 * turbine.radius_m:.0f} m high, so the power seems to be in the wrong unit: "
                "watts. Give it in kW, or give the true hub height."
            )


def _read(root: Options, name: str | None, turbine_of: Callable[[Options], Turbine]) -> Study:
    site, models = root.table("site"), root.table("assessment")
    timezone = site.label("timezone") or "UTC"
    with _blaming(site):
        parse_zone(timezone)
    settings = site.in_ranges(SITE_RANGES) | models.in_ranges(MODEL_RANGES)
    settings |= {key: models.text(key, None, choices=MODEL_CHOICES[key]) for key in MODEL_CHOICES}
    study = Study(
        site=name,
        timezone=timezone,
        sensor=models.label("sensor", 200),
        candidates=tuple(dict.fromkeys(_read_candidates(root, turbine_of))),
        examples=examples(),
        finance=_read_finance(root.table("cost")),
        seasons=tuple(_read_seasons(root.table("seasons"))),
        atlas=read_atlas(root.table("atlas")),
        system=read_system(root),
        **settings,
    )
    with _blaming(root):
        check_study(study)
    return study


@contextmanager
def _blaming(table: Options) -> Iterator[None]:
    """Name the table in an error of code that does not know it."""
    try:
        yield
    except InputError as error:
        table.fail(str(error).removeprefix(f"{table.where}: "))


def _read_candidates(
    root: Options, turbine_of: Callable[[Options], Turbine]
) -> Iterator[Candidate]:
    for table in root.tables("turbine")[: _MAX_CANDIDATES + 1]:
        with _blaming(table):
            turbine = turbine_of(table)
        heights: list[Any] = [turbine.hub_height_m]
        if "hub_height_m" in table:
            heights = table.numbers("hub_height_m", **HUB_HEIGHTS_M)
        price = table.number("price", None, minimum=0, maximum=_MAX_MONEY)
        curve = table.text("curve", None, choices=CURVE_NAMES)
        table.finish()
        yield from (Candidate(turbine, height_m, price, curve) for height_m in heights)


def _inline_turbine(table: Options) -> Turbine:
    if isinstance(table.raw("model"), dict):
        return read_turbine(table.table("model"), "own")
    return from_catalogue(table.text("model"))


def _dump_candidates(candidates: tuple[Candidate, ...]) -> list[dict[str, Any]]:
    """Consecutive towers of one turbine share a table, so that its curve is written once."""
    tables: list[dict[str, Any]] = []
    for (turbine, price, curve, _), group in groupby(
        candidates, lambda one: (one.turbine, one.price, one.curve, one.hub_height_m is None)
    ):
        table = {
            "model": turbine.name if in_catalogue(turbine) else dump_turbine(turbine),
            "hub_height_m": [one.hub_height_m for one in group if one.hub_height_m] or None,
            "price": price,
            "curve": curve,
        }
        tables.append({key: value for key, value in table.items() if value is not None})
    return tables


def _read_finance(table: Options) -> Finance:
    finance = Finance(
        model=table.text("model", Finance.model, choices=COST_MODELS),
        currency=table.label("currency", 16),
        lifetime_years=table.integer(
            "lifetime_years", Finance.lifetime_years, minimum=1, maximum=100
        ),
        **table.in_ranges(COST_RANGES),
    )
    table.finish()
    if finance.scrap * finance.growth**finance.lifetime_years > 1:
        table.fail("at these rates the scrap is worth more than the investment; lower scrap.")
    return finance


def _read_seasons(table: Options) -> Iterator[tuple[str, tuple[int, ...]]]:
    if len(table.values) > _MAX_SEASONS:
        table.fail(f"over {_MAX_SEASONS} seasons; name fewer.")
    for name in table.values:
        Options({"a season's name": name}, table.where).label("a season's name")
        months = table.numbers(name, minimum=1, maximum=12)
        if any(month % 1 for month in months) or len(set(months)) < len(months):
            table.fail(f"{name} must list whole months once each, such as {name} = [11, 12, 1].")
        yield name, tuple(map(int, months))


def read_atlas(table: Options) -> Atlas | None:
    return Atlas(**table.in_ranges(ATLAS_RANGES, required=ATLAS_RANGES)) if table.values else None
