"""Alerts, through Apprise to a webhook on loopback."""

import json
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import pytest

from edge.collector.alerts import AlertSender, AlertService
from edge.collector.fleet import read_fleet
from edge.collector.open_target import open_target
from tests.support.clock import SimulatedClock
from tests.support.fleet import CollectorProcess
from tests.support.mast import SIMULATED, Mast, query
from tests.support.modbus import ModbusServer
from tests.support.tools import free_port, wait_for
from tests.support.wind import refusal

SECRET = "token-hunter2"
HOUR = 3600


class Webhook(ThreadingHTTPServer):
    def __init__(self):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.url = f"json://127.0.0.1:{self.server_port}/{SECRET}"
        self.messages = []
        self.status = 200

    def titles(self):
        return [message["title"].removeprefix("windmast: ") for message in self.messages]


class _Handler(BaseHTTPRequestHandler):
    def do_POST(self):
        message = json.loads(self.rfile.read(int(self.headers["Content-Length"])))
        if self.server.status == 200:
            self.server.messages.append(message)
        self.send_response(self.server.status)
        self.end_headers()

    def log_message(self, *_):
        pass


@pytest.fixture
def webhook():
    with Webhook() as server:
        threading.Thread(target=server.serve_forever, args=(0.02,), daemon=True).start()
        yield server
        server.shutdown()


class Office:
    """The sender's rounds under a simulated clock. Each round is a new process's."""

    def __init__(self, target, to, *urls):
        self.target, self.to = target, to
        self.services = [AlertService(url, number) for number, url in enumerate(urls, 1)]
        self.now = 1e9
        self.link_fault = ""

    def hold(self, hours, site="kano", **news):
        for _ in range(round(2 * hours)):
            self.now += HOUR / 2
            heard = {} if news.get("status") == "offline" else {"last_heard": self.now}
            self.target.note({site: {"status": "online", "alarms": []} | heard | news}, {})
            AlertSender(self.to, self.services, HOUR, lambda: self.link_fault).round(self.now)


@pytest.fixture
def office(tmp_path, webhook):
    with open_target(str(tmp_path), writing=True) as target:
        yield Office(target, str(tmp_path), webhook.url)


def test_a_sagging_battery_and_then_a_killed_mast_each_come_once(broker, to, tmp_path, webhook):
    urls = tmp_path / "alerts.txt"
    urls.write_text(f"\ufeff# The office\r\n\r\n{webhook.url}\r\n")
    options = ("--notify-file", urls, "--notify-after", "0.5")
    with (
        ModbusServer(registers={1: {0: 1280}}) as server,
        CollectorProcess(tmp_path, broker.url, to, *options) as collector,
    ):
        battery = {"name": "battery", "driver": "modbus", "port": server.port, "timeout_s": 5}
        battery |= {"quantity": "supply", "address": 0, "scale": 0.01}
        mast = Mast(
            tmp_path,
            SimulatedClock(time.time()),
            sensor=[SIMULATED, battery],
            logging={"sample_s": 10},
            mqtt={"url": broker.url},
        )
        mast.start()
        mast.connected()
        server.registers[1][0] = 1140
        mast.until(lambda: webhook.messages, "the first alert", step_s=1)
        assert read_fleet(to)[0]["supply_v"] == 11.4
        collector.stop()
        collector.start()
        mast.cut_power()
        wait_for(lambda: len(webhook.messages) > 1, "the second alert")
        time.sleep(1.5)  # Three more rounds.
    assert webhook.titles() == ["test has an alarm", "test cannot be heard"]
    assert "the supply is low" in webhook.messages[0]["message"]
    assert SECRET not in collector.log()
    if not to.startswith("postgresql"):
        assert query(f"{to}/test.db", "SELECT min(min_v) AS v FROM supply") == [{"v": 11.4}]


def test_a_fault_is_told_once_when_it_has_lasted_and_once_when_it_has_passed(office, webhook):
    office.hold(1, status="offline")
    office.hold(2)
    assert webhook.messages == []
    office.hold(9, status="offline")
    office.hold(9)
    assert webhook.titles() == ["kano cannot be heard", "kano has recovered"]
    assert [message["type"] for message in webhook.messages] == ["failure", "success"]


def test_a_mast_that_is_heard_again_with_an_alarm_has_not_recovered(office, webhook):
    office.hold(2, status="offline", alarms=["iced"])
    office.hold(2, alarms=["iced"])
    assert webhook.titles() == ["kano cannot be heard", "kano is heard again"]
    assert webhook.messages[1]["message"].endswith("but still has an alarm: iced")


def test_a_damaged_store_at_the_office_is_an_alert(office, webhook):
    (Path(office.to) / "kano.db").write_text("no database" * 99)
    office.hold(2)
    (message,) = webhook.messages
    assert "at the office" in message["message"]
    assert "damaged" in message["message"]


def test_a_link_that_flaps_for_a_week_sends_a_few_alerts(office, webhook):
    for _ in range(28):
        office.hold(3, status="offline")
        office.hold(3)
    assert len(webhook.messages) <= 7
    office.hold(27)
    assert webhook.titles()[-1] == "kano has recovered"


def test_a_second_alarm_is_told_but_not_a_change_in_its_numbers(office, webhook):
    for volts in (11.8, 11.65, 9.9):
        office.hold(2, alarms=[f"the supply is low: {volts} V."])
    office.hold(2, alarms=["the supply is low: 9 V.", 'sensor "cups 2" is iced.'])
    office.hold(2, alarms=["the supply is low: 9 V."])
    assert [m["message"] for m in webhook.messages] == [
        "kano: the supply is low: 11.8 V.",
        'kano: sensor "cups 2" is iced.',
    ]


def test_a_service_that_is_down_gets_its_alerts_later_and_the_others_once(office, webhook, caplog):
    caplog.set_level("DEBUG")
    office.services.append(AlertService(f"json://127.0.0.1:{free_port()}/{SECRET}", 2))
    webhook.status = 503
    office.hold(2, status="offline")
    office.hold(2)
    webhook.status = 200
    office.hold(2)
    (message,) = webhook.messages
    assert message["message"].index("offline") < message["message"].index("recovered")
    assert "alert URL 2 did not take" in caplog.text
    assert SECRET not in caplog.text + (Path(office.to) / ".alerts.json").read_text()


def test_a_lost_broker_is_one_alert_and_not_one_for_each_mast(office, webhook):
    for site in "abc":
        office.target.note({site: {"status": "online", "last_heard": office.now}}, {})
    office.link_fault = "broker 127.0.0.1:1883: it refused the connection."
    office.hold(5)
    assert webhook.titles() == ["the office cannot hear the masts"]


def test_two_collectors_send_one_alert(postgres, webhook):
    url = postgres.new_database()
    with open_target(url, writing=True) as target:
        target.note({"kano": {"status": "offline"}}, {})
    senders = [AlertSender(url, [AlertService(webhook.url, 1)], 0, lambda: "") for _ in range(2)]
    with ThreadPoolExecutor(2) as threads:
        list(threads.map(lambda sender: [sender.round(time.time()) for _ in range(3)], senders))
    assert webhook.titles() == ["kano cannot be heard"]


@pytest.mark.parametrize(
    ("form", "absent"), [("text", "@everyone"), ("html", "<a href"), ("markdown", "[x](y)")]
)
def test_a_masts_words_stay_text(office, webhook, form, absent):
    office.services = [AlertService(f"{webhook.url}?format={form}", 1)]
    office.hold(2, alarms=['<a href="y">x</a> [x](y) @everyone \\n'])
    assert absent not in webhook.messages[0]["message"]
    assert "everyone" in webhook.messages[0]["message"]


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (["--notify", f"nosuch://{SECRET}"], "alert URL 1 is not one"),
        (["--notify-file", f"json://{SECRET}"], "cannot be read"),
        (["--notify-after", "5"], "needs --notify"),
    ],
)
def test_a_bad_setting_is_explained_without_its_url(tmp_path, options, words):
    message = refusal("collect", "--broker", "mqtt://[::1]", "--to", tmp_path, *options)
    assert (words in message, SECRET in message) == (True, False)
