"""The real service and Mosquitto, seen as Home Assistant sees them."""

import json

import jinja2
import pytest

from edge.mqtt.home_assistant import HomeAssistant
from edge.study.settings import default_study
from tests.support.broker import strict_json
from tests.support.mast import Mast, modbus
from tests.support.modbus import ModbusServer
from tests.support.tools import wait_for

CONFIG = "homeassistant/device/windmast_test/config"
LIVE = ("speed_ms", "gust_ms", "direction_deg", "power_density_wm2", "power_kw")
SMALL_THEN_BEST = [
    {"model": "skystream-3.7", "hub_height_m": [12, 30]},
    {"model": "nps-100c-24", "hub_height_m": 37},
]


class Home:
    """Follows the discovery message to each entity's state, by Home Assistant's rules."""

    def __init__(self, broker):
        self.heard = broker.subscribe()

    def last(self, topic):
        payloads = [m.payload.decode() for m in self.heard.messages[:] if m.topic == topic]
        return payloads[-1] if payloads else None

    def entities(self):
        return strict_json(self.last(CONFIG) or "{}").get("components", {})

    def rendered(self, topic, template):
        payload = self.last(topic)
        environment = jinja2.Environment(undefined=jinja2.StrictUndefined)
        return payload and environment.from_string(template).render(value_json=strict_json(payload))

    def state(self, key):
        entity = self.entities().get(key)
        if not entity or any(self.last(one["topic"]) != "online" for one in entity["availability"]):
            return "unavailable"
        text = self.rendered(entity["state_topic"], entity["value_template"])
        return "unknown" if text in (None, "None") else float(text)

    def knows(self, *keys):
        return all(isinstance(self.state(key), float) for key in keys)

    def announce(self, payload="online", retain=False):
        self.heard.client.publish("homeassistant/status", payload, 1, retain).wait_for_publish(60)


def mast_for(folder, broker, mqtt=None, **tables):
    settings = {"url": broker.url, "home_assistant": True} | (mqtt or {})
    return Mast(folder, mqtt=settings, **{"logging": {"record_s": 10}} | tables)


def test_the_mast_is_one_device_with_ten_sensors(tmp_path, broker):
    with mast_for(tmp_path, broker) as mast:
        home = Home(broker)
        mast.until(home.entities)
    config = strict_json(home.last(CONFIG))
    assert config["device"]["identifiers"] == ["windmast_test"]
    assert config["origin"]["name"] == "windmast"
    entities = config["components"]
    facts = ("unit_of_measurement", "device_class", "state_class", "expire_after")
    assert {key: tuple(map(entity.get, facts)) for key, entity in entities.items()} == {
        "speed_ms": ("m/s", "wind_speed", "measurement", 60),
        "gust_ms": ("m/s", "wind_speed", "measurement", 60),
        "direction_deg": ("°", "wind_direction", "measurement_angle", 60),
        "power_density_wm2": ("W/m²", None, "measurement", 60),
        "power_kw": ("kW", "power", "measurement", 60),
        "k": (None, None, "measurement", None),
        "c_ms": ("m/s", None, "measurement", None),
        "annual_energy_kwh": ("kWh", "energy", None, None),
        "doubts": (None, None, "measurement", None),
        "supply_v": ("V", "voltage", "measurement", None),
    }
    for key, entity in entities.items():
        assert (entity["platform"], entity["unique_id"]) == ("sensor", f"windmast_test_{key}")
        assert entity["availability_mode"] == "all"


def test_entities_show_the_masts_own_values_for_the_first_turbine(tmp_path, broker):
    home = Home(broker)
    with mast_for(tmp_path, broker, turbine=SMALL_THEN_BEST) as mast:
        mast.connected()
        mast.until(lambda: home.knows(*LIVE))
        assert [home.state(key) for key in ("k", "c_ms", "annual_energy_kwh")] == ["unknown"] * 3
        mast.run(120)
        mast.until(lambda: home.knows("k"))
    wait_for(lambda: home.last("windmast/test/status") == "offline")

    def value(key):
        entity = home.entities()[key]
        return float(home.rendered(entity["state_topic"], entity["value_template"]))

    sent = [
        [live[key] for key in LIVE[:-1]] + [live["turbines"][0]["power_kw"]]
        for live in home.heard.payloads("live")
    ]
    assert [value(key) for key in LIVE] in sent[-3:]
    assessment = home.heard.payloads("assessment")[-1]
    assert (value("k"), value("c_ms")) == (
        assessment["weibull"]["k"],
        assessment["weibull"]["c_ms"],
    )
    best, *_ = rows = assessment["turbines"]
    [first] = [row for row in rows if row["hub_height_m"] == 12]
    assert value("annual_energy_kwh") == first["annual_energy_kwh"] != best["annual_energy_kwh"]
    energy = home.entities()["annual_energy_kwh"]
    basis = home.rendered(energy["json_attributes_topic"], energy["json_attributes_template"])
    assert json.loads(basis) == {
        "model": "skystream-3.7",
        "hub_height_m": 12,
        "p50_kwh": first["p50_kwh"],
        "p90_kwh": first["p90_kwh"],
        "provisional": True,
    }


def test_doubts_are_counted_and_their_texts_are_attributes():
    home = HomeAssistant(default_study(), "w", live_s=0, record_s=600)
    doubts = [{"about": "sensor", "text": "{{ 1 }} é"}]
    brief = {"turbines": [], "weibull": None, "period": {"provisional": True}, "doubts": doubts}
    entity = json.loads(home.discovery(2))["components"]["doubts"]
    count, attributes = (
        jinja2.Template(entity[template]).render(value_json=json.loads(home.outlook(brief)))
        for template in ("value_template", "json_attributes_template")
    )
    assert (count, json.loads(attributes)) == ("1", {"texts": ["{{ 1 }} é"]})


def test_a_silent_sensor_takes_only_the_live_entities_away(tmp_path, broker):
    home = Home(broker)
    with ModbusServer(compute=lambda *_: [50 + server.requests % 37]) as server:
        cups = modbus(server, timeout_s=0.1)
        with mast_for(tmp_path, broker, sensor=[cups], logging={"record_s": 2}) as mast:
            mast.until(lambda: home.knows("speed_ms", "k"))
            server.compute = lambda *_: None
            mast.until(lambda: home.state("speed_ms") == "unavailable")
            restarted = Home(broker)
            wait_for(lambda: restarted.knows("k", "c_ms", "annual_energy_kwh"))
            assert {restarted.state(key) for key in LIVE} == {"unavailable"}
            assert restarted.last("windmast/test/state") is None


def test_a_lower_anemometer_stands_in_while_the_highest_is_silent(tmp_path, broker):
    home = Home(broker)
    with ModbusServer(registers={1: {0: 50}}) as low, ModbusServer(registers={1: {0: 70}}) as top:
        sensors = [modbus(low), modbus(top, name="top", height_m=30, timeout_s=0.05)]
        with mast_for(tmp_path, broker, sensor=sensors) as mast:
            mast.until(lambda: home.state("speed_ms") == 7)
            top.compute = lambda *_: None
            mast.until(lambda: home.state("speed_ms") == 5)
            top.compute = lambda *_: [80]
            mast.until(lambda: home.state("speed_ms") == 8)


def test_a_power_cut_takes_every_entity_away(tmp_path, broker):
    home = Home(broker)
    with mast_for(tmp_path, broker) as mast:
        mast.until(lambda: home.knows("speed_ms"))
        mast.cut_power()
    wait_for(lambda: {home.state(key) for key in home.entities()} == {"unavailable"}, "the will")


def test_a_broker_that_forgot_everything_is_told_again(tmp_path, broker):
    home = Home(broker)
    with mast_for(tmp_path, broker) as mast:
        mast.run(120)
        mast.until(lambda: home.knows("speed_ms", "k"))
        before = home.last(CONFIG)
        broker.stop()
        broker.start()
        after = Home(broker)
        mast.until(lambda: after.knows("speed_ms", "k"))
        late = Home(broker)
        wait_for(lambda: late.knows("k") and late.state("speed_ms") != "unavailable")
    assert after.last(CONFIG) == late.last(CONFIG) == before


def test_the_birth_message_brings_discovery_and_then_a_state(tmp_path, broker):
    home = Home(broker)
    with mast_for(tmp_path, broker, {"live_s": False}, logging={"record_s": 86400}) as mast:
        mast.connected()
        mast.run(60)
        wait_for(lambda: home.knows("speed_ms"))
        assert home.entities()["speed_ms"]["expire_after"] == 3 * 86400
        assert len(home.heard.on("config")) == 1
        home.announce()
        mast.until(lambda: len(home.heard.on("config")) == 2, step_s=0.01)
        states = len(home.heard.on("state"))
        mast.run(11)
        wait_for(lambda: len(home.heard.on("state")) == states + 1)


@pytest.mark.parametrize(("payload", "times", "most"), [("offline", 1, 0), ("online", 40, 3)])
def test_only_a_birth_is_answered_and_a_flood_of_them_rarely(
    tmp_path, broker, payload, times, most
):
    home = Home(broker)
    with mast_for(tmp_path, broker) as mast:
        mast.until(home.entities)
        mast.run(30)
        for _ in range(times):
            home.announce(payload)
            mast.run(0.1)
        mast.until(lambda: len(home.heard.on("config")) > min(most, 1))
        mast.run(30)
    wait_for(lambda: home.last("windmast/test/status") == "offline")
    assert len(home.heard.on("config")) <= 1 + most


def test_without_the_setting_nothing_is_said_to_home_assistant(tmp_path, broker):
    home = Home(broker)
    with Mast(tmp_path, mqtt={"url": broker.url}) as mast:
        mast.until(lambda: home.heard.on("live"))
        mast.run(20)
    wait_for(lambda: home.last("windmast/test/status") == "offline")
    assert not any(map(home.heard.on, ("config", "state", "outlook")))
