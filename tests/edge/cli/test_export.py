import csv
import io
import json

import numpy as np
import pytest

from edge.files.csv_export import csv_lines
from edge.wind.records import Record
from tests.support.files import assessed, invoke, read, table, write
from tests.support.mast import query

POSITION = ["--latitude", 12.05, "--longitude", -8.5]


@pytest.fixture
def store(tmp_path):
    """Two heights for six periods, of which the last is excluded."""
    winds = [(0.5, 350), (1.5, 10), (1.5, 360), (1.0, 90), (1.7, ""), (9, 180)]
    rows = [f"{speed},0.25,{speed + 2},{speed / 2},{direction},15" for speed, direction in winds]
    path = write(tmp_path, table(rows, "ws 30m,ws 30m sd,gust 30m,ws 10m,dir,temp"))
    invoke("import", "--unit", "ms", path, "--store", tmp_path / "mast.db", "--elevation", 100)
    invoke("flag", tmp_path / "mast.db", "--from", "2024-03-13T00:50", "--reason", "test")
    return tmp_path / "mast.db"


def export(store, form, *options):
    return invoke("export", store, "--format", form, *options).stdout


def test_csv_carries_a_store_whole_into_another(store, tmp_path):
    invoke("export", store, "--format", "csv", "-o", tmp_path / "out.csv")
    invoke("import", tmp_path / "out.csv", "--store", tmp_path / "copy.db")
    sql = "SELECT * FROM records ORDER BY sensor, start"
    for ours, copied in zip(query(store, sql), query(tmp_path / "copy.db", sql), strict=True):
        assert copied.pop("flags") == ours["flags"]
        for key in copied.keys() - {"store", "seq", "revision"}:
            assert copied[key] == pytest.approx(ours[key]), key


@pytest.mark.parametrize(
    "name", ["=1+1", "+A1", "-2", "@SUM(A1)", "\t=1", ' "=1', 'a",=1', "a;=1", "a\n=1"]
)
def test_no_name_becomes_a_formula(name):
    text = "".join(csv_lines([Record(name, 10, 0, 600, 5, temperature_c=-3)]))
    heading, row = csv.reader(io.StringIO(text))
    assert (len(row), row[-2]) == (len(heading), "-3")
    assert not row[2].lstrip(' "').startswith(("=", "+", "-", "@"))
    assert not {";", "\t", "\n"} & set(row[2])


def test_toa5_is_stamped_at_the_end_and_leaves_out_what_is_flagged(store, tmp_path):
    text = export(store, "toa5")
    first, names, units, kinds, *rows = csv.reader(io.StringIO(text))
    assert (first[0], len(first)) == ("TOA5", 8)
    assert {len(row) for row in (units, kinds, *rows)} == {len(names)}
    assert rows[0][:4] == ["2024-03-13 00:10:00", "0", "0.5", "0.25"]
    assert (len(rows), rows[-1][names.index("WindDir_30m_Avg")]) == (5, "NAN")
    top, low = read(tmp_path, text).series
    assert (top.height_m, low.height_m, top.start[0]) == (30, 10, 1710288000)
    assert (top.gust_ms[0], top.direction_deg[0], low.mean_ms[0]) == (2.5, 350, 0.25)
    assert "Added 0 records" in invoke("import", tmp_path / "wind.csv", "--store", store).stdout


def test_tab_has_percent_by_sector_and_per_mille_within_each(store):
    _, position, layout, sectors, *rows = export(store, "tab", *POSITION).splitlines()
    assert (position.split(), layout.split()) == (
        ["12.05000", "-8.50000", "30"],
        ["12", "1.00", "0.00"],
    )
    # The 1.7 m/s with no direction is shared 2:1, as the other speeds from 1 to 2 m/s are.
    north, east = 1 + 2 * 4 / 3, 4 / 3
    shares = np.array(sectors.split(), float)
    assert shares == pytest.approx([20 * north, 0, 0, 20 * east] + [0] * 8, abs=1e-3)
    bins = np.array([row.split() for row in rows], float)
    assert bins[:, 0].tolist() == [1, 2]
    assert bins[:, 1] == pytest.approx([1000 / north, 1000 - 1000 / north], abs=1e-3)
    assert bins[:, 4].tolist() == [0, 1000]


def test_tab_without_directions_has_one_sector(tmp_path):
    result = invoke("export", write(tmp_path, table([2.5, 4.5, 4.6])), "--format", "tab")
    assert all(word in result.stderr for word in ("one sector", "--latitude", "--height"))
    found = assessed(write(tmp_path, result.stdout, "out.tab"))
    assert found["speed"]["mean_ms"] == pytest.approx(11.5 / 3, abs=1e-4)


def test_a_tab_s_factor_and_offset_are_obeyed_and_it_cannot_be_imported(tmp_path):
    text = "A site\n55 14 40\n2 2.0 15.0\n25 75\n1 10 0\n2 10 3\n"
    found = read(tmp_path, text).frequencies
    assert (found.speeds_ms.tolist(), found.directions_deg.tolist()) == ([1, 3], [15, 195])
    assert (found.height_m, found.weights.tolist()) == (40, [[0.125, 0], [0.125, 0.75]])
    result = invoke("import", tmp_path / "wind.csv", "--store", tmp_path / "a.db", fails=True)
    assert "no records to import" in result.stderr


def test_iea43_describes_the_columns_of_the_toa5(store):
    [location] = json.loads(export(store, "iea43", *POSITION))["measurement_location"]
    assert (location["latitude_ddeg"], location["longitude_ddeg"]) == (12.05, -8.5)
    [logger] = location["logger_main_config"]
    assert (logger["averaging_period_minutes"], logger["date_to"]) == (10, "2024-03-13T01:00:00Z")
    points = location["measurement_point"]
    speeds = {p["name"]: p["height_m"] for p in points if p["measurement_type_id"] == "wind_speed"}
    assert speeds == {"ws 30m": 30, "ws 10m": 10}
    columns = [
        c["column_name"] for p in points for c in p["logger_measurement_config"][0]["column_name"]
    ]
    assert {"WS_30m_Std", "WindDir_30m_Avg"} <= set(columns)
    assert columns == list(csv.reader(io.StringIO(export(store, "toa5"))))[1][2:]


def test_a_sensor_and_a_period_can_be_chosen(store):
    for source in (store, store.parent / "wind.csv"):
        text = export(
            source,
            "csv",
            "--sensor",
            "ws 10m",
            "--from",
            "2024-03-13T00:10",
            "--to",
            "2024-03-13T00:30",
        )
        assert [row["mean_ms"] for row in csv.DictReader(io.StringIO(text))] == ["0.75", "0.75"]


def test_an_export_destroys_nothing(store, tmp_path):
    source, old = tmp_path / "wind.csv", write(tmp_path, "old", "old.tab")
    for arguments in ([store, "-o", store], [source, "-o", source], [source, "-o", store]):
        assert "would be lost" in invoke("export", *arguments, fails=True).stderr
    invoke("export", store, "--format", "tab", "--from", "2024-03-13T00:50", "-o", old, fails=True)
    assert old.read_text() == "old"
    assert (
        "cannot be written"
        in invoke("export", store, "-o", tmp_path / "no/a.csv", fails=True).stderr
    )
    assert not list(tmp_path.glob(".*"))


def test_a_logger_s_file_is_never_written_over(store, tmp_path):
    imported = tmp_path / "wind.csv"
    before = imported.read_bytes()
    assert "no earlier export" in invoke("export", store, "-o", imported, fails=True).stderr
    assert imported.read_bytes() == before


@pytest.mark.parametrize(
    ("name", "start"),
    [("a.csv", "start,end"), ("a.dat", '"TOA5"'), ("a.TAB", "mast | ws 30m"), ("a.json", "{")],
)
def test_the_name_chooses_the_format_and_an_earlier_export_is_replaced(
    store, tmp_path, name, start
):
    output = write(tmp_path, "notes", name)
    for _ in range(2):
        invoke("export", store, "-o", output)
        assert output.read_text().startswith(start)


def test_a_tab_is_in_metres_a_second_and_takes_no_other_unit(store, tmp_path):
    invoke("export", store, "-o", tmp_path / "a.tab")
    invoke("assess", tmp_path / "a.tab", "--unit", "ms")
    refused = invoke("assess", tmp_path / "a.tab", "--unit", "knots", fails=True)
    assert "no use for --unit" in refused.stderr
