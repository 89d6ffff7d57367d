"""The configuration file."""

import difflib
import math
from dataclasses import dataclass
from pathlib import Path

from drivers.base import Sensor
from drivers.options import Options, read_toml
from drivers.registry import DRIVERS, read_sensors
from edge.mqtt.settings import MqttSettings, read_mqtt
from edge.quality.limits import Checks
from edge.study.settings import read_study
from edge.study.study import Study
from firmware_bridge.driver import BridgeSensor

_SERVICE_TABLES = ("sensor", "logging", "checks", "store", "mqtt", "reference")
_STUDY_TABLES = ("site", "turbine", "assessment", "cost", "seasons", "atlas")
_OFF_GRID_TABLES = ("load", "battery", "generator", "solar", "pump")
_CHECK_RANGES = {
    "max_speed_ms": (1, 1000),
    "spike_ms": (1, math.inf),
    "stuck_s": (1, math.inf),
    "min_coverage": (0, 1),
    "low_supply_v": (0, 100),
}


@dataclass(frozen=True)
class Config:
    """A checked configuration. Making one opens no port, store or secret."""

    path: Path
    study: Study
    sensors: list[Sensor]
    sample_s: float
    record_s: int
    commit_s: float
    checks: Checks
    store_path: Path
    keep_samples_days: float
    max_store_mb: float | None
    mqtt: MqttSettings | None
    reference_path: Path | None


def load_config(path: Path) -> Config:
    root = read_toml(path)
    if "site" not in root:
        near = difflib.get_close_matches("site", [key.lower() for key in root.values], n=1)
        cure = f'Did you mean "site" for "{near[0]}"?' if near else "`windmast init` writes one."
        root.fail(f"there is no [site] table. {cure}")
    logging, store = root.table("logging"), root.table("store")
    config = Config(
        path=path,
        study=read_study(root),
        sensors=read_sensors(root, DRIVERS | {"bridge": BridgeSensor}),
        sample_s=logging.number("sample_s", 1.0, minimum=0.05, maximum=86400),
        record_s=logging.integer("record_s", 600, minimum=1, maximum=86400),
        commit_s=logging.number("commit_s", 30.0, minimum=0.01, maximum=86400),
        checks=_read_checks(root),
        store_path=store.path("path", root.folder / "windmast.db"),
        keep_samples_days=store.number("keep_samples_days", 90, minimum=0, maximum=36500),
        max_store_mb=store.number("max_mb", None, minimum=0.1),
        mqtt=read_mqtt(root.table("mqtt")) if "mqtt" in root else None,
        reference_path=_read_reference(root),
    )
    root.finish()
    sample_s, record_s = config.sample_s, config.record_s
    if 86400 % record_s:
        logging.fail(f"record_s = {record_s} does not divide a day; use 60, 600 or 3600, say.")
    if sample_s > record_s:
        logging.fail(f"sample_s = {sample_s:g} is longer than record_s = {record_s}; shorten it.")
    return config


def load_study_file(path: Path) -> Study:
    """Only the site and what to assess there. The file needs no sensor, and no [site]."""
    root = _open(path)
    study = read_study(root)
    root.finish()
    return study


def load_checks(path: Path) -> Checks:
    """Only the limits of the checks. The file needs no sensor."""
    return _read_checks(_open(path))


def load_reference_path(path: Path) -> Path | None:
    """Only the file of [reference]. The configuration needs no sensor."""
    return _read_reference(_open(path))


def _open(path: Path) -> Options:
    """The file, to be read in part. A misspelt table would otherwise pass for an absent one."""
    root = read_toml(path)
    for table in (*_SERVICE_TABLES, *_STUDY_TABLES, *_OFF_GRID_TABLES):
        root.raw(table, None)
    root.finish()
    return root


def _read_checks(root: Options) -> Checks:
    table = root.table("checks")
    checks = Checks(**table.in_ranges(_CHECK_RANGES))
    table.finish()
    return checks


def _read_reference(root: Options) -> Path | None:
    table = root.table("reference")
    path = table.path("file") if "reference" in root else None
    table.finish()
    return path
