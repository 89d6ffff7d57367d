"""The real service against deploy/mosquitto, with certificates made as its README says."""

import queue
import re
import shutil
import subprocess
from pathlib import Path

import pytest

from tests.support.broker import Broker
from tests.support.logger_process import LoggerProcess
from tests.support.mast import Mast
from tests.support.publishing import PublishingMast, run, run_until
from tests.support.tools import free_port, need, wait_for

EXAMPLE = Path(__file__).parents[2] / "deploy/mosquitto"
PASSWORDS = {"kano-1": "harmattan é #1", "jos-2": "plateau-2", "office": "desk-3"}
LEAVES = re.findall(r"pattern write windmast/%u/(\w+)", (EXAMPLE / "acl").read_text())
CONFIG = """
site.id = "{site}"
logging = {{ sample_s = 0.1, record_s = 1 }}
sensor = [{{ name = "cups", height_m = 10, driver = "simulated" }}]

[mqtt]
url = "mqtts://{host}:{port}"
protocol = "5"
home_assistant = true
"""


def make_certificates(folder):
    need("openssl")
    script = re.search(r"```sh\n(.*?)```", (EXAMPLE / "README.md").read_text(), re.DOTALL)[1]
    script = script.replace("broker.example.org", "localhost")
    subprocess.run(["sh", "-ec", script], cwd=folder, check=True, capture_output=True)
    return folder


@pytest.fixture(scope="module")
def files(tmp_path_factory):
    """What the README puts in /etc/mosquitto/windmast, and each user's password in a file."""
    folder = make_certificates(tmp_path_factory.mktemp("mosquitto"))
    shutil.copy(EXAMPLE / "acl", folder)
    (folder / "passwords").touch(0o600)
    for user, password in PASSWORDS.items():
        command = [need("mosquitto_passwd"), "-b", folder / "passwords", user, password]
        subprocess.run(command, check=True)
        (folder / user).write_text(password + "\n")
    return folder


class ExampleBroker(Broker):
    """The example itself, with only its folder and its listeners' addresses changed."""

    def __init__(self, folder, files):
        super().__init__(folder)
        self.files, self.certificate_port = files, free_port()
        self.settings = (
            ("log_type all\n" + (EXAMPLE / "windmast.conf").read_text())
            .replace("/etc/mosquitto/windmast", str(files))
            .replace("listener 8883", "")  # Broker writes the first listener.
            .replace("listener 8884", f"listener {self.certificate_port} 127.0.0.1")
        )

    def log_in(self, user, topic="#"):
        def prepare(client):
            client.tls_set(self.files / "ca.crt")
            client.tls_insecure_set(True)  # Subscriber dials the address, not the name.
            client.username_pw_set(user, PASSWORDS[user])

        return self.subscribe(topic, prepare)

    def mast(self, folder, site="kano-1", host="localhost", environment=None, **keys):
        port = self.certificate_port if "cert_file" in keys else self.port
        keys = {"ca_file": self.files / "ca.crt"} | keys
        lines = "".join(f'{key} = "{value}"\n' for key, value in keys.items() if value)
        toml = CONFIG.format(site=site, host=host, port=port) + lines
        return LoggerProcess(folder, toml, **environment or {})

    def keys(self, user):
        """The [mqtt] table of a mast that logs in with a password."""
        url, ca_file = f"mqtts://localhost:{self.port}", str(self.files / "ca.crt")
        login = {key: str(value) for key, value in self.login(user).items()}
        return {"url": url, "protocol": "5", "ca_file": ca_file} | login

    def login(self, user):
        return {"username": user, "password_file": self.files / user}


@pytest.fixture
def example(tmp_path_factory, files):
    with ExampleBroker(tmp_path_factory.mktemp("broker"), files) as running:
        yield running


def may_write(subscriber, topic):
    answers = queue.Queue()
    subscriber.client.on_publish = lambda _client, _data, _mid, code, _: answers.put(code)
    subscriber.client.publish(topic, "{}", qos=1)
    return not answers.get(timeout=60).is_failure


@pytest.mark.parametrize("proof", ["password_file", "password_env", "certificate"])
def test_each_login_delivers_every_topic_and_shows_no_secret(example, files, tmp_path, proof):
    office, password = example.log_in("office"), PASSWORDS["kano-1"]
    keys = {
        "password_file": example.login("kano-1"),
        "password_env": {"username": "kano-1", "password_env": "MQTT_PASSWORD"},
        "certificate": {"cert_file": files / "kano-1.crt", "key_file": files / "kano-1.key"},
    }[proof]
    environment = {"MQTT_PASSWORD": password} if proof == "password_env" else {}
    with example.mast(tmp_path, environment=environment, **keys) as mast:
        for leaf in LEAVES:
            wait_for(lambda leaf=leaf: office.on(f"kano-1/{leaf}"), leaf)
        shown = [str(mast.status()).encode()]
    shown += [message.payload for message in office.messages]
    shown += [path.read_bytes() for path in tmp_path.iterdir()]
    assert not any(b"harmattan" in text for text in shown)
    assert "Denied" not in (example.folder / "mosquitto.log").read_text()


def test_a_wrong_password_is_refused_and_not_logged(example, files, tmp_path):
    with example.mast(tmp_path, username="kano-1", password_file=files / "jos-2") as mast:
        assert "check the username, password" in mast.wait_for_alarm("refused us")
    assert "refused us" in mast.log.read_text()
    assert PASSWORDS["jos-2"] not in mast.log.read_text()


@pytest.mark.parametrize(
    ("keys", "cause"),
    [({"ca_file": None}, "certificate"), ({"host": "127.0.0.1"}, "mismatch")],
    ids=["untrusted", "misnamed"],
)
def test_a_broker_that_cannot_prove_its_name_gets_no_password(example, tmp_path, keys, cause):
    with example.mast(tmp_path, **example.login("kano-1"), **keys) as mast:
        alarm = mast.wait_for_alarm("its certificate is not trusted")
    assert re.search(rf"\(.*{cause}.*\); check ca_file", alarm)
    assert "kano-1" not in (example.folder / "mosquitto.log").read_text()


def test_a_client_certificate_from_another_authority_is_refused(example, tmp_path):
    other = make_certificates(tmp_path)
    keys = {"cert_file": other / "kano-1.crt", "key_file": other / "kano-1.key"}
    with example.mast(tmp_path, **keys) as mast:
        assert re.search("client certificate|cert_file", mast.wait_for_alarm("broker"))
    assert "kano-1" not in (example.folder / "mosquitto.log").read_text()


def test_a_mast_under_anothers_id_is_refused_and_loses_no_record(example, tmp_path):
    office = example.log_in("office")
    with example.mast(tmp_path, "kano-1", **example.login("jos-2")) as mast:
        mast.wait_for_alarm("refused")
        wait_for(lambda: mast.status()["health"]["unsent_records"] >= 2, "records to wait")
    assert office.messages == []
    held = {seq for (seq,) in mast.query("SELECT seq FROM records")}
    with example.mast(tmp_path, "kano-1", **example.login("kano-1")):
        wait_for(lambda: held <= {record["seq"] for record in office.payloads("record")}, "them")


@pytest.mark.parametrize("client_id", ["windmast-kano-1", "kano-1"])
def test_a_mast_under_anothers_id_cannot_disturb_it(example, tmp_path, client_id):
    office = example.log_in("office")
    with PublishingMast(tmp_path / "a", site="kano-1", **example.keys("kano-1")) as rightful:
        run_until(lambda: office.on("status"), rightful)
        keys = example.keys("jos-2") | {"client_id": client_id}
        with PublishingMast(tmp_path / "b", records=1, site="kano-1", **keys) as other:
            run_until(lambda: "refused a record" in other.faults, rightful, other)
        run(60, rightful)
        assert (rightful.connections, rightful.faults) == (1, "")
        assert [message.payload for message in office.on("status")] == [b"online"]


def test_two_masts_with_one_login_both_name_the_duplicate(example, tmp_path):
    keys = example.keys("kano-1") | {"site": "kano-1", "records": 3}
    with PublishingMast(tmp_path / "a", **keys) as a, PublishingMast(tmp_path / "b", **keys) as b:
        run_until(lambda: all('site id "kano-1"' in m.faults for m in (a, b)), a, b)
        run_until(lambda: a.unsent() == b.unsent() == 0, a, b)


@pytest.mark.parametrize(
    ("key", "damage"),
    [("password_file", None), ("password_file", ""), ("ca_file", ""), ("key_file", None)],
)
def test_a_bad_secret_is_an_alarm_and_is_read_again(example, files, tmp_path, key, damage):
    keys, secret = example.keys("kano-1"), tmp_path / "secret"
    if key == "key_file":
        keys["url"] = f"mqtts://localhost:{example.certificate_port}"
        keys |= {"cert_file": str(files / "kano-1.crt"), "key_file": str(files / "kano-1.key")}
    if damage is not None:
        secret.write_text(damage)
    tables = {"site": {"id": "kano-1"}, "logging": {"sample_s": 300}}
    with Mast(tmp_path, mqtt=keys | {key: str(secret)}, **tables) as mast:
        mast.until(lambda: str(secret) in str(mast.health()["alarms"]))
        mast.run(1200)
        assert len(mast.query("SELECT * FROM outbox")) == 2
        shutil.copy(keys[key], secret)
        mast.drained(step_s=10)
        mast.until(lambda: mast.health()["ok"])


def test_the_office_writes_only_requests_and_a_mast_reads_only_its_own(example):
    office, kano, jos = map(example.log_in, ("office", "kano-1", "jos-2"))
    discovery = "homeassistant/device/windmast_kano-1/config"
    for topic in ("windmast/kano-1/record", "windmast/office/record", discovery):
        assert not may_write(office, topic)
        assert not may_write(jos, topic)
    assert not may_write(jos, "windmast/kano-1/request")
    assert may_write(kano, discovery)
    assert may_write(kano, "windmast/kano-1/record")
    assert may_write(office, "windmast/kano-1/request")
    assert may_write(office, "windmast/jos-2/request")
    wait_for(lambda: jos.messages, "the request")
    assert [message.topic for message in jos.messages] == ["windmast/jos-2/request"]
