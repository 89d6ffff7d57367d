"""Damaged and oversized input gives a message, never a traceback."""

import gzip
import io
import sqlite3
import warnings
import zipfile
from contextlib import closing, suppress

import numpy as np
import openpyxl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from drivers.errors import InputError
from edge.files.read import FileOptions, read_files
from tests.support.file_shapes import MONTHS, SHAPES
from tests.support.files import invoke, read, table, write

TAB = "A site\n55 14 10\n2 1.0 0.0\n40 60\n1 500 250\n2 500 750\n"
OWN = (
    "start,end,sensor,height_m,mean_ms,samples,sd_ms,min_ms,max_ms,gust_ms,direction_deg,"
    "direction_sd_deg,air_density_kgm3,temperature_c,flags\n"
    "2024-03-13T00:00:00Z,2024-03-13T00:10:00Z,cups,10,5,600,1,2,9,8,270,12,1.2,15,stuck\n"
    "2024-03-13T00:10:00Z,2024-03-13T00:20:00Z,top,30,6,600,1,2,9,8,270,12,1.2,15,\n"
)
TEXTS = [shape.text for shape in SHAPES.values()] + [TAB, OWN, table(range(40), step_s=1)]
SCRAPS = [
    *'\n\r\t,;"| :-/.#\0²٣', "", "\n\n", "1e999", "-1e308", "nan", "inf", "9" * 30, "0", "24:00",
    "{}", "0000-00-00", "31/02/99", "+99:99", "\x1b[2J", "Channel\t", "(((", "wind speed",
    "1800-01-01",
]  # fmt: skip
EDITS = st.tuples(
    st.floats(0, 1), st.sampled_from([0, 0, 1, 2, 5, 40, 400]), st.sampled_from(SCRAPS)
)


def damaged(content, edits):
    for where, length, scrap in edits:
        place = int(where * len(content))
        content = content[:place] + scrap.encode() + content[place + length :]
    return content


def read_soundly(folder, content):
    with suppress(InputError), warnings.catch_warnings(action="error"):
        dataset = read(folder, content)
        assert dataset.series or dataset.frequencies
        assert all(text.isprintable() for text in dataset.notes + dataset.warnings)
        for series in dataset.series:
            assert np.all(series.end > series.start)
            assert np.all(np.diff(series.start) >= 0)
            assert np.all(series.mean_ms[series.usable() & (series.flags == 0)] <= 75)


@settings(max_examples=200)
@given(st.sampled_from(TEXTS), st.lists(EDITS, min_size=1, max_size=4))
def test_damaged_text(tmp_path, text, edits):
    read_soundly(tmp_path, damaged(text.encode(), edits))


@pytest.fixture(scope="module")
def containers(tmp_path_factory):
    book, buffer = openpyxl.Workbook(), io.BytesIO()
    for line in table([5, 6]).splitlines():
        book.active.append(line.split(","))
    book.save(buffer)
    with closing(sqlite3.connect(":memory:")) as db:
        db.execute("PRAGMA page_size = 512")
        db.execute("CREATE TABLE archive (dateTime, usUnits, interval, windSpeed)")
        db.execute("INSERT INTO archive VALUES (1710288300, 1, 5, 10), (1710288600, 1, 5, 9)")
        database = db.serialize()
    return [buffer.getvalue(), database, gzip.compress(TEXTS[0].encode(), mtime=0)]


@settings(max_examples=100)
@given(st.integers(0, 2), st.floats(0, 1), st.binary(max_size=8), st.booleans())
def test_damaged_containers(tmp_path, containers, kind, where, noise, cut):
    content, place = containers[kind], int(where * len(containers[kind]))
    read_soundly(
        tmp_path, content[:place] + noise + (b"" if cut else content[place + len(noise) :])
    )


@given(st.binary(max_size=300))
def test_noise(tmp_path, content):
    with pytest.raises(InputError, match=r"wind\.csv"):
        read(tmp_path, content)


def bomb():
    buffer = io.BytesIO()
    with zipfile.ZipFile(buffer, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("[Content_Types].xml", "")
        archive.writestr("xl/worksheets/sheet1.xml", b" " * (40 << 20))
    return buffer.getvalue()


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (lambda: "", "the file is empty"),
        (lambda: "time,speed\n", "no rows of wind data"),
        (lambda: table([5, 6]) + "x" * 300_000, "line 4: longer than the limit"),
        (lambda: gzip.compress(b"\n" * (1 << 20)) * 5000, "expands past the limit"),
        (bomb, "expands past the limit"),
        (lambda: gzip.compress(table(range(999)).encode())[:-20], "cut short"),
        (lambda: table(["5," * 2500 + "5"] * 2), "over the limit of 2000 columns"),
        (lambda: table([5, 6]) + "1,2,3\n" * 30_000, "Most of the file is unreadable"),
        (lambda: b"\xd0\xcf\x11\xe0" + bytes(500), "save it as .xlsx"),
        (lambda: TAB.replace("500 750", "500"), "line 6: a .tab row needs"),
        (lambda: TAB.replace("500 750", "500 -750"), "cannot be negative"),
        (lambda: TAB.replace("2 500", "0.5 500"), "needs rising speeds"),
        (lambda: table(["5," * 64 + "5"] * 2, "speed," * 64 + "speed"), "limit of 64 speed"),
        (lambda: f"year,{MONTHS}\n2020{',5' * 12}\n2020{',6' * 12}\n", "comes twice"),
        (lambda: table(["5,UTC", "6,EAT"], "speed,tz"), "in the time zones"),
    ],
)
def test_what_is_refused(tmp_path, content, message):
    with pytest.raises(InputError, match=message):
        read(tmp_path, content())


def test_a_file_over_the_size_limit_is_refused_unread(tmp_path):
    path = write(tmp_path, table([5, 6]))
    with path.open("r+b") as file:
        file.truncate(3 << 30)  # sparse
    with pytest.raises(InputError, match="over the limit of 2 GiB"):
        read_files([path], FileOptions())


def test_an_empty_folder_or_a_missing_file(tmp_path):
    for path in (tmp_path, tmp_path / "none.csv"):
        assert f"{path}: cannot be read" in invoke("assess", path, fails=True).stderr


def test_a_wind_climate_is_not_joined_to_other_files(tmp_path):
    paths = [write(tmp_path, table([5, 6])), write(tmp_path, TAB, "site.tab")]
    with pytest.raises(InputError, match="name it alone"):
        read_files(paths, FileOptions())


def test_a_folder_with_no_wind_gives_the_error_that_has_a_cure(tmp_path):
    write(tmp_path, "Read me", "a.txt")
    write(tmp_path, table([5, 6], "C3"), "b.csv")
    with pytest.raises(InputError, match="--speed-column C3"):
        read_files([tmp_path], FileOptions())
