"""Grids and workbooks, with the notes, marks and names that people give them."""

import io

import numpy as np
import openpyxl
import pytest

from drivers.errors import InputError
from tests.support.file_shapes import KNOT
from tests.support.files import read, starts

MONTHS = "Jan,Feb,Mar,Apr,May,Jun,Jul,Aug,Sep,Oct,Nov,Dec"
SPEEDS = list(range(1, 13))
ROW = ",".join(map(str, SPEEDS))


def grid(title="Mean wind speed (m/s)", months=MONTHS, between=""):
    return f"{title}\nYear,{months}\n2001,{ROW}\n{between}\n2002,{ROW}\n"


def workbook(sheets, hidden=(), number_format=None):
    book, buffer = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for name, text in sheets.items():
        sheet = book.create_sheet(name)
        sheet.sheet_state = "hidden" if name in hidden else "visible"
        for line in text.splitlines():
            sheet.append([int(c) if c.isdecimal() else c or None for c in line.split(",")])
        for cell in sheet["B"] if number_format else ():
            cell.number_format = number_format
    book.save(buffer)
    return buffer.getvalue()


WHOLE = {
    "a typing slip": grid(months=MONTHS.replace("Feb", "Febuary")),
    "Malay": grid(months="Jan,Feb,Mac,Apr,Mei,Jun,Jul,Ogos,Sep,Okt,Nov,Dis"),
    "clipped": grid(
        months="ENERO,FEBRE,MARZO,ABRIL,MAYO,JUNIO,JULIO,AGOST,SEPTI,OCTUB,NOVIE,DICIE"
    ),
    "Chinese": grid("风速 (米/秒)", ",".join(f"{n}月" for n in SPEEDS)).replace("Year", "年份"),
    "Vietnamese": grid(months="I,II,III,IV,V,VI,VII,VIII,IX,X,XI,XII").replace("Year", "Năm"),
    "a note": grid(between="New anemometer installed in 2002"),
    "a note before a page": grid(between=f"Anemometer replaced\nYear,{MONTHS}"),
    "footnote marks": grid().replace(",9,", ",9*,").replace("2002", "2002*"),
    "a conversion": grid("Mean wind speed (m/s) converted from knots"),
    "an altitude": grid("WIND SPEED (M/S) STATION: HILLTOP ALT 39M"),
    "above the sea": grid("Wind speed (m/s) at 39 m above sea level"),
}


@pytest.mark.parametrize("name", WHOLE)
def test_every_cell_is_read_in_its_place(tmp_path, name):
    (series,) = read(tmp_path, WHOLE[name]).series
    assert (series.mean_ms.tolist(), series.height_m) == (SPEEDS * 2, None)


def test_a_total_is_not_taken_for_a_missing_december(tmp_path):
    (series,) = read(tmp_path, grid(months=MONTHS.replace("Dec", "Annual"))).series
    assert series.mean_ms.tolist() == SPEEDS[:11] * 2


def test_a_line_about_the_station_gives_way_to_the_title(tmp_path):
    dataset = read(tmp_path, grid("Elevation 120 m, anemometer at 10 m\nMean wind speed (m/s)"))
    assert (dataset.series[0].height_m, dataset.elevation_m) == (10, 120)


@pytest.mark.parametrize("note", ["From 2002: knots", "Anemometer moved to 30 m", "Evaporation"])
def test_rows_under_a_note_that_changes_their_sense_are_kept_apart_aloud(tmp_path, note):
    dataset = read(tmp_path, grid(between=note))
    assert np.isfinite(dataset.series[0].mean_ms).sum() == 12
    assert any(f'under "{note}" were not joined' in warning for warning in dataset.warnings)


def test_titles_that_differ_only_in_their_year_are_one_series(tmp_path):
    title = "Daily wind speed (m/s) for the station at the far end of the long valley"
    text = "".join(f"{title} {year}\nDay,{MONTHS}\n1,{ROW}\n2,{ROW}\n" for year in (2001, 2002))
    (series,) = read(tmp_path, text).series
    assert len(series) == 48


@pytest.mark.parametrize(("width", "speeds"), [(6, [1, 2, *SPEEDS[3:]]), (0, [])])
def test_a_blank_among_spaces_shifts_nothing(tmp_path, width, speeds):
    rows = [
        ["Year", *MONTHS.split(","), "Avg"],
        [2001, *SPEEDS, 6],
        [2002, 1, 2, "", *SPEEDS[3:], 6],
    ]
    text = "\n".join(" ".join(f"{cell:>{width or 1}}" for cell in row) for row in rows)
    (series,) = read(tmp_path, f"Wind speed (m/s)\n{text}\n").series
    assert series.mean_ms[np.isfinite(series.mean_ms)].tolist() == SPEEDS + speeds


OTHER = grid("Hilltop").replace(",1,", ",21,")
TITLED = grid("Wind speed (knots)")
BOOKS = {
    "names for titles": {"Sunshine hours": OTHER, "Wind speed (knots)": grid("Hilltop")},
    "a unit": {"knots": grid("Mean wind speed")},
    "gusts first": {"Max gust": TITLED.replace(",1,", ",21,"), "Mean wind": TITLED},
    "hidden first": {"old": TITLED.replace(",1,", ",21,"), "new": TITLED},
    "a place": {"High Farm": TITLED},
}


@pytest.mark.parametrize("name", BOOKS)
def test_sheets_are_known_by_their_names(tmp_path, name):
    (series,) = read(tmp_path, workbook(BOOKS[name], hidden=["old"])).series
    assert series.mean_ms / KNOT == pytest.approx(SPEEDS * 2)


@pytest.mark.parametrize("number_format", ['0.0" kt"', r"0\ \k\t"])
def test_a_unit_in_the_number_format(tmp_path, number_format):
    sheets = {"Data": "Date,Wind speed\n2024-03-13,10\n2024-03-14,20"}
    (series,) = read(tmp_path, workbook(sheets, number_format=number_format)).series
    assert series.mean_ms / KNOT == pytest.approx([10, 20])


def test_dates_merged_over_their_hours(tmp_path):
    rows = [
        f"{'' if hour else f'2024-03-{day:02}'},{hour}:00,9,5"
        for day in range(1, 15)
        for hour in (0, 6, 12, 18)
    ]
    text = "\n".join(["Date,Time,Wind speed (m/s),", ",,Max,Mean", *rows])
    (series,) = read(tmp_path, workbook({"Notes": "From the school", "Data": text})).series
    assert series.mean_ms.tolist() == [5] * 56
    assert starts(series)[-1] == "2024-03-14T18:00:00Z"


@pytest.mark.parametrize(
    ("sheets", "cause"),
    [
        ({"Data": "Date,Hz,Wind speed\n2024-03-13,4,=B2\n2024-03-14,5,=B3"}, "formulas"),
        ({"Notes": "Hello", "Data": "Date,Rain\n2024-03-13,4"}, '"Data": no column.*No other'),
        ({"Max gust": TITLED}, "no column is named as a mean"),
        ({"Data": TITLED.replace("200", "256")}, "Buddhist era"),
    ],
)
def test_a_refusal_names_its_cause(tmp_path, sheets, cause):
    with pytest.raises(InputError, match=cause):
        read(tmp_path, workbook(sheets))
