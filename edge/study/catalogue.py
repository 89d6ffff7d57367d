"""The turbines that come with the program: one TOML file each, in the users' own format."""

import os
import re
from functools import cache
from pathlib import Path

from drivers.errors import InputError
from drivers.options import Options, suggest
from edge.study.study import Candidate
from edge.study.turbine_file import read_turbine_file
from edge.wind.turbine import Turbine

_FOLDER = Path(__file__).with_name("turbines")
_EXAMPLES = (("skystream-3.7", 16.0), ("bergey-excel-10", 30.0), ("nps-100c-24", 37.0))
"""For a house, a farm and a village."""


@cache
def catalogue_names() -> tuple[str, ...]:
    return tuple(sorted(path.stem for path in _FOLDER.glob("*.toml")))


@cache
def from_catalogue(name: str) -> Turbine:
    """Raises InputError, offering the nearest name, for one that is not there."""
    spelt = re.sub(r"[\s_]+", "-", name.strip().lower())
    if spelt not in catalogue_names():
        raise InputError(
            f"turbine {name[:80]!r} is neither a file nor in the catalogue, which "
            f"`windmast turbines` lists. {suggest(spelt[:80], catalogue_names())}"
        )
    return read_turbine_file(_FOLDER / f"{spelt}.toml")


def in_catalogue(turbine: Turbine) -> bool:
    return turbine.name in catalogue_names() and from_catalogue(turbine.name) == turbine


def find_turbine(table: Options, key: str) -> Turbine:
    """The catalogue's turbine of the name that this key gives, or else the file of that name."""
    name: str = table.text(key)
    path: Path = table.path(key)
    is_file = os.path.isfile(path) or re.search(r"/|\.(toml|csv|tsv|txt|xlsx)$", name.lower())
    if is_file and name not in catalogue_names():
        return read_turbine_file(path)
    return from_catalogue(name)


def examples() -> tuple[Candidate, ...]:
    return tuple(Candidate(from_catalogue(name), hub_m) for name, hub_m in _EXAMPLES)
