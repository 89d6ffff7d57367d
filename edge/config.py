"""The configuration file."""

import difflib
from dataclasses import dataclass
from pathlib import Path

from drivers.base import Sensor
from drivers.options import Options, read_toml
from drivers.registry import DRIVERS, read_sensors
from edge.mqtt.settings import MqttSettings, read_mqtt
from edge.quality.limits import Checks
from edge.study.settings import read_study
from edge.study.study import Study
from firmware_bridge.driver import attach_bridge

_SERVICE_TABLES = ("sensor", "logging", "checks", "store", "mqtt", "reference")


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
    root = _open(path)
    if "site" not in root:
        near = difflib.get_close_matches("site", [key.lower() for key in root.values], n=1)
        cure = f'Did you mean "site" for "{near[0]}"?' if near else "`windmast init` writes one."
        root.fail(f"there is no [site] table. {cure}")
    study = read_study(root)
    sample_s, record_s, commit_s = _read_logging(root.table("logging"))
    store = root.table("store")
    config = Config(
        path=path,
        study=study,
        sensors=read_sensors(root, DRIVERS | {"bridge": attach_bridge}),
        sample_s=sample_s,
        record_s=record_s,
        commit_s=commit_s,
        checks=_read_checks(root.table("checks")),
        store_path=store.path("path", root.folder / "windmast.db"),
        keep_samples_days=store.number("keep_samples_days", 90, minimum=0, maximum=36500),
        max_store_mb=store.number("max_mb", None, minimum=0.1),
        mqtt=read_mqtt(root.table("mqtt")) if "mqtt" in root else None,
        reference_path=_read_reference(root),
    )
    store.finish()
    root.finish()
    return config


def load_study_file(path: Path) -> Study:
    """Only the site and what to assess there. The file needs no sensor, and no [site]."""
    root = _open(path)
    study = read_study(root)
    root.finish()
    return study


def load_checks(path: Path) -> Checks:
    """Only the limits of the checks. The file needs no sensor."""
    return _read_checks(_open(path).table("checks"))


def load_reference_path(path: Path) -> Path | None:
    """Only the file of [reference]. The configuration needs no sensor."""
    return _read_reference(_open(path))


def _open(path: Path) -> Options:
    root = read_toml(path)
    for table in _SERVICE_TABLES:
        root.raw(table, None)
    return root


def _read_reference(root: Options) -> Path | None:
    if "reference" not in root:
        return None
    table = root.table("reference")
    path = table.path("file")
    table.finish()
    return path


def _read_logging(options: Options) -> tuple[float, int, float]:
    sample_s = options.number("sample_s", 1.0, minimum=0.05, maximum=86400)
    record_s = options.integer("record_s", 600, minimum=1, maximum=86400)
    commit_s = options.number("commit_s", 30.0, minimum=0.01, maximum=86400)
    options.finish()
    if 86400 % record_s:
        options.fail(f"record_s = {record_s} does not divide a day; use 60, 600 or 3600, say.")
    if sample_s > record_s:
        options.fail(f"sample_s = {sample_s:g} is longer than record_s = {record_s}; shorten it.")
    return sample_s, record_s, commit_s


def _read_checks(options: Options) -> Checks:
    checks = Checks(
        max_speed_ms=options.number("max_speed_ms", Checks.max_speed_ms, minimum=1, maximum=1000),
        spike_ms=options.number("spike_ms", Checks.spike_ms, minimum=1),
        stuck_s=options.number("stuck_s", Checks.stuck_s, minimum=1),
        min_coverage=options.number("min_coverage", Checks.min_coverage, minimum=0, maximum=1),
        low_supply_v=options.number("low_supply_v", None, minimum=0, maximum=100),
    )
    options.finish()
    return checks
