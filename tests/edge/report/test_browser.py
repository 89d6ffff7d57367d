"""Both pages in headless Chromium, at the width of a phone."""

import re

import pytest
from playwright.sync_api import expect, sync_playwright

from edge.service.clock import SystemClock
from tests.support.mast import SIMULATED, Mast
from tests.support.pages import CURRENCY, MARKUP, make_store, study_in_markup, web, windy
from tests.support.tools import need

expect.set_options(timeout=60_000)


@pytest.fixture(scope="module")
def browser():
    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=need("chromium"))


@pytest.fixture
def page(browser):
    """It fails the test on a script error, a dialog, or a request to another machine."""
    context, faults = browser.new_context(viewport={"width": 360, "height": 740}), []
    context.on("weberror", lambda error: faults.append(error.error))
    context.on("dialog", lambda dialog: (faults.append(dialog.message), dialog.dismiss()))
    context.on("console", lambda note: "Security Policy" in note.text and faults.append(note.text))
    outside = re.compile(r"^(?!http://127\.0\.0\.1:|file:)")
    context.route(outside, lambda route: (faults.append(route.request.url), route.abort()))
    yield context.new_page()
    context.close()
    assert faults == []


def assert_fits_a_phone(page):
    assert page.evaluate("document.documentElement.scrollWidth") <= 360
    sizes = page.evaluate(
        """[...document.querySelectorAll("figure text")].map(
            text => parseFloat(getComputedStyle(text).fontSize)
                * text.ownerSVGElement.getScreenCTM().a)"""
    )
    assert min(sizes) >= 9.5


def test_the_live_value_follows_the_simulated_sensor_and_goes_stale_without_it(tmp_path, page):
    sensor = SIMULATED | {"name": MARKUP, "turbulence": 0.4}
    tables = {"sensor": [sensor], "turbine": [{"model": "sd6"}], "logging": {"record_s": 4}}
    mast = Mast(tmp_path, SystemClock(), **tables)
    with web("--config", mast.config.path) as (address, server):
        page.goto(address)
        page.evaluate("window.neverReloaded = true")
        status, speed, note = (page.locator(one) for one in ("#status", "#speed", "#now .notice"))
        expect(status).to_have_text("No data")

        with mast:
            expect(status).to_have_text("Live")
            expect(page.locator("#now")).to_contain_text(re.compile(r"would give\s*\d+\.\d\d kW"))
            expect(page.locator("#needle")).to_be_visible()
            expect(note).to_be_hidden()
            expect(speed).not_to_have_text(speed.inner_text())
            expect(page.locator("#day svg")).to_be_visible()
            expect(page.locator("#health")).to_contain_text(f"{MARKUP} Reading.")
            expect(page.locator("#now h2")).to_contain_text(MARKUP)
            assert page.locator("img").count() == 0

        expect(status).to_have_text("Stale")
        expect(note).to_contain_text("No logger is running")
        expect(page.get_by_text("Last known wind")).to_be_visible()
        expect(page.locator(".readings")).to_have_css("opacity", "0.5")
        assert page.evaluate("window.neverReloaded")
        server.terminate()
        assert server.wait(60) == 0


def test_values_go_stale_when_the_link_hangs_and_recover_with_it(tmp_path, page):
    with Mast(tmp_path, SystemClock()) as mast, web("--config", mast.config.path) as (address, _):
        page.clock.install()
        page.goto(address)
        expect(page.locator("#status")).to_have_text("Live")
        page.route("**/live.json", lambda _: None)
        page.clock.run_for(8000)
        expect(page.locator("#status")).to_have_text("Stale")
        expect(page.locator("#unreachable")).to_contain_text("No contact since")
        page.unroute("**/live.json")
        page.clock.run_for(10_000)
        expect(page.locator("#status")).to_have_text("Live")
        expect(page.locator("#unreachable")).to_be_hidden()


def test_names_full_of_markup_stay_text_from_the_fleet_to_the_downloaded_report(tmp_path, page):
    office = tmp_path / "office"
    office.mkdir()
    sensors = [windy(400, step_s=3600, sensor=f"cups {MARKUP}")]
    sensors.append(windy(400, step_s=3600, sensor="w" * 90, height_m=5))
    make_store(office / "kano-1.db", *sensors, study=study_in_markup())

    def assert_shown_as_text(*names):
        text = page.locator("body").inner_text()
        assert all(f"{name}{MARKUP}" in text for name in names)
        assert page.locator("img, i").count() == 0

    with web(office) as (address, _):
        page.goto(address)
        assert_shown_as_text("mill")
        page.get_by_role("link", name="kano-1").click()
        expect(page).to_have_title(f"site {MARKUP} · windmast")
        assert_shown_as_text("site ", "cups ", "mill")
        assert_fits_a_phone(page)
        with page.expect_download() as download:
            page.get_by_role("link", name="Download the report").click()
        assert re.fullmatch(r"site-[\w-]+-report\.html", download.value.suggested_filename)
        download.value.save_as(tmp_path / "report.html")

    page.context.set_offline(True)
    page.goto((tmp_path / "report.html").as_uri())
    expect(page).to_have_title(f"site {MARKUP}: wind resource report")
    assert_shown_as_text("site ", "cups ", "mill", "Source: ")
    assert f"Cost of energy ({CURRENCY} per kWh)" in page.locator("svg text").all_text_contents()
    assert_fits_a_phone(page)
    assert 3 <= len(re.findall(rb"/Type /Page\b", page.pdf(format="A4"))) <= 7
