"""The mast as one Home Assistant device, by MQTT discovery."""

import json
import math
from collections.abc import Mapping
from typing import Any, NamedTuple

from edge import __version__
from edge.assessment.result import Brief, TurbineYield
from edge.mqtt.payloads import Live, encode
from edge.study.study import Study

BIRTH_TOPIC = "homeassistant/status"
DISCOVERY_TOPIC = "homeassistant/device/windmast_{site}/config"

_MIN_STATE_S = 2
_SUBSCRIBING_S = 10
"""Time for Home Assistant to act on a discovery message."""


class _Entity(NamedTuple):
    name: str
    unit_of_measurement: str | None
    suggested_display_precision: int
    device_class: str | None = None
    state_class: str | None = "measurement"
    icon: str | None = None


_LIVE = {
    "speed_ms": _Entity("Wind speed", "m/s", 1, "wind_speed"),
    "gust_ms": _Entity("Gust", "m/s", 1, "wind_speed"),
    "direction_deg": _Entity("Wind direction", "°", 0, "wind_direction", "measurement_angle"),
    "power_density_wm2": _Entity("Power density", "W/m²", 0, icon="mdi:wind-power"),
    "power_kw": _Entity("Turbine power", "kW", 2, "power"),
}
_OUTLOOK = {
    "k": _Entity("Weibull k", None, 2, icon="mdi:chart-bell-curve"),
    # As a wind_speed, c would be shown in km/h or mph, in which nobody quotes it.
    "c_ms": _Entity("Weibull c", "m/s", 2, icon="mdi:chart-bell-curve"),
    # With a state class, the projection could be taken for a meter's reading.
    "annual_energy_kwh": _Entity("Annual energy", "kWh", 0, "energy", None),
    "doubts": _Entity("Doubts", None, 0, icon="mdi:help-circle-outline"),
}
_HEALTH = {"supply_v": _Entity("Supply voltage", "V", 2, "voltage")}
_ENTITIES_BY_TOPIC = {"state": _LIVE, "outlook": _OUTLOOK, "health": _HEALTH}
_ATTRIBUTES = {"annual_energy_kwh": "basis", "doubts": "doubt_details"}
"""The key of `outlook` that holds an entity's attributes."""
_ENERGY_ATTRIBUTES = ("model", "hub_height_m", "p50_kwh", "p90_kwh")


class HomeAssistant:
    """Builds the discovery, `state` and `outlook` payloads.

    Live values go to `state`, which is not retained, and expire. The assessment's go to `outlook`,
    which is retained, so they outlast a dead sensor. The turbine is the first that is configured.
    """

    def __init__(self, study: Study, base: str, live_s: float, record_s: int) -> None:
        """`base` is the `<prefix>/<site>` with which the mast's topics begin."""
        self._site = study.site
        self._turbine = study.candidates[0] if study.candidates else None
        self._base = base
        self._state_s = record_s if math.isinf(live_s) else max(live_s, _MIN_STATE_S)
        self._state_at = -math.inf
        self._repeat_at = math.inf

    def discovery(self, sample_s: float) -> str:
        name, version = f"windmast_{self._site}", {"sw_version": __version__}
        expire_s = round(max(3 * self._state_s, 3 * sample_s, 60))
        components = {
            key: self._component(leaf, key, expire_s) | {"unique_id": f"{name}_{key}"}
            for leaf, entities in _ENTITIES_BY_TOPIC.items()
            for key in entities
        }
        for key, attributes in _ATTRIBUTES.items():
            components[key] |= {
                "json_attributes_topic": f"{self._base}/outlook",
                "json_attributes_template": f"{{{{ value_json.{attributes} | tojson }}}}",
            }
        device = {"identifiers": [name], "name": self._site, "model": "windmast"} | version
        origin = {"name": "windmast"} | version
        payload = {"device": device, "origin": origin, "components": components}
        return json.dumps(payload, separators=(",", ":"))

    def _component(self, leaf: str, key: str, expire_s: int) -> dict[str, Any]:
        live = leaf == "state"
        gates = ("status", "availability") if live else ("status",)
        component = _ENTITIES_BY_TOPIC[leaf][key]._asdict() | {
            "platform": "sensor",
            "state_topic": f"{self._base}/{leaf}",
            "value_template": f"{{{{ value_json.{key} }}}}",
            "availability": [{"topic": f"{self._base}/{gate}"} for gate in gates],
            "availability_mode": "all",
            "expire_after": expire_s if live else None,
        }
        return {option: value for option, value in component.items() if value is not None}

    def announced(self, now: float) -> None:
        """Send a state soon. One sent at once could come before Home Assistant is listening."""
        self._repeat_at = now + _SUBSCRIBING_S

    def state(self, live: Live, now: float) -> str | None:
        """Return the `state` payload for a live message, if one is due."""
        if now >= self._repeat_at:
            self._repeat_at = math.inf
        elif now < self._state_at:
            return None
        self._state_at = now + self._state_s
        values = {**live, "power_kw": live["turbines"][0]["power_kw"] if live["turbines"] else None}
        return encode({key: values[key] for key in _LIVE})

    def outlook(self, assessment: Brief) -> str:
        """Return the `outlook` payload. With no turbine configured, it uses the best example."""
        rows = [row for row in assessment["turbines"] if self._is_configured(row)]
        turbine: Mapping[str, Any] = rows[0] if rows else {}
        weibull, doubts = assessment["weibull"], [doubt["text"] for doubt in assessment["doubts"]]
        basis = {key: turbine.get(key) for key in _ENERGY_ATTRIBUTES}
        return encode(
            {
                "k": weibull["k"] if weibull else None,
                "c_ms": weibull["c_ms"] if weibull else None,
                "annual_energy_kwh": turbine.get("annual_energy_kwh"),
                "basis": basis | {"provisional": assessment["period"]["provisional"]},
                "doubts": len(doubts),
                "doubt_details": {"texts": doubts},
            }
        )

    def _is_configured(self, row: TurbineYield) -> bool:
        if self._turbine is None:
            return True
        same_height = self._turbine.hub_height_m in (None, row["hub_height_m"])
        return same_height and row["model"] == self._turbine.turbine.name
