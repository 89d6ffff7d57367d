"""`windmast redate` and `export --samples`, on what the service logged under a wrong clock."""

import csv
import io
import shutil
from pathlib import Path

import pytest

from edge.store.dates import redate_boot
from edge.store.samples import Segment
from edge.store.store import Store
from tests.support.clock import START, SimulatedClock
from tests.support.mast import SIMULATED, Mast, query
from tests.support.wind import assess_json, refusal, run

ERROR_S = -400 * 86400
NAME = '=cups, "top"'


@pytest.fixture(scope="module")
def logged(tmp_path_factory):
    """Three boots of half an hour each. The second's clock was 400 days slow."""
    folder = tmp_path_factory.mktemp("mast")
    mast = Mast(folder, sensor=[SIMULATED | {"name": NAME}], logging={"sample_s": 100})
    for boot, (error_s, sync) in enumerate([(0, True), (ERROR_S, False), (0, True)]):
        mast.clock = SimulatedClock(START + 1800 * boot, error_s=error_s, sync=sync)
        with pytest.MonkeyPatch.context() as patch:
            patch.setenv("WINDMAST_RUNTIME_DIR", str(folder))
            with mast:
                mast.run(1800 if boot == 2 else 1799)
    return mast.store_path


@pytest.fixture
def store(logged, tmp_path):
    return shutil.copy(logged, tmp_path)


def dates(store):
    records = query(store, "SELECT start, flags FROM records")
    return records, [row["time"] for row in query(store, "SELECT time FROM samples")]


@pytest.mark.parametrize(
    "options",
    [
        ("--stretch", 2, "--by", "400d"),
        ("--flagged", "--starts", "2025-01-01T00:32"),
        ("--to", "2024-06-01", "--by", "+399d23h60m"),
    ],
)
def test_a_stretch_moves_with_its_samples_and_moves_back(store, options):
    before = dates(store)
    assert "Moved 3 records by +400d" in run("redate", store, *options).stdout
    records, samples = dates(store)
    assert records == [{"start": START + 600 * n, "flags": []} for n in range(9)]
    assert samples == [START + 100 * n for n in range(55)]
    assert assess_json(store)["period"]["coverage"] == 1
    assert "moved by +400d" in run("redate", store, "--list").stdout
    run("redate", store, "--undo")
    assert dates(store) == before
    assert "no move is left" in refusal("redate", store, "--undo")
    assert "were right" in run("check", store).stdout


@pytest.mark.parametrize(
    ("options", "words"),
    [
        (("--stretch", 2, "--by", "400d10m"), "would land on others"),
        (("--stretch", 2, "--by", "40000d"), "into the future"),
        (("--stretch", 2, "--by", "400"), "not a length of time"),
        (("--stretch", 9, "--by", "1d"), "no such records"),
        (("--by", "1d"), "say which records"),
        (("--flagged",), "give either --by"),
    ],
)
def test_a_wrong_move_changes_nothing(store, options, words):
    before = dates(store)
    assert words in refusal("redate", store, *options)
    assert dates(store) == before


def test_network_time_does_not_move_again_what_was_redated_by_hand(store):
    run("redate", store, "--stretch", 2, "--by", "400d")
    mended = dates(store)
    (wrong,) = query(store, "SELECT boot, offset_s FROM segment WHERE id = 2")
    with Store.open(Path(store)) as opened, opened.transaction():
        redate_boot(opened, Segment(wrong["boot"], wrong["offset_s"] - ERROR_S, "synchronised"))
    assert dates(store) == mended


def test_moving_one_sensor_moves_no_sample(store):
    samples = dates(store)[1]
    run("redate", store, "--stretch", 2, "--sensor", NAME, "--by", "400d")
    assert dates(store) == ([{"start": START + 600 * n, "flags": []} for n in range(9)], samples)


def test_the_raw_samples_are_exported_as_they_are_stored(store, tmp_path):
    for _ in range(2):
        run("export", store, "--samples", "--from", "2025-01-01T01:00Z", "-o", tmp_path / "s.csv")
    rows = list(csv.DictReader(io.StringIO((tmp_path / "s.csv").read_text())))
    stored = query(store, "SELECT * FROM samples WHERE time >= ?", START + 3600)
    assert [float(row["speed_ms"]) for row in rows] == [row["speed_ms"] for row in stored]
    assert (len(rows), rows[0]["time"], rows[0]["sensor"]) == (
        19,
        "2025-01-01T01:00:00.000Z",
        f"'{NAME}",
    )
    assert "no such samples" in refusal("export", store, "--samples", "--from", "2026-01-01")
    assert "from one store" in refusal("export", tmp_path / "s.csv", "--samples")
