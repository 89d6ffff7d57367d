import json
from datetime import UTC, datetime

import numpy as np
import pytest

from edge.files.options import FileOptions
from edge.files.read import read_files
from edge.store.store import Store
from edge.study.settings import dump_study
from edge.wind.records import Flag
from tests.support.mast import write_config
from tests.support.tools import field_file
from tests.support.wind import assess_json, assessed, draws, refusal, run, series, study_of

SPEEDS = draws(24 * 60).round(2)
FLAGS = np.where(np.arange(len(SPEEDS)) < 48, Flag.EXCLUDED, 0)
CUPS = series(SPEEDS, step_s=3600, flags=FLAGS)
LOW = series(SPEEDS * 0.5**0.2, step_s=3600, sensor="low", height_m=5)
STUDY = study_of("jacobs-29-20", 30, site="kano-1", elevation_m=472)
WEIBULL = ("--k", 2, "--c", 7, "--height", 10)


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    path = tmp_path_factory.mktemp("assess") / "mast.db"
    with Store.open(path, create=True) as opened:
        opened.set_study(dump_study(STUDY), "UTC")
        opened.add([*CUPS.records(), *LOW.records()])
    return path


@pytest.fixture
def logger_file(tmp_path):
    path = tmp_path / "mast.csv"
    rows = [
        f"{datetime.fromtimestamp(start, UTC):%Y-%m-%d %H:%M},{speed}"
        for start, speed in zip(CUPS.start, SPEEDS, strict=True)
    ]
    path.write_text("\n".join(["time,wind speed (m/s)", *rows]))
    return path


def test_a_store_gives_the_masts_own_figures(store):
    ours, theirs = assess_json(store), assessed(CUPS, LOW, study=STUDY)
    assert (ours["site"], ours["sensor"], ours["height_m"]) == ("kano-1", "cups", 10)
    assert ours["speed"]["mean_ms"] == pytest.approx(SPEEDS[48:].mean())
    assert ours["assumptions"]["shear"]["measured_alpha"] == pytest.approx(0.2)
    assert ours["period"] == theirs["period"]
    for key in ("model", "hub_height_m", "annual_energy_kwh", "p90_kwh"):
        assert ours["turbines"][0][key] == pytest.approx(theirs["turbines"][0][key])


@pytest.mark.parametrize(
    ("options", "speeds"),
    [
        (["--no-quality"], SPEEDS),
        (["--sensor", "low"], LOW.mean_ms),
        (["--from", "2025-01-10", "--to", "2025-01-20"], SPEEDS[216:456]),
        (["--from", "2025-02-01", "--timezone", "Africa/Lagos"], SPEEDS[743:]),
        (["--average", "day"], SPEEDS[48:].reshape(-1, 24).mean(axis=1)),
    ],
)
def test_selection(store, options, speeds):
    result = assess_json(store, *options)
    assert result["period"]["records"] == len(speeds)
    assert (result["speed"]["mean_ms"], result["speed"]["sd_ms"]) == pytest.approx(
        (speeds.mean(), speeds.std())
    )


def test_monthly_means_leave_out_a_month_that_has_hardly_begun(store):
    result = assess_json(store, "--average", "month")
    assert [row["mean_ms"] for row in result["months"]] == pytest.approx(
        [SPEEDS[48:744].mean(), SPEEDS[744:1416].mean()]
    )
    assert "Each month that is under half full is left out." in result["warnings"]


def test_another_zone_moves_the_hours(store):
    hours = assess_json(store, "--timezone", "Africa/Lagos")["hours"]
    assert hours[1]["mean_ms"] == pytest.approx(SPEEDS[48::24].mean())


def test_a_configuration_replaces_the_stores_settings_and_can_name_it(store, tmp_path):
    config = tmp_path / "windmast.toml"
    config.write_text(
        f'[site]\nid = "other"\n[store]\npath = "{store}"\n[cost]\ncurrency = "NGN"\n'
        '[[sensor]]\nname = "cups"\nheight_m = 10\ndriver = "simulated"\n'
        '[[turbine]]\nmodel = "sd6"\nprice = 9e6\n[[turbine]]\nmodel = "swift"\n'
    )
    result = assess_json("--config", config, "--turbine", "sd6", "--hub-height", 15)
    [turbine] = result["turbines"]
    assert (result["site"], turbine["model"], turbine["hub_height_m"]) == ("other", "sd6", 15)
    assert turbine["cost_per_kwh"] > 9e6 / 20 / turbine["p50_kwh"]
    assert " NGN." in run("assess", store, "--config", config).stdout


def test_an_empty_store_is_an_answer_and_not_an_error(tmp_path):
    Store.open(tmp_path / "new.db", create=True).close()
    assert assess_json(tmp_path / "new.db")["weibull"] is None
    assert run("assess", tmp_path / "new.db").stdout.startswith("There are no usable wind records")


def test_a_logger_file(logger_file):
    result = assess_json(logger_file, "--height", 12, "--elevation", 517.6, "--method", "stdm")
    assert (result["height_m"], round(result["air_density_kgm3"], 4)) == (12, 1.1653)
    assert result["weibull"]["k"] == pytest.approx((SPEEDS.std() / SPEEDS.mean()) ** -1.086)


def test_a_published_mean_and_sd():
    result = assess_json("--mean", 6.59, "--sd", 2.16, "--height", 50, "--turbine", "jacobs-29-20")
    assert result["weibull"]["method"] == "stdm"
    assert result["turbines"][0]["capacity_factor"] == pytest.approx(0.2347, abs=0.0006)
    assert result["power_density"]["measured_wm2"] is result["period"]["records"] is None
    assert result.keys() == assessed(CUPS).keys()


def test_a_published_k_and_c_against_an_atlas():
    result = assess_json(
        *("--k", 4.409, "--c", 3.933, "--air-density", 1.21, "--atlas", 2.5, 6.278, 50),
        *("--shear", "justus-hub", "--turbine", "vestas-v47", "--curve", "betz"),
    )
    [turbine] = result["turbines"]
    assert (turbine["k"], turbine["c_ms"]) == pytest.approx((5.137, 6.278), abs=0.001)
    assert result["atlas"]["difference"]["c_ms"] == pytest.approx(0, abs=2e-4)
    assert "10 m is assumed" in result["warnings"][0]


def test_every_turbine_at_every_height(tmp_path):
    (tmp_path / "own.csv").write_text("speed_ms,power_kw\n3,0\n12,5\n25,5\n")
    turbines = assess_json(
        *(*WEIBULL, "--turbine", tmp_path / "own.csv", "--turbine", "sd6", "--turbine", "sd6"),
        *("--hub-height", 12, "--hub-height", 24, "--alpha", 0.2, "--losses", 0.25),
    )["turbines"]
    assert sorted((row["model"], row["hub_height_m"]) for row in turbines) == [
        (model, height) for model in ("own", "sd6") for height in (12, 24)
    ]
    factors = [row["capacity_factor"] for row in turbines]
    assert factors == sorted(factors, reverse=True)
    for row in turbines:
        assert row["c_ms"] == pytest.approx(7 * (row["hub_height_m"] / 10) ** 0.2)
        assert row["p50_kwh"] == pytest.approx(0.75 * row["annual_energy_kwh"])


def test_a_curve_in_watts_is_refused_for_the_tower_that_it_would_need(tmp_path):
    (tmp_path / "own.csv").write_text("speed_ms,power_kw\n3,0\n12,2400\n25,2400\n")
    own = (*WEIBULL, "--turbine", tmp_path / "own.csv")
    assert "wrong unit: watts" in refusal("assess", *own, "--hub-height", 18)
    assert assess_json(*own, "--hub-height", 80)["turbines"][0]["rated_kw"] == 2400


def test_the_whole_catalogue_is_listed_and_can_be_ranked():
    listed = json.loads(run("turbines", "--json").stdout)
    ranked = assess_json(*WEIBULL, "--turbine", "all")["turbines"]
    assert {row["model"] for row in ranked} == {row["model"] for row in listed}
    assert all(0.02 < row["capacity_factor"] < 0.7 for row in ranked)
    text = run("turbines").stdout
    assert all(row["model"] in text for row in listed)


def test_with_no_turbine_examples_answer_and_say_so():
    result = run("assess", *WEIBULL)
    assert "Of 3 example turbines" in result.stdout
    assert "No turbine was named" in result.stderr


def test_the_text_leads_with_the_answer(store):
    result = run("assess", store, "--full", "--price-per-kw", 3000, "--atlas", 2, 6, 50)
    answer, *tables = result.stdout.split("\n\n")
    assert answer.startswith("The wind so far is ")
    assert all(words in answer for words in ("jacobs-29-20", "P90", "would cost", "provisional"))
    titles = [table.split()[0].rstrip(",") for table in tables]
    assert {"Turbines", "Cost", "Against", "Months", "Seasons", "Hours", "Heights"} < set(titles)
    assert max(map(len, result.stdout.splitlines())) <= 110
    assert "None" not in result.stdout


def test_a_sensors_name_cannot_steer_the_terminal(tmp_path):
    with Store.open(tmp_path / "odd.db", create=True) as opened:
        opened.add(series(SPEEDS[:20], sensor="a\x1b]0;x\x07b").records())
    assert "a ]0;x b" in run("assess", tmp_path / "odd.db").stdout


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("", "nothing to assess"),
        ("--mean 6", "both --mean and --sd"),
        ("--mean 6 --sd 2 --k 2 --c 6", "just one of"),
        ("STORE --k 2 --c 6", "just one of"),
        ("--mean nan --sd 2", "out of range"),
        ("--mean 6 --sd 0", "out of range"),
        ("--mean 1 --sd 20", "over three times"),
        ("--mean 6 --sd 2 --method mlm", "needs records"),
        ("--k 2 --c 6 --method stdm", "already a fit"),
        ("--k 2 --c 6 --average day", "no records for --average"),
        ("--k 2 --c 6 --shear measured", "two heights"),
        ("--k 2 --c 6 --losses 15", "use 0 to 0.95"),
        ("--k 2 --c 6 --turbine bergey-excel10", 'Did you mean "bergey-excel-10"'),
        ("--k 2 --c 6 --turbine okakwu-wt1 --curve table", "needs measured points"),
        ("gone.db", "gone.db: cannot be read"),
        ("STORE STORE", "assessed alone"),
        ("STORE --unit mph", "no use for --unit"),
        ("STORE --sensor cup", 'Did you mean "cups"'),
        ("STORE --from yesterday", "not a time"),
        ("STORE --from 2030-01-01", "no records start between"),
        ("STORE --from 2025-01-05 --to 2025-01-05", "later than --from"),
    ],
)
def test_bad_input_gets_its_cause_and_cure(store, arguments, message):
    words = [store if word == "STORE" else word for word in arguments.split()]
    assert message in refusal("assess", *words)


@pytest.mark.parametrize(
    "name",
    [
        "station/tmy3_sand_point_703165TY.csv",
        "station/gsod_722874_2007.op.gz",
        "mast/nrg_windexplorer_beresford.csv",
        "mast/nrg_sdr_stmarys_006620071026008.txt",
        "tab/foxes_winds100.tab",
    ],
)
def test_real_files_give_their_known_figures(name):
    known = json.loads(field_file("expected.json").read_text())
    expected = next(entry for entry in known if entry["file"] == name)
    result = assess_json(field_file(name), "--no-quality")
    assert result["period"]["records"] == expected["n"]
    assert (result["speed"]["mean_ms"], result["speed"]["sd_ms"]) == pytest.approx(
        (expected["mean"], expected["sd"]), abs=1e-6
    )
    if expected["k"]:
        assert (result["weibull"]["k"], result["weibull"]["c_ms"]) == pytest.approx(
            (expected["k"], expected["c"]), abs=1e-5
        )


def test_a_frequency_table_gives_its_sectors_and_a_yield(tmp_path):
    edges = np.arange(31)
    per_mille = -1000 * np.diff(np.exp(-((edges / 7) ** 2)))
    rows = [f"{edge} {share} {share}" for edge, share in zip(edges[1:], per_mille, strict=True)]
    (tmp_path / "t.tab").write_text("\n".join(["Site", "0 0 10", "2 1 0", "75 25", *rows]))
    result = assess_json(tmp_path / "t.tab", "--method", "wasp", "--turbine", "sd6")
    assert (result["weibull"]["k"], result["weibull"]["c_ms"]) == pytest.approx((2, 7), rel=0.01)
    assert [row["frequency"] for row in result["sectors"][::6]] == pytest.approx([0.75, 0.25])
    [exact] = assess_json(*WEIBULL, "--turbine", "sd6")["turbines"]
    assert result["turbines"][0]["p50_kwh"] == pytest.approx(exact["p50_kwh"], rel=0.01)


@pytest.mark.parametrize(
    ("rule", "error"), [("justus-hub", 0.23), ("justus", 0.13), ("power-law", -0.13)]
)
def test_height_rules_against_a_real_masts_upper_anemometer(rule, error):
    def energy_from(sensor):
        study = study_of("bergey-excel-10", 30, shear=rule, sensor=sensor)
        return assessed(*mast, study=study)["turbines"][0]["annual_energy_kwh"]

    sensors = ("Speed (cup_ 10 m)", "Speed (cup_ 30 m)")
    dataset = read_files([field_file("mast/nrel_m5_2012_September.csv.gz")], FileOptions())
    mast = [one for one in dataset.series if one.sensor in sensors]
    assert energy_from(sensors[0]) / energy_from(sensors[1]) - 1 == pytest.approx(error, abs=0.03)


@pytest.mark.parametrize("given", [("--mean", 18, "--sd", 9), ("--k", 2, "--c", 20.311)])
def test_published_statistics_may_be_in_another_unit(given):
    assert assess_json(*given, "--unit", "kmh")["speed"]["mean_ms"] == pytest.approx(5, rel=1e-4)
    assert "no use for --speed-column" in refusal("assess", *given, "--speed-column", "v")


@pytest.mark.parametrize(("mean_ms", "doubted"), [(25, True), (9, False)])
def test_a_published_mean_too_high_for_any_site_is_doubted(mean_ms, doubted):
    warnings = assess_json("--mean", mean_ms, "--sd", 5)["warnings"]
    assert any("more than almost any site has" in warning for warning in warnings) == doubted


def test_the_empirical_method_is_stdm():
    found = assess_json("--mean", 5, "--sd", 2, "--method", "empirical")
    assert found["weibull"]["method"] == "stdm"


def test_all_turbines_are_those_that_the_curve_suits():
    result = run("assess", "--k", 2, "--c", 7, "--turbine", "all", "--curve", "table")
    assert ("bergey-excel-10" in result.stdout, "jacobs-29-20" in result.stdout) == (True, False)
    assert "jacobs-29-20" in result.stderr


def test_an_elevation_that_a_density_overrides_is_owned_up_to():
    result = run("assess", "--k", 2, "--c", 7, "--elevation", 900, "--air-density", 1.2)
    assert "--elevation does not change it" in result.stderr


def test_a_url_is_no_source_and_is_not_repeated():
    message = refusal("assess", "postgresql://office:secret@db/wind")
    assert ("`windmast fleet`" in message, "secret" in message) == (True, False)


@pytest.mark.parametrize("options", [[], ["--hub-height", 28]])
def test_a_turbine_named_by_option_keeps_the_price_of_the_nearest_tower(tmp_path, options):
    towers = [(18, 30_000), (30, 45_000), (49, 70_000)]
    turbines = [{"model": "bergey-excel-10", "hub_height_m": h, "price": p} for h, p in towers]
    given = ["--k", 2, "--c", 7, "--config", write_config(tmp_path, turbine=turbines), *options]
    (tower,) = assess_json(*given, "--turbine", "bergey-excel-10")["towers"]
    assert {row["investment"] for row in tower["heights"]} == {45_000}


def test_averaging_gives_the_fits_energy_as_the_studies_do(store):
    result = assess_json(store, "--average", "day")
    assert result["assumptions"]["energy"] == "fit"
    assert (
        result["turbines"] == assess_json(store, "--average", "day", "--method", "mlm")["turbines"]
    )


@pytest.mark.parametrize("name", ["tmy3_sand_point_703165TY.csv", "knmi_uurgeg_260.txt"])
def test_a_sound_year_has_no_doubts_and_few_warnings(name):
    result = run("assess", field_file(f"station/{name}"), "--turbine", "bergey-excel-10")
    assert result.stdout.startswith("The wind is")
    assert result.stderr.count("  - ") <= 4
