"""The health message: alarms, sensors, clock, link and store, for the broker and for `status`."""

import math
from collections.abc import Iterable, Mapping
from itertools import combinations

from edge import __version__
from edge.config import Config
from edge.fault_log import Faults
from edge.mqtt.payloads import Health, StoreHealth, encode
from edge.mqtt.publisher import Publisher
from edge.quality.pairs import find_drifts
from edge.quality.records import reduced_pressure_warning
from edge.service.batch import MemoryStore
from edge.service.clock import ClockMonitor
from edge.service.pipeline import Pipeline
from edge.service.polling import Inbox
from edge.service.sensor_watch import SensorWatch
from edge.service.store_writer import StoreWriter
from edge.service.supply_monitor import SupplyMonitor
from edge.snapshot import SnapshotWriter
from edge.store.dates import is_logging_in_the_past
from edge.store.disk import free_disk_bytes
from edge.store.holdings import Holding, holdings
from edge.store.identity import is_local, root
from edge.store.outbox import unsent_count
from edge.store.store import Store
from edge.times import iso
from edge.wind.campaign import Campaign
from edge.wind.records import Flag, Record

UNSYNCHRONISED = (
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


def store_health(store: Store) -> tuple[StoreHealth, dict[str, Holding]]:
    """What the office needs to tell whether it has everything, and the older ids' holdings."""
    held, unsent = holdings(store), unsent_count(store)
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


class HealthReporter:
    """Renews the health message, at once when something changes, and publishes it."""

    def __init__(
        self,
        config: Config,
        faults: Faults,
        *,
        watches: Mapping[str, SensorWatch],
        inbox: Inbox,
        clock_monitor: ClockMonitor,
        pipeline: Pipeline,
        writer: StoreWriter,
        supply: SupplyMonitor,
        publisher: Publisher | None,
        snapshot: SnapshotWriter,
    ) -> None:
        self._config = config
        self._faults = faults
        self._watches = watches
        self._inbox = inbox
        self._clock_monitor = clock_monitor
        self._pipeline = pipeline
        self._writer = writer
        self._supply = supply
        self._publisher = publisher
        self._snapshot = snapshot
        self._snapshot_at = self._renew_at = self._published_at = -math.inf
        self._state: object = None
        self._payload = "null"
        self._store = StoreHealth(
            store=None, records=None, last_seq=None, holdings=None, unsent_records=None
        )
        self._store_alarms: list[str] = []

    def invalidate(self) -> None:
        """Note that the records have changed."""
        self._state = None

    def publish(self, now: float, live: dict[str, str]) -> None:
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
                self._read_store(now)
            self._payload = encode(self._health(now))
        if publisher and due:
            self._published_at = now
            sensing = any(w.state == "ok" and w.gives_speed for w in self._watches.values())
            publisher.set_health(self._payload, sensing=sensing)
        if changed or now >= self._snapshot_at:
            self._snapshot_at = now + _SNAPSHOT_S
            self._write_snapshot(live)

    def close(self) -> None:
        self._snapshot.remove()

    def _write_snapshot(self, live: dict[str, str]) -> None:
        try:
            self._snapshot.write(live, self._payload)
        except OSError as error:
            self._faults.mention(
                "snapshot",
                f"{self._snapshot.path}: {error.strerror}, so `status` and the dashboard show "
                "nothing. Set WINDMAST_RUNTIME_DIR to a writable folder in memory.",
            )

    def _read_store(self, now: float) -> None:
        if (store := self._pipeline.batch.memory_store or self._writer.ready(now)) is None:
            return
        with self._writer.guard(now):
            self._store, older = store_health(store)
            self._store_alarms = [alarm] if (alarm := store.meta("alarm")) else []
            if is_logging_in_the_past(store, self._pipeline.segment):
                self._store_alarms.append(_CLOCK_BEHIND)
            if self._publisher:
                self._publisher.set_holdings(older)

    def _health(self, now: float) -> Health:
        segment, batch = self._pipeline.segment, self._pipeline.batch
        alarms = [
            *self._faults.messages(warning=False),
            *self._pipeline.alarms(),
            *self._store_alarms,
        ]
        warnings = self._faults.messages(warning=True)
        if segment.trust == "unsynchronised":
            warnings.append(UNSYNCHRONISED)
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
            "supply_v": None if self._supply.volts is None else round(self._supply.volts, 2),
            "undervoltage": self._supply.undervoltage,
            "clock": {"state": segment.trust, "steps": self._clock_monitor.steps},
            "mqtt": self._publisher.health() if self._publisher else None,
            **store,
            "free_disk_bytes": free_disk_bytes(self._config.store_path),
            "samples_lost": batch.samples_lost + self._inbox.lost,
            "records_lost": batch.records_lost,
        }


def report_drifts(faults: Faults, campaign: Campaign, configured: Iterable[str]) -> None:
    """Raise an alarm for each anemometer that is drifting now."""
    sensors = [sensor for sensor in configured if sensor in campaign.spans]
    drifts = find_drifts(campaign, combinations(sensors, 2))
    present = {drift.sensor: drift for drift in drifts if drift.end is None}
    for sensor in sensors:
        if sensor in present:
            text = f"sensor {present[sensor]}. Check both anemometers' cups and bearings."
            faults.report(f"drift {sensor}", text)
        else:
            faults.clear(f"drift {sensor}", f'sensor "{sensor}" agrees with the others again.')


def report_pressure(faults: Faults, latest: Iterable[Record], elevation_m: float | None) -> None:
    """Warn while the barometer gives sea-level pressure, not the site's."""
    if elevation_m and any(record.flags & Flag.SEA_LEVEL_PRESSURE for record in latest):
        faults.report("pressure", reduced_pressure_warning(elevation_m), warning=True)
    else:
        faults.clear("pressure", "the pressure suits the elevation again.")
