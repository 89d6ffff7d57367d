"""`windmast reference`, against a server on loopback that answers as the services document."""

import gzip
import json
import threading
from datetime import UTC, date, datetime, timedelta
from http.server import BaseHTTPRequestHandler, HTTPServer
from urllib.parse import parse_qsl, urlsplit

import pytest
from click.testing import CliRunner

from drivers.errors import InputError
from edge.cli.commands.reference import command
from edge.files.options import FileOptions
from edge.files.read import read_files
from edge.reference import download
from edge.reference.services import SERVICES

TODAY = date(2025, 1, 20)
SITE = '[site]\nid = "kano"\nlatitude_deg = 12.04567\nlongitude_deg = -8.52\n'


def speed(time):
    return round(1 + time.timestamp() / 3600 * 0.61803 % 9, 2)


def direction(time):
    return int(time.timestamp() / 3600 * 37 % 360)


def sun(time):
    """The mean irradiance in the hour that begins at this time."""
    return 10 * time.hour


def hours(first, last):
    start, end = (datetime.fromisoformat(day).replace(tzinfo=UTC) for day in (first, last))
    return [start + timedelta(hours=n) for n in range(24 * ((end - start).days + 1))]


def open_meteo(query, server):
    times, in_ms = hours(query["start_date"], query["end_date"]), query["wind_speed_unit"] == "ms"
    return {
        "utc_offset_seconds": 0,
        "hourly_units": {
            "wind_speed_10m": "m/s" if in_ms else "km/h",
            "shortwave_radiation": "W/m²",
        },
        "hourly": {
            "time": [time.isoformat()[:16] for time in times],
            "wind_speed_10m": [speed(t) if server.has_wind(t) else None for t in times],
            "wind_direction_10m": [direction(t) for t in times],
            "shortwave_radiation": [sun(t - timedelta(hours=1)) for t in times],
        },
    }


def nasa_power(query, server):
    times = {f"{time:%Y%m%d%H}": time for time in hours(query["start"], query["end"])}
    values = {
        "WS10M": {key: speed(t) if server.has_wind(t) else -999.0 for key, t in times.items()},
        "WD10M": {key: direction(t) for key, t in times.items()},
        "ALLSKY_SFC_SW_DWN": {k: sun(t) if server.has_sun(t) else -999.0 for k, t in times.items()},
    }
    unit = "Wh/m^2" if query["community"] == "RE" else "MJ/hr"
    return {
        "header": {"time_standard": query.get("time-standard", "LST"), "fill_value": -999.0},
        "parameters": {"WS10M": {"units": "m/s"}, "ALLSKY_SFC_SW_DWN": {"units": unit}},
        "properties": {"parameter": values},
    }


class Handler(BaseHTTPRequestHandler):
    def do_GET(self):
        query = dict(parse_qsl(urlsplit(self.path).query))
        self.server.queries.append(query)
        answer = (open_meteo if "start_date" in query else nasa_power)(query, self.server)
        fault = self.server.faults.pop(0) if self.server.faults else None
        status, body = 200, json.dumps(answer)
        if callable(fault):
            status, body = fault(body)
        packed = gzip.compress(body.encode(), 1)
        self.send_response(status)
        self.send_header("Content-Encoding", "gzip")
        if fault != "cut with no length":
            self.send_header("Content-Length", str(len(packed)))
        self.end_headers()
        self.wfile.write(packed[:100] if isinstance(fault, str) else packed)

    def log_message(self, *arguments):
        pass


@pytest.fixture
def server(monkeypatch):
    with HTTPServer(("127.0.0.1", 0), Handler) as server:
        server.url = f"http://127.0.0.1:{server.server_port}/archive"
        server.queries, server.faults, server.waits = [], [], []
        server.has_wind = server.has_sun = lambda time: True
        monkeypatch.setenv("no_proxy", "*")
        monkeypatch.setattr(download, "sleep", server.waits.append)
        threading.Thread(target=server.serve_forever, args=(0.005,)).start()
        yield server
        server.shutdown()


@pytest.fixture
def path(tmp_path):
    return tmp_path / "reference.csv"


def fetch(server, path, today=TODAY, service=None, years=0, latitude=12.04567):
    series = download.open_reference(path, service, latitude, -8.52)
    download.update(series, path, server.url, today, years, lambda line: None)
    return path.read_text()


def invoke(server, path, *options, settings=SITE):
    config = path.with_name("windmast.toml")
    config.write_text(settings)
    arguments = ["--config", config, "--url", server.url, "--years", 1, *options]
    return CliRunner().invoke(command, list(map(str, arguments)))


@pytest.mark.parametrize("service", SERVICES)
def test_the_file_is_read_back_with_no_option_and_no_doubt(server, path, service):
    text = fetch(server, path, service=service)
    dataset = read_files([path], FileOptions())
    [series] = dataset.series
    times = hours("2025-01-01", str(TODAY - timedelta(SERVICES[service].delay_days)))
    assert series.start.tolist() == [time.timestamp() for time in times]
    assert series.mean_ms == pytest.approx([speed(time) for time in times])
    assert series.direction_deg.tolist() == [direction(time) for time in times]
    assert (series.height_m, dataset.latitude, dataset.longitude) == (10, 12.05, -8.52)
    assert (dataset.doubts, dataset.warnings) == ([], [])
    assert [int(row.split(",")[3]) for row in text.splitlines()[9:]] == [
        sun(time) for time in times
    ]
    assert SERVICES[service].licence in text


def test_the_command_asks_for_era5_by_year_with_a_rounded_position(server, path):
    server.has_wind = lambda time: time.hour != 5
    result = invoke(server, path, "-o", path)
    assert result.exit_code == 0, result.output
    assert "(2 of 2)" in result.stderr
    assert f"{path} runs from" in result.stdout
    assert "had no wind for" in result.stdout
    asked = {(query["latitude"], query["longitude"], query["models"]) for query in server.queries}
    assert asked == {("12.05", "-8.52", "era5")}


def test_the_file_is_by_default_that_of_the_configuration(server, path):
    settings = f'{SITE}[[sensor]]\nname = "cups"\ndriver = "simulated"\nheight_m = 10\n'
    assert "name the file with -o" in str(invoke(server, path, settings=settings).exception)
    result = invoke(server, path, settings=f'{settings}[reference]\nfile = "{path.name}"\n')
    assert (result.exception, path.exists()) == (None, True)


def test_a_new_file_goes_back_twenty_years_unless_the_service_begins_later(server, path):
    server.faults = [lambda body: (400, "{}")] * 2
    for service, today in (("open-meteo", TODAY), ("nasa-power", date(2015, 6, 1))):
        with pytest.raises(InputError):
            fetch(server, path, today, service, years=20)
    assert (server.queries[0]["start_date"], server.queries[1]["start"]) == (
        "2005-01-01",
        "20010101",
    )


@pytest.mark.parametrize(
    ("service", "key", "first"),
    [("open-meteo", "start_date", "2025-01-15"), ("nasa-power", "start", "20250118")],
)
def test_a_later_run_fetches_only_the_new_days(server, path, service, key, first):
    fetch(server, path, service=service)
    written = path.stat().st_ino
    fetch(server, path)
    assert (len(server.queries), path.stat().st_ino) == (1, written)
    later = TODAY + timedelta(7)
    extended = fetch(server, path, later)
    assert server.queries[1][key] == first
    assert extended == fetch(server, path.with_name("anew.csv"), later, service)


def test_a_file_saved_by_a_windows_editor_is_still_extended(server, path):
    path.write_text(fetch(server, path) + "\n", encoding="utf-8-sig", newline="\r\n")
    later = TODAY + timedelta(2)
    assert fetch(server, path, later) == fetch(server, path.with_name("anew.csv"), later)


def test_values_that_come_late_are_fetched_again(server, path):
    server.has_wind, server.has_sun = (lambda time: time.day < 15), (lambda time: time.day < 10)
    early = fetch(server, path, service="nasa-power")
    assert "-999" not in early
    assert early.splitlines()[-1].startswith("2025-01-14T23:00Z")
    server.has_wind = server.has_sun = lambda time: True
    assert fetch(server, path) == fetch(server, path.with_name("anew.csv"), service="nasa-power")
    assert server.queries[1]["start"] == "20250110"


@pytest.mark.parametrize(
    ("fault", "message", "requests"),
    [
        ("cut", "download from 127.0.0.1 failed", 3),
        ("cut with no length", "download from 127.0.0.1 failed", 3),
        (lambda body: (503, "<html>"), "503: Service Unavailable", 3),
        (lambda body: (429, '{"reason": "Daily limit."}'), "429: Daily limit. Run", 3),
        (lambda body: (400, '{"error": true, "reason": "Bad\\u001b date"}'), "400: Bad  date", 1),
        (lambda body: (422, '{"messages": ["Too early."]}'), "422: Too early. Check", 1),
        (lambda body: (200, "<html>Log in</html>"), "needs no login", 1),
        (lambda body: (200, "{}"), "has no 'hourly_units'", 1),
        (lambda body: (200, body.replace("m/s", "km/h")), "unit of speed is km/h", 1),
        (lambda body: (200, body.replace('seconds": 0', 'seconds": 3600')), "UTC is 3600", 1),
    ],
)
def test_a_failure_names_its_cause_and_leaves_the_old_file(server, path, fault, message, requests):
    old = fetch(server, path)
    server.faults = [fault] * 3
    with pytest.raises(InputError, match=message):
        fetch(server, path, TODAY + timedelta(7))
    assert len(server.queries) == 1 + requests
    assert (path.read_text(), list(path.parent.iterdir())) == (old, [path])


def test_local_solar_time_is_refused(server, path):
    server.faults = [lambda body: (200, body.replace("UTC", "LST"))]
    with pytest.raises(InputError, match="time standard is LST"):
        fetch(server, path, service="nasa-power")


def test_a_cut_download_resumes_after_the_years_that_arrived(server, path):
    server.faults = ["cut", None, "cut", "cut", "cut"]
    with pytest.raises(InputError, match="it will resume"):
        fetch(server, path, years=1)
    assert (path.exists(), server.waits) == (False, [5, 5, 65])
    text = fetch(server, path, years=1)
    assert [query["start_date"] for query in server.queries[5:]] == ["2025-01-01"]
    assert text.count("Z,") == 24 * (366 + 14)
    assert list(path.parent.iterdir()) == [path]


def test_a_position_with_no_wind_makes_no_file(server, path):
    server.has_wind = lambda time: False
    with pytest.raises(InputError, match="no wind from open-meteo"):
        fetch(server, path)
    assert not path.exists()


@pytest.mark.parametrize(
    ("edit", "keywords", "message"),
    [
        (str, {"latitude": 13}, "cannot be extended from open-meteo at 13.00"),
        (str, {"service": "nasa-power"}, "cannot be extended from nasa-power"),
        (lambda text: "time,speed\n2025-01-01 00:00,4\n", {}, "left alone"),
        (lambda text: text[:-8], {}, "line 345 is damaged"),
        (lambda text: text.replace("01-14T23", "01-41T23"), {}, "line 345 is damaged"),
    ],
)
def test_another_file_is_left_alone(server, path, edit, keywords, message):
    text = edit(fetch(server, path))
    path.write_text(text)
    with pytest.raises(InputError, match=message):
        fetch(server, path, TODAY + timedelta(7), **keywords)
    assert (path.read_text(), len(server.queries)) == (text, 1)


@pytest.mark.parametrize(
    ("options", "settings", "message"),
    [
        (["-o", "{}"], '[site]\nid = "kano"\n', "give latitude_deg and longitude_deg"),
        (["-o", "{}/absent/file.csv"], SITE, "cannot write in"),
        (["-o", "{}", "--url", "archive"], SITE, "--url must be"),
    ],
)
def test_nothing_is_sent_if_the_command_cannot_succeed(server, path, options, settings, message):
    result = invoke(server, path, *(word.format(path) for word in options), settings=settings)
    assert message in str(result.exception)
    assert server.queries == []
