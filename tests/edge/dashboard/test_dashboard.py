"""The dashboard's answers, over real stores and the real service."""

import csv
import gzip
import io
import socket
import sqlite3
import time
from contextlib import closing

import pytest

from edge.dashboard import site_view
from edge.dashboard.app import fleet_app, site_app
from edge.dashboard.fleet_view import FleetView
from edge.dashboard.site_view import SiteView
from edge.report.charts import registry
from edge.store import overview
from edge.store.errors import StoreError
from edge.store.history import merge
from edge.store.store import Store
from edge.times import iso
from edge.wind.records import Flag
from tests.support.fleet import by_hand, collecting, numbered
from tests.support.mast import SIMULATED, Mast, modbus
from tests.support.modbus import ModbusServer
from tests.support.pages import MARKUP, Page, make_store, priced_study, windy
from tests.support.postgres import PASSWORD, Postgres
from tests.support.tools import wait_for
from tests.support.wind import joined, refusal, series

GZIP = {"Accept-Encoding": "gzip"}


@pytest.fixture(autouse=True)
def no_rest(monkeypatch):
    monkeypatch.setattr(site_view, "_IDLE_FACTOR", 0)


@pytest.fixture
def store(tmp_path):
    return make_store(tmp_path / "mast.db", series([3.0, 4.0, 5.5]), study=priced_study())


def client_of(path, study=None):
    return site_app(SiteView(path, study)).test_client()


def text(client, path="/"):
    response = client.get(path)
    assert response.status_code == 200
    return Page(response.text).text


def poll(client):
    return client.get("/live.json").json


def test_live_values_are_the_services_and_go_stale_when_the_sensor_is_silent(tmp_path):
    site = {"id": "test", "air_density_kgm3": 1.225}
    turbine = [{"model": "bergey-excel-10", "hub_height_m": 10}]
    with ModbusServer(registers={1: {0: 80}}) as server:
        cups = modbus(server, timeout_s=0.2)
        with Mast(tmp_path, site=site, sensor=[cups], turbine=turbine) as mast:
            client = client_of(mast.store_path)
            mast.until(lambda: poll(client)["live"] and poll(client)["values"]["gust"] == "8.0")
            page = text(client)
            for words in ("8.0 m/s", "Power density 314 W/m²", "would give 3.60 kW", "All is well"):
                assert words in page
            assert len(client.get("/live.json").data) < 400

            server.registers = {}
            mast.until(lambda: not poll(client)["live"])
            values = poll(client)["values"]
            assert (values["status"], values["speed"]) == ("Stale", "8.0")
            assert values["note"].startswith("The sensor is not answering. These values are from")
            assert 'Needs attention: windmast.toml, sensor "cups"' in text(client, "/part/alarms")
            assert "cups Down since" in text(client, "/part/health")

            server.registers = {1: {0: 61}}
            mast.until(lambda: poll(client)["live"])
            assert poll(client)["values"]["speed"] == "6.1"


def test_a_dead_anemometer_gives_way_to_one_that_works(tmp_path):
    with ModbusServer(registers={1: {0: 80}}) as server:
        sensors = [modbus(server, name="top", height_m=20, timeout_s=0.2), SIMULATED]
        with Mast(tmp_path, sensor=sensors) as mast:
            client = client_of(mast.store_path)
            mast.until(lambda: "top at 20 m 8.0 m/s" in text(client, "/part/now"))
            server.registers = {}
            mast.until(lambda: "top at 20 m Stale \N{EN DASH} m/s" in text(client, "/part/now"))
            assert poll(client)["live"]


def test_a_logger_that_was_killed_is_not_live(tmp_path, monkeypatch):
    with Mast(tmp_path) as mast:
        client = client_of(mast.store_path)
        mast.until(lambda: poll(client)["live"])
        mast.cut_power()
    later = time.monotonic() + 60
    monkeypatch.setattr(time, "monotonic", lambda: later)
    assert poll(client)["values"]["note"].startswith("The logger has stopped.")
    assert "Health Unknown" in text(client, "/part/health")


def test_with_no_logger_the_last_usable_record_is_shown_as_stale(tmp_path):
    path = make_store(tmp_path / "mast.db", series([3.0, 4.2, 558.0], flags=[0, 0, Flag.RANGE]))
    news = poll(client_of(path))
    assert (news["live"], news["values"]["speed"]) == (False, "4.2")
    assert "last usable record, to 00:20 on 1 January 2025" in news["values"]["note"]


def test_charts_are_drawn_again_only_when_records_change(store, monkeypatch):
    drawn, draw = [], registry.draw
    monkeypatch.setattr(registry, "draw", lambda *given: drawn.append(given[0]) or draw(*given))
    client = client_of(store)

    def redrawn():
        version = poll(client)["parts"]["day"]
        assert client.get("/part/day").headers["Part-Version"] == version
        return drawn.count("The last day")

    assert (redrawn(), redrawn()) == (1, 1)
    with Store.open(store) as writer:
        writer.set_meta("last_recorded_sample", 7)
        assert redrawn() == 1
        merge(writer, numbered([9]))
        assert redrawn() == 2
        merge(writer, numbered([4]))  # A gap is filled, and the highest seq is as it was.
        assert redrawn() == 3
        writer.revise(lambda record: record._replace(flags=int(Flag.EXCLUDED)))
        assert redrawn() == 4


def test_records_that_come_faster_than_charts_are_drawn_wait_their_turn(store, monkeypatch):
    monkeypatch.setattr(site_view, "_IDLE_FACTOR", 1e9)
    client = client_of(store)
    shown = client.get("/part/day").headers["Part-Version"]
    make_store(store, series([7.0], "2025-01-01T01:00"))
    assert poll(client)["parts"]["day"] == shown
    assert poll(client)["values"]["speed"] == "7.0"


def test_the_store_may_be_absent_damaged_or_replaced(tmp_path):
    path = tmp_path / "mast.db"
    client = client_of(path, priced_study())
    assert "kano-1 No data" in text(client)
    assert "no such store" in text(client)
    assert [client.get(file).status_code for file in ("/report.html", "/records.csv")] == [503] * 2
    assert not path.exists()

    make_store(path, series([4.0]))
    assert "with a mean of 4.0 m/s" in text(client)
    make_store(tmp_path / "other.db", series([9.0])).replace(path)
    assert "with a mean of 9.0 m/s" in text(client)
    path.write_bytes(b"not a store" * 200)
    assert "damaged" in text(client)
    assert "9.0" not in text(client)


def test_it_only_reads_and_serves_only_its_own_files(store):
    client, before = client_of(store), store.read_bytes()
    for path in ("/", "/live.json", "/part/wind", "/report.html", "/records.csv"):
        assert client.get(path).data
        assert client.post(path).status_code == 405
    for path in ("/mast.db", "/static/../_now.py", "/part/report", "/site/mast/"):
        assert client.get(path).status_code == 404
    assert store.read_bytes() == before


def test_nothing_is_sent_twice_or_uncompressed(store):
    client = client_of(store)
    for path in ("/report.html", "/static/page.css", "/static/dashboard.js"):
        packed = client.get(path, headers=GZIP)
        assert gzip.decompress(packed.data) == client.get(path).data
        again = client.get(path, headers=GZIP | {"If-None-Match": packed.headers["ETag"]})
        assert (again.status_code, again.data) == (304, b"")


def test_the_csv_has_every_record_once_in_order(tmp_path, monkeypatch):
    monkeypatch.setattr(overview, "_PAGE", 7)
    cups, low = windy(30), windy(25, seed=2, sensor="=low")
    path = make_store(tmp_path / "mast.db", cups, cups, low, study=priced_study())
    response = client_of(path).get("/records.csv", headers=GZIP)
    assert response.headers["Content-Disposition"] == 'attachment; filename="kano-1-records.csv"'
    rows = list(csv.DictReader(io.StringIO(gzip.decompress(response.data).decode())))
    assert [row["start"] for row in rows] == sorted(row["start"] for row in rows)
    speeds = {"cups": cups.mean_ms.repeat(2), "'=low": low.mean_ms}
    for sensor, expected in speeds.items():
        assert [float(r["mean_ms"]) for r in rows if r["sensor"] == sensor] == expected.tolist()


def test_the_csv_can_be_of_the_last_days(tmp_path):
    ago = [series([float(days)], iso(time.time() - 86400 * days)[:-1]) for days in (31, 29)]
    client = client_of(make_store(tmp_path / "mast.db", joined(*ago)))
    rows = csv.DictReader(io.StringIO(client.get("/records.csv?days=30").text))
    assert [row["mean_ms"] for row in rows] == ["29"]
    assert client.get("/records.csv?days=lots").status_code == 400


def test_a_stalled_download_does_not_hold_up_the_loggers_checkpoint(tmp_path):
    path = make_store(tmp_path / "mast.db", windy(5000))
    with closing(sqlite3.connect(path, timeout=0, isolation_level=None)) as logger:
        logger.execute("INSERT INTO meta VALUES ('before', '1')")
        chunks = client_of(path).get("/records.csv").iter_encoded()
        first = next(chunks)
        logger.execute("INSERT INTO meta VALUES ('during', '1')")
        assert logger.execute("PRAGMA wal_checkpoint(TRUNCATE)").fetchone() == (0, 0, 0)
    assert first.count(b"\n") < 5001 == (first + b"".join(chunks)).count(b"\n")


def test_a_download_fails_rather_than_mix_two_stores(store, tmp_path, monkeypatch):
    monkeypatch.setattr(overview, "_PAGE", 1)
    records = overview.paged_records(store)
    next(records)
    make_store(tmp_path / "other.db", windy(9)).replace(store)
    with pytest.raises(StoreError, match="replaced"):
        list(records)


def test_the_fleet_lists_silent_masts_first_and_links_to_their_stores(tmp_path, broker):
    office = tmp_path / "office"
    sender = broker.subscribe("none").client
    with collecting(broker.port, office):

        def heard():
            sender.publish("windmast/abuja/record", by_hand(), 1)
            return (office / "abuja.db").exists() and "Online" in text(fleet_of(office))

        wait_for(heard, "the collector")
    make_store(office / "zaria.db", series([4.0, 6.0], sensor=MARKUP))
    make_store(tmp_path / "outside.db", series([4.0]))
    client = fleet_of(office)
    page = Page(client.get("/").text)
    assert page.text.index("zaria Silent never 100.0 % 5.0") < page.text.index("abuja Online")
    assert page.values("href")[-2:] == ["site/zaria/", "site/abuja/"]
    assert poll(client)["parts"] == {"masts": client.get("/part/masts").headers["Part-Version"]}
    assert "with a mean of 5.0 m/s" in text(client, "/site/zaria/")
    assert client.get("/site/abuja/live.json").json["values"]["speed"] == "5.5"
    assert client.get("/site/zaria/records.csv").text.count("\n") == 3
    for site in ("nowhere", "..%2Foutside", "zaria%00"):
        assert client.get(f"/site/{site}/").status_code == 404


def fleet_of(target):
    return fleet_app(FleetView(str(target))).test_client()


def test_a_fleet_in_postgresql_has_no_links_and_outlives_the_database(broker):
    sender = broker.subscribe("none").client
    with Postgres() as postgres:
        url = postgres.new_database()
        with collecting(broker.port, url):

            def heard():
                sender.publish("windmast/abuja/record", by_hand(), 1)
                return "abuja Online" in text(fleet_of(url))

            wait_for(heard, "the collector")
        assert "site/abuja/" not in fleet_of(url).get("/").text
        assert fleet_of(url).get("/site/abuja/").status_code == 404
        postgres.stop()
        page = fleet_of(url).get("/").text
    assert "The fleet cannot be read" in page
    assert PASSWORD not in page


def test_the_command_refuses_what_it_cannot_serve(store, tmp_path):
    assert "no such store" in refusal("web", tmp_path / "typo.db")
    assert "only one of" in refusal("web", store, "--config", tmp_path / "windmast.toml")
    assert "name a folder, or a database" in refusal("web", "mysql://me:secret@127.0.0.1/wind")
    assert "--host must be" in refusal("web", store, "--host", "two..dots")
    with socket.create_server(("127.0.0.1", 0)) as taken:
        assert "choose another" in refusal("web", store, "--port", taken.getsockname()[1])


def test_doubts_come_before_the_verdict(tmp_path):
    path = make_store(tmp_path / "unplaced.db", series([3.0, 4.0, 5.5], height_m=None))
    page = text(client_of(path), "/part/wind")
    assert page.index("1 doubt to settle") < page.index("10 m is assumed") < page.index("is poor")
