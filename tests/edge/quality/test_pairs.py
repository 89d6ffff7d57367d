"""Two anemometers in one wind, with faults and shadows of known size."""

import re
from dataclasses import replace
from datetime import UTC, date
from itertools import combinations

import numpy as np
import pytest

from edge.analysis import assess_files, assess_store
from edge.files.options import FileOptions
from edge.files.read import read_files
from edge.quality.pairs import find_drifts
from edge.wind.campaign import Campaign
from tests.support.files import invoke, table, write
from tests.support.tools import field_file
from tests.support.wind import assessed, draws, series, study_of
from tests.support.wind_series import index, load, real_folder

HOURS = 365 * 24
DAY = np.arange(HOURS) / 24
RANDOM = np.random.default_rng(5)
WIND = draws(HOURS)
WANDERING = np.cumsum(RANDOM.normal(0, 12, HOURS)) % 360
MONSOON = (np.where(DAY < 180, 180, 0) + RANDOM.normal(0, 20, HOURS)) % 360
SPRING_TO_AUTUMN = (DAY >= 99) & (DAY < 282)  # 10 April to 10 October


def cups(name, factor=1, lee_deg=None, height_m=10, direction=WANDERING, width_deg=25):
    noise = np.random.default_rng(list(name.encode())).normal(1, 0.01, HOURS)
    shaded = lee_deg is not None and abs((direction - lee_deg + 180) % 360 - 180) < width_deg
    speeds = WIND * factor * noise * np.where(shaded, 0.82, 1)
    return series(speeds, step_s=3600, sensor=name, height_m=height_m, direction_deg=direction)


def doubts(result):
    return [doubt["text"] for doubt in result["doubts"] if doubt["about"] == "sensor"]


def days_from(text, *expected):
    found = map(date.fromisoformat, re.findall(r"\d{4}-\d\d-\d\d", text))
    return max(abs((a - date.fromisoformat(b)).days) for a, b in zip(found, expected, strict=True))


def energy(result):
    return result["turbines"][0]["annual_energy_kwh"]


@pytest.mark.parametrize("direction", [WANDERING, MONSOON, WANDERING * np.nan])
@pytest.mark.parametrize("slow", ["a", "b"])
def test_a_cup_that_slows_for_half_a_year_is_named_with_its_dates(slow, direction):
    factors = {"a": 1, "b": 1, slow: np.where(SPRING_TO_AUTUMN, 0.85, 1)}
    (text,) = doubts(assessed(*(cups(n, f, direction=direction) for n, f in factors.items())))
    assert f'"{slow}" read 15 % low' in text
    assert days_from(text, "2025-04-10", "2025-10-10") <= 2
    assert ("--sensor" in text) == (slow == "a")


@pytest.mark.parametrize(
    ("factor", "height_m", "said"),
    [
        (np.where(DAY >= 99, 0.94, 1), 10, '"b" has read 6 % low against "a"'),
        (np.where(DAY < 99, 0.85, 1), 10, '"b" read 15 % low against "a" from about 2025-01-01'),
        (0.9, 10, '"b" has read 10 % low against "a" since about 2025-01-01'),
        (1 - 0.15 * DAY / 365, 10, '"b" has read'),
        (np.where(DAY >= 99, 0.85, 1) * 0.9, 5, '"b" has read 15 % low'),
        (np.where(DAY >= 99, 0.85, 1), None, '"b" has read 15 % low'),
        (np.where(DAY >= 99, 0.97, 1), 10, None),
        (np.where((DAY >= 99) & (DAY < 102), 0.7, 1), 10, None),
        (0.9 + 0.035 * np.cos(DAY / 58), 5, None),
    ],
    ids=[
        "small",
        "mended",
        "always",
        "gradual",
        "lower",
        "unknown",
        "tolerable",
        "iced",
        "seasons",
    ],
)
def test_only_a_lasting_change_past_the_limit_is_a_drift(factor, height_m, said):
    found = doubts(assessed(cups("a"), cups("b", factor, height_m=height_m)))
    assert [said in text for text in found] == ([True] if said else [])


def test_choosing_the_sound_one_of_a_pair_settles_the_doubt():
    pair = cups("a", np.where(SPRING_TO_AUTUMN, 0.85, 1)), cups("b")
    result = assessed(*pair, study=replace(study_of(), sensor="b"))
    assert not result["doubts"]
    assert '"a" read 15 % low' in " ".join(result["main_warnings"])


def test_a_third_anemometer_shows_that_one_has_sped_up():
    fast = cups("b", np.where(SPRING_TO_AUTUMN, 1.12, 1))
    (text,) = doubts(assessed(cups("a"), fast, cups("c", 0.9, height_m=5)))
    assert '"b" read 12 % high against "a"' in text


@pytest.mark.parametrize("width_deg", [12, 25])
@pytest.mark.parametrize(
    ("direction", "height_m"), [(WANDERING, 10), (WANDERING, None), (MONSOON, 10)]
)
def test_a_pair_on_opposite_booms_gives_the_yield_of_the_free_wind(direction, height_m, width_deg):
    pair = [
        cups("north", lee_deg=180, direction=direction, width_deg=width_deg),
        cups("south", lee_deg=0, direction=direction, width_deg=width_deg, height_m=height_m),
    ]
    free = energy(assessed(series(WIND, step_s=3600)))
    result, alone = assessed(*pair), assessed(*pair, study=replace(study_of(), sensor="north"))
    assert energy(result) == pytest.approx(free, rel=0.01)
    assert energy(alone) == energy(assessed(pair[0])) < 0.985 * free
    assert (result["speed"], result["doubts"]) == (alone["speed"], [])
    assert '"north" from 180° and "south" from 0°' in " ".join(result["main_warnings"])


def test_a_shaded_cup_is_not_combined_with_one_that_has_drifted():
    north = cups("north", lee_deg=180)
    result = assessed(north, cups("south", np.where(SPRING_TO_AUTUMN, 0.85, 1), lee_deg=0))
    assert energy(result) == energy(assessed(north))
    assert days_from(*doubts(result), "2025-04-10", "2025-10-10") <= 2


@pytest.mark.parametrize("factor", [1, np.where(DAY >= 20, 0.85, 1)], ids=["sound", "slowed"])
def test_a_file_and_its_store_agree_and_a_named_column_is_checked_but_not_combined(
    tmp_path, factor
):
    north, south = cups("north", factor, lee_deg=180), cups("south", lee_deg=0)
    columns = zip(north.mean_ms[:1500], south.mean_ms, WANDERING, strict=False)
    heading = "speed 10 m N (m/s),speed 10 m S (m/s),direction"
    path = write(
        tmp_path, table([f"{a:.2f},{b:.2f},{d:.1f}" for a, b, d in columns], heading, step_s=3600)
    )
    invoke("import", path, "--store", tmp_path / "mast.db")
    from_file, stored = assess_files([path]), assess_store(tmp_path / "mast.db")
    named = assess_files([path], speed_column="speed 10 m N (m/s)")
    assert energy(stored) == pytest.approx(energy(from_file))
    assert doubts(stored) == doubts(from_file)
    assert doubts(named) == doubts(from_file)
    is_sound = np.all(factor == 1)
    assert (not doubts(named), energy(named) < energy(from_file)) == (is_sound, is_sound)


def test_the_lees_of_a_real_mast_are_opposite_its_north_and_south_booms():
    dataset = read_files([field_file("toa5/brightwind_campbell.csv")], FileOptions())
    result = assessed(*(one for one in dataset.series if one.height_m == 60))
    lees = re.findall(r'"Spd60m([NS])" from (\d+)°', " ".join(result["warnings"]))
    assert {boom: round(int(lee) / 45) * 45 for boom, lee in lees} == {"N": 180, "S": 360}
    assert not result["doubts"]


@pytest.mark.parametrize("mast", ["breeze", "nrel_m5"])
def test_the_seasons_of_a_sound_mast_raise_no_doubt(mast):
    names = [name for name in index(real_folder())["series"] if name.startswith(mast)]
    campaign = Campaign.from_series([load(real_folder(), name) for name in names], UTC)
    assert len(names) > 2
    assert find_drifts(campaign, combinations(names, 2)) == []
