"""Further measures, from the command line to the page."""

import json

import msgspec
import numpy as np
import pytest
from playwright.sync_api import expect

import stream_core as sc
from drivers.simulator.patient import simulate
from tests.support.browser import open_tab
from tests.support.command import Running, fractalung, read_events, wait_for
from tests.support.engine import only, run_recording


def test_analyze_takes_a_series_of_intervals_whole_and_reports_it(tmp_path):
    fractalung("simulate", "rr.csv", "--only", "rr", "--duration", 3000)
    result = fractalung(
        "analyze", "rr.csv", "--measure", "beats,rs", "--measure", "rr=crossover", "--json", "--report", "r.html"
    )
    (file,) = json.loads(result.stdout)["files"]
    measures, kept = file["channels"][0]["measures"], sc.clean_rr(sc.synthetic_rr(3000)).intervals
    assert (file["simulated"], measures["beats"]["values"]["beats"]["median"]) == (True, kept.size)
    expected = sc.rescaled_range(kept, np.unique(np.geomspace(6, kept.size // 4, 16).round())).value
    assert (measures["rs"]["count"], measures["rs"]["values"]["rs_hurst"]["median"]) == (
        1,
        pytest.approx(expected, abs=1e-4),
    )
    assert "try min_scale_s" in next(iter(measures["crossover"]["labels"]))
    assert "Poincaré plot" in (tmp_path / "r.html").read_text("utf-8")


def test_the_pipeline_gives_the_measures_of_the_engine_alone(tmp_path):
    fractalung(
        "demo", "--headless", "--speed", "max", "--duration", 20, "--measure", "trachea=psd,wtmm", "--events", "e"
    )
    expected = only(sc.Measure, run_recording(simulate("stridor-onset", 1, 20), trachea={"measures": "psd,wtmm"}))
    # The default detectors run in the engine, and the order of events between two processes is not fixed.
    for methods, count in ((("psd", "wtmm"), 15), (("tones", "crackles"), 56)):
        alone = json.loads(msgspec.json.encode([each for each in expected if each.method in methods]))
        assert len(alone) == count
        assert [each for each in read_events(tmp_path / "e", "measure") if each["method"] in methods] == alone


def test_the_page_shows_the_sound_and_its_measures_and_frozen_ones_delay_nothing(page, tmp_path):
    flags = ("--scenario", "obstructive", "--speed", 2, "--no-browser", "--port", 0, "--events", "e")
    with Running("demo", *flags, "--measure", "trachea=box") as run:
        page.goto(run.url)
        open_tab(page, "Sounds")
        expect(page.locator("#sound-look .verdict")).to_contain_text("expiratory tone at 4")
        open_tab(page, "Details")
        for title in ("Phase portrait in 3-D", "Box counting"):
            expect(page.locator(".chart", has_text=title).locator(".main-svg").first).to_be_visible()
        page.locator("#channel").click()
        page.get_by_role("option", name="humidity").click()
        expect(page.locator("#measures")).to_contain_text("--measure")

        run.child("measures").suspend()
        frozen_at = read_events(tmp_path / "e", "metric")[-1]["t"]
        wait_for(lambda: read_events(tmp_path / "e", "metric")[-1]["t"] > frozen_at + 4, "the main measures")
