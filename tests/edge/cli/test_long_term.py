"""A reference through the whole product: the command, the library, the pages and the office."""

import math
from dataclasses import replace
from functools import partial

import numpy as np
import pytest

from edge import InputError
from edge.analysis import assess_arrays, assess_files, assess_statistics, assess_store
from edge.dashboard import site_view
from edge.dashboard.app import site_app
from edge.store.store import Store
from edge.store.supply import SupplyPeriod, add_supply
from edge.wind.long_term import Reference
from tests.support.mast import write_config
from tests.support.pages import Page, make_store
from tests.support.wind import assess_json, assessed, draws, refusal, run, series, study_of, unix
from tests.support.wind_series import during, load, real_folder, shared, weather, write_csv

WEATHER = weather(11)
SITE = replace(WEATHER, sensor="cups", mean_ms=(1.1 * WEATHER.mean_ms).round(2))
WINTER = during(SITE, unix("2020-01-01"), 90)
TURBINE = {"turbines": ["bergey-excel-10"], "hub_heights_m": [10], "air_density_kgm3": 1.225}
FLAGS = ("--turbine", "bergey-excel-10", "--hub-height", 10, "--air-density", 1.225)


@pytest.fixture(scope="module")
def reference(tmp_path_factory):
    return write_csv(tmp_path_factory.mktemp("references") / "kano.csv", WEATHER)


def from_arrays(site, **keywords):
    return assess_arrays(site.start, site.mean_ms, height_m=10, **TURBINE | keywords)


@pytest.mark.parametrize(("weigh_months", "tolerance"), [(False, 0.0005), (True, 0.02)])
def test_the_worked_case_through_the_command(tmp_path, monkeypatch, weigh_months, tolerance):
    """The published case does not weigh the months of its 17-month reference. The product does."""
    monkeypatch.setattr(Reference, "of", partial(Reference.of, weigh_months=weigh_months))
    site, merra = shared(load(real_folder(), "bw_mast_40m"), load(real_folder(), "merra2_ne"))
    window = write_csv(tmp_path / "mast.csv", site.take(site.start <= unix("2016-04-07T23:00")))
    found = assess_json(window, "--reference", write_csv(tmp_path / "m.csv", merra), *FLAGS)
    figures = [found[wind][key] for wind in ("speed", "long_term") for key in ("mean_ms", "sd_ms")]
    assert [*figures, found["turbines"][0]["mean_power_kw"]] == pytest.approx(
        [7.155, 4.377, 6.551, 3.725, 3.290], rel=tolerance
    )


def test_a_windy_winter_gives_the_long_terms_yield_cost_and_class(reference):
    own, truth = (from_arrays(one, price_per_kw=5000) for one in (WINTER, SITE))
    found = from_arrays(WINTER, reference=reference, price_per_kw=5000)
    [row], [own_row], [true_row] = (one["turbines"] for one in (found, own, truth))
    assert (found["doubts"], own["long_term"]) == ([], None)
    assert found["long_term"] == {
        "applied": True,
        "concurrent_days": 90,
        "years": pytest.approx(11, abs=0.01),
        "correlation": pytest.approx(1, abs=0.001),
        "mean_ms": pytest.approx(SITE.mean_ms.mean(), rel=0.003),
        "sd_ms": pytest.approx(SITE.mean_ms.std(), rel=0.005),
        "k": pytest.approx(truth["weibull"]["k"], rel=0.03),
        "c_ms": pytest.approx(truth["weibull"]["c_ms"], rel=0.01),
        "power_density_wm2": pytest.approx(0.6125 * np.mean(SITE.mean_ms**3), rel=0.04),
    }
    assert own_row["p50_kwh"] > 1.3 * true_row["p50_kwh"]
    for key in ("p50_kwh", "annual_energy_kwh", "cost_per_kwh", "mean_ms"):
        assert row[key] == pytest.approx(true_row[key], rel=0.03)
    classes = [one["power_density"]["wind_class"] for one in (found, truth, own)]
    assert classes[0] == classes[1] < classes[2]
    assert (found["speed"], found["weibull"]) == (own["speed"], own["weibull"])
    assert row["campaign_p50_kwh"] == own_row["p50_kwh"]
    assert row["weibull_energy_kwh"] == own_row["weibull_energy_kwh"]
    # With r = 1 only the floor of 3.5 % is left, beside the anemometer's 3 %.
    parts = row["uncertainty"]
    slope = parts["anemometer"] / 0.03
    assert (parts["campaign_length"], parts["unseen_months"]) == (0, 0)
    assert parts["long_term"] / slope == pytest.approx(0.035, rel=0.01)
    assert parts["year_to_year"] / slope == pytest.approx(0.05 * math.sqrt(1 / 11 + 1 / 20), 0.01)


@pytest.mark.parametrize("keywords", [{"method": "stdm"}, {"average": "day"}, {}])
def test_fits_and_daily_means_are_corrected_too(reference, keywords):
    def daily(one):
        means = one.mean_ms[: len(one) // 24 * 24].reshape(-1, 24).mean(axis=1)
        return series(means, str(np.datetime64(int(one.start[0]), "s")), 86400)

    winter, site = (one if keywords else daily(one) for one in (WINTER, SITE))
    found, truth = (
        from_arrays(winter, reference=reference, **keywords),
        from_arrays(site, **keywords),
    )
    assert found["assumptions"]["energy"] == ("fit" if keywords else "restored")
    assert found["turbines"][0]["p50_kwh"] == pytest.approx(truth["turbines"][0]["p50_kwh"], 0.05)


@pytest.mark.parametrize("with_reference", [False, True])
def test_the_promised_gain_is_what_measuring_on_brings(reference, with_reference):
    def row(days):
        site = during(SITE, unix("2019-03-01"), days)
        noisy = replace(site, mean_ms=site.mean_ms + np.repeat(draws(days, c=2.5), 24))
        return from_arrays(noisy, reference=reference if with_reference else None)["turbines"][0]

    now = row(90)
    for key, later in (("p90_gain_3_months_kwh", row(181)), ("p90_gain_full_year_kwh", row(365))):
        parts = {**later["uncertainty"], "total": 0}
        total = math.hypot(*parts.values()) * now["uncertainty"]["anemometer"] / parts["anemometer"]
        gain = now["p50_kwh"] * math.exp(-1.2816 * total) - now["p90_kwh"]
        assert now[key] == pytest.approx(gain, rel=0.25)
    assert later["p90_gain_full_year_kwh"] is None


def moved(seconds):
    return replace(WINTER, start=WINTER.start + seconds, end=WINTER.end + seconds)


@pytest.mark.parametrize(
    ("site", "words", "applied"),
    [
        (moved(900 * 86400), "no overlap", False),
        (WINTER.take(slice(480)), "overlap with the campaign is short: 20 days", True),
        (replace(WINTER, mean_ms=draws(len(WINTER))), "correlates poorly", False),
        (moved(6 * 3600), "another clock: it has the same weather 6 hours earlier", True),
    ],
)
def test_a_doubtful_reference_names_its_cause(reference, site, words, applied):
    found = from_arrays(site, reference=reference)
    [doubt], [row] = found["doubts"], found["turbines"]
    assert (doubt["about"], found["long_term"]["applied"]) == ("reference", applied)
    assert words in doubt["text"]
    assert ("not corrected" not in doubt["text"]) == applied
    assert (row["p50_kwh"] != row["campaign_p50_kwh"]) == applied


def test_parts_are_joined_and_the_sources_file_options_leave_them_alone(tmp_path):
    years = [during(WEATHER, unix(f"{year}-01-01"), 365) for year in (2019, 2020)]
    parts = [write_csv(tmp_path / f"{n}.csv", year) for n, year in enumerate(years)]
    site = write_csv(tmp_path / "site.csv", replace(WINTER, mean_ms=3.6 * WINTER.mean_ms), "Wind")
    keywords = {"unit": "kmh", "speed_column": "Wind", "height_m": 10}
    found = assess_files(site, reference=parts, **keywords)
    mean_ms = 1.1 * np.mean([year.mean_ms for year in years])
    assert found["long_term"]["mean_ms"] == pytest.approx(mean_ms, rel=0.005)
    [doubt] = found["doubts"]
    assert "The reference is short: 2 years" in doubt["text"]

    write_csv(parts[1], replace(years[1], mean_ms=1.9 * years[1].mean_ms), "Wind speed")
    alone = assess_files(site, reference=parts[1], **keywords)
    assert alone["long_term"]["mean_ms"] == pytest.approx(1.1 * years[1].mean_ms.mean(), rel=0.005)
    assert len(alone["doubts"]) == 1
    doubt = assess_files(site, reference=parts, **keywords)["doubts"][0]
    assert (doubt["about"], doubt["text"][:10]) == ("reference", "Reference:")
    assert "--unit" in doubt["text"]
    assert "windmast export" in doubt["text"]


def test_a_named_reference_must_be_readable_and_a_configured_one_is_a_doubt(tmp_path, reference):
    store = make_store(tmp_path / "windmast.db", WINTER)
    assert "--reference: " in refusal("assess", store, "--reference", tmp_path / "gone.csv")
    with pytest.raises(InputError, match="no records for --reference"):
        assess_statistics(k=2, c_ms=6, reference=reference)
    config = write_config(tmp_path, reference={"file": "gone.csv"})
    found = assess_json("--config", config)
    assert found["long_term"] is None
    assert "gone.csv" in found["doubts"][0]["text"]
    assert assess_store(store, config=config, reference=reference)["doubts"] == []
    (tmp_path / "gone.csv").symlink_to(reference)
    assert assess_json("--config", config)["long_term"]["applied"]


def test_the_terminal_and_the_report_put_the_campaign_beside_the_long_term(tmp_path, reference):
    arguments = make_store(tmp_path / "mast.db", WINTER), "--reference", reference, *FLAGS
    page = Page(run("report", *arguments, "-o", "-").stdout)
    for text in (" ".join(run("assess", *arguments).stdout.split()), page.text):
        assert f"with a mean of {SITE.mean_ms.mean():.1f} m/s" in text
        assert f"the campaign's own mean is {WINTER.mean_ms.mean():.1f} m/s" in text
        for words in ("The campaign alone", "would raise P90 by", "50-year gust", "IEC 61400-2"):
            assert words in text
        assert "provisional" not in text.lower()
    assert "2010" in page.charts["The campaign and the long term"]
    assert "Over 90 shared days the correlation is 1.00" in page.text


def test_the_dashboard_follows_the_file_and_shows_a_supply_only_with_its_history(
    tmp_path, reference, monkeypatch
):
    monkeypatch.setattr(site_view, "_IDLE_FACTOR", 0)
    store, file = make_store(tmp_path / "mast.db", WINTER), tmp_path / "reference.csv"
    client = site_app(site_view.SiteView(store, None, (file,))).test_client()
    before = client.get("/live.json").json["parts"]["wind"]
    assert client.get("/part/supply").text == ""
    file.symlink_to(reference)
    assert client.get("/live.json").json["parts"]["wind"] != before
    assert "Agreement with the reference" in Page(client.get("/part/wind").text).charts

    volts = [(12.6, False)] * 500 + [(11.2, True), (None, True)]
    with Store.open(store) as opened:
        add_supply(opened, [SupplyPeriod(600 * n, v, v, low) for n, (v, low) in enumerate(volts)])
    page = Page(client.get("/part/supply").text)
    assert "The lowest was 11.2 V, at 11:20 on 4 January 1970." in page.text
    assert "Undervoltage" in page.charts["Supply voltage"]


def test_extremes_are_of_whole_years_and_follow_corrections(tmp_path):
    highest = draws(12, k=8, c=30).round(1)
    speeds = np.resize(draws(365, c=5).round(1), 12 * 365 + 60)
    gusts = speeds + 3
    gusts[100::365] = highest
    path = make_store(tmp_path / "mast.db", series(speeds, "2001-01-01", 86400, gust_ms=gusts))
    found = assess_store(path)["extremes"]
    gust_ms = highest.mean() + 2.592 * highest.std(ddof=1)
    assert (found["highest_gust_ms"], found["basis"], found["years"]) == (
        max(highest),
        "gumbel",
        12,
    )
    assert found["gust_50yr_low_ms"] < found["gust_50yr_ms"] == pytest.approx(gust_ms)
    hub_m = 10 * (43 / gust_ms) ** (1 / 0.11)
    on_a_tower = assess_store(path, turbines=["sd6"], hub_heights_m=[hub_m])["extremes"]
    assert (found["iec_class"], on_a_tower["iec_class"]) == ("IV", "III")
    year = 2001 + int(highest.argmax())
    run("flag", path, "--from", f"{year}-01-01", "--to", f"{year + 1}-01-01", "--reason", "test")
    assert assess_store(path)["extremes"]["highest_gust_ms"] == sorted(highest)[-2]


def test_a_few_hours_give_the_highest_gust_but_no_50_year_one():
    found = assessed(series(draws(50), max_ms=np.linspace(20, 25.25, 50)), study=study_of())
    assert (found["extremes"]["highest_gust_ms"], found["extremes"]["gust_50yr_ms"]) == (
        25.25,
        None,
    )
