"""The mast's health: its alarms and the state of each part, for the broker and for `status`."""

import logging
import math
from itertools import combinations

from drivers.base import Problem, Reading
from drivers.errors import InputError
from edge import __version__
from edge.config import Config
from edge.fault_log import Faults
from edge.mqtt.payloads import Health, StoreHealth, encode
from edge.mqtt.publisher import Publisher
from edge.quality.pairs import find_drifts
from edge.quality.records import reduced_pressure_warning
from edge.service.pipeline import Pipeline
from edge.service.polling import Polling
from edge.service.sensor_watch import SensorWatch
from edge.service.store_writer import StoreWriter
from edge.service.supply_monitor import SupplyMonitor
from edge.snapshot import SnapshotWriter
from edge.store.dates import is_logging_in_the_past
from edge.store.disk import free_disk_bytes
from edge.store.holdings import Holding
from edge.store.identity import is_local, root
from edge.store.memory import MemoryStore
from edge.store.outbox import unsent_count
from edge.store.store import Store
from edge.times import iso
from edge.wind.campaign import Campaign
from edge.wind.records import Flag

_NO_SPEED = (
    "no sensor gives a wind speed, so no records are made. Add the anemometer as a [[sensor]], or "
    "check the profile."
)
_UNSYNCHRONISED = (
    "the clock is not synchronised, so rows are flagged time_uncertain. They are re-dated if "
    "network time comes before the next reboot."
)
_CLOCK_BEHIND = (
    "the clock is over a day behind the stored records, so new ones are flagged past and left out. "
    "Set the clock, then move them with `windmast redate`."
)
_SNAPSHOT_S = 1.5
_IDS_IN_HEALTH = 4
"""`health` is sent often, so the older store ids go in `site`."""
_MAX_OLDER_IDS = 4000

_log = logging.getLogger(__name__)


def store_health(store: Store) -> tuple[StoreHealth, dict[str, Holding]]:
    """What the office needs to tell whether it has everything, and the older ids' holdings."""
    held, unsent = store.holdings(), unsent_count(store)
    if isinstance(store, MemoryStore):
        held = store.card_holdings | {store.id: held[store.id]}
        unsent += store.unsent_on_card
    held = {origin: holding for origin, holding in held.items() if origin == root(origin)}
    newest = [origin for origin in held if not is_local(origin)][-_IDS_IN_HEALTH:]
    older = [origin for origin in held if origin not in newest][-_MAX_OLDER_IDS:]
    health = StoreHealth(
        store=store.id,
        records=sum(holding.last_seq for holding in held.values()),
        last_seq=held[store.id].last_seq,
        holdings={origin: _as_object(held[origin]) for origin in newest},
        unsent_records=unsent,
    )
    return health, {origin: held[origin] for origin in older}


def _as_object(holding: Holding) -> dict[str, int]:
    found = {"last_seq": holding.last_seq, "corrections": holding.corrections}
    return found | {"checksum": holding.checksum} if holding.checksum else found


class HealthMonitor:
    """Watches the sensors and the supply, and publishes `health`: at once when it changes."""

    def __init__(
        self,
        config: Config,
        faults: Faults,
        polling: Polling,
        pipeline: Pipeline,
        writer: StoreWriter,
        publisher: Publisher | None,
        idle_s: float,
    ) -> None:
        """`idle_s` is the longest that the main loop sleeps."""
        self.supply = SupplyMonitor(config, faults, pipeline.batch.supply.append)
        self.snapshot = SnapshotWriter(config.store_path, fresh_s=10 + 2 * idle_s)
        now = polling.clock.monotonic()
        self._watches = {s.name: SensorWatch(s, config, faults, now) for s in config.sensors}
        self._config = config
        self._faults = faults
        self._polling = polling
        self._pipeline = pipeline
        self._writer = writer
        self._publisher = publisher
        self._snapshot_at = self._renew_at = self._published_at = -math.inf
        self._state: object = None
        self._payload = "null"
        self._store = StoreHealth(
            store=None, records=None, last_seq=None, holdings=None, unsent_records=None
        )
        self._store_alarms: list[str] = []

    def log_first_warnings(self) -> None:
        file = self._config.path.name
        for sensor in self._config.sensors:
            for warning in sensor.warnings:
                _log.warning('%s, sensor "%s": %s', file, sensor.name, warning)
        if (wanted := self._config.study.sensor) and wanted not in self._watches:
            cure = "unless its records were imported, correct the name"
            _log.warning('%s, [assessment]: no [[sensor]] is named "%s"; %s.', file, wanted, cure)
        if self._pipeline.segment.trust == "unsynchronised":
            _log.warning("%s", _UNSYNCHRONISED)

    def note(self, sensor: str, outcome: Reading | Problem, now: float) -> None:
        if isinstance(outcome, Problem):
            self._watches[sensor].note_problem(outcome)
            return
        self._watches[sensor].note_reading(outcome, now)
        if outcome.supply_v is not None:
            self.supply.advance(now + self._pipeline.segment.offset_s)
            self.supply.note(sensor, outcome.supply_v, now)

    def check(self, now: float) -> None:
        """Call it about once a second. Raises if another logger has held every port all along."""
        watches = self._watches.values()
        for watch in watches:
            watch.check(now)
        self.supply.advance(now + self._pipeline.segment.offset_s)
        self.supply.check(now)
        if all(watch.never_gives_speed(now) for watch in watches):
            self._faults.report("no speed", f"{self._config.path.name}: {_NO_SPEED}")
        else:
            self._faults.clear("no speed", "a sensor gives a speed, or is down.")
        if all(lock_errors := [watch.lock_error for watch in watches]):
            raise InputError(lock_errors[0])  # This is a second logger, with a store of its own.

    def records_changed(self) -> None:
        """Renew the message, and warn while the barometer gives sea-level pressure."""
        self._state, elevation_m = None, self._config.study.elevation_m
        latest = self._pipeline.last_records()
        if elevation_m and any(record.flags & Flag.SEA_LEVEL_PRESSURE for record in latest):
            self._faults.report("pressure", reduced_pressure_warning(elevation_m), warning=True)
        else:
            self._faults.clear("pressure", "the pressure suits the elevation again.")

    def check_drift(self, campaign: Campaign) -> None:
        """Raise an alarm for each anemometer that is drifting now."""
        sensors = [sensor for sensor in self._watches if sensor in campaign.spans]
        drifts = find_drifts(campaign, combinations(sensors, 2))
        present = {drift.sensor: drift for drift in drifts if drift.end is None}
        for sensor in sensors:
            if sensor in present:
                text = f"sensor {present[sensor]}. Check both anemometers' cups and bearings."
                self._faults.report(f"drift {sensor}", text)
            else:
                text = f'sensor "{sensor}" agrees with the others again.'
                self._faults.clear(f"drift {sensor}", text)

    def publish(self, now: float, live: dict[str, str]) -> None:
        """Hand the message to the publisher, and write it to the snapshot beside `live`."""
        publisher, mqtt = self._publisher, self._config.mqtt
        state = (
            tuple(self._faults.present),
            [watch.state for watch in self._watches.values()],
            self._pipeline.segment,
            publisher and (publisher.protocol, publisher.sender.idle),
        )
        changed, self._state = state != self._state, state
        due = changed or (mqtt is not None and now - self._published_at >= mqtt.health_s)
        if due or now >= self._renew_at:
            self._renew_at = now + max(10, 10 * self._config.sample_s)
            if due or (publisher and not publisher.sender.idle):
                self._writer.use(self._read_store, now, or_memory=True)
            self._payload = encode(self._health(now))
        if due and publisher:
            self._published_at = now
            sensing = any(w.state == "ok" and w.gives_speed for w in self._watches.values())
            publisher.set_health(self._payload, sensing=sensing)
        if changed or now >= self._snapshot_at:
            self._snapshot_at = now + _SNAPSHOT_S
            try:
                self.snapshot.write(live, self._payload)
            except OSError as error:
                self._faults.mention(
                    "snapshot",
                    f"{self.snapshot.path}: {error.strerror}, so `status` and the dashboard show "
                    "nothing. Set WINDMAST_RUNTIME_DIR to a writable folder in memory.",
                )

    def _read_store(self, store: Store) -> None:
        self._store, older = store_health(store)
        self._store_alarms = [alarm] if (alarm := store.meta("alarm")) else []
        if is_logging_in_the_past(store, self._pipeline.segment):
            self._store_alarms.append(_CLOCK_BEHIND)
        if self._publisher:
            self._publisher.set_holdings(older)

    def _health(self, now: float) -> Health:
        segment, batch, faults = self._pipeline.segment, self._pipeline.batch, self._faults
        alarms = [*faults.messages(warning=False), *self._pipeline.alarms(), *self._store_alarms]
        warnings = faults.messages(warning=True)
        if segment.trust == "unsynchronised":
            warnings.append(_UNSYNCHRONISED)
        store = self._store.copy()
        if batch.records:
            store["unsent_records"] = (store["unsent_records"] or 0) + len(batch.records)
        return {
            "time": iso(now + segment.offset_s),
            "version": __version__,
            "ok": not alarms,
            "alarms": alarms,
            "warnings": warnings,
            "sensors": [watch.health(segment.offset_s) for watch in self._watches.values()],
            "supply_v": None if self.supply.volts is None else round(self.supply.volts, 2),
            "undervoltage": self.supply.undervoltage,
            "clock": {"state": segment.trust, "steps": self._pipeline.clock_steps},
            "mqtt": self._publisher.health() if self._publisher else None,
            **store,
            "free_disk_bytes": free_disk_bytes(self._config.store_path),
            "samples_lost": batch.samples_lost + self._polling.lost,
            "records_lost": batch.records_lost,
        }
