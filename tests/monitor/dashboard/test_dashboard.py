import http.client
import os
import re
from urllib.parse import urlsplit

import pytest
from playwright.sync_api import expect

from tests.support.browser import curves, expect_accessible, expect_good_layout, expect_waveforms, open_tab, press, tile
from tests.support.command import Running, read_events
from tests.support.needs import ROOT, real_files

SERVED = ("--no-browser", "--port", 0)
NUMBER = re.compile(r"^−?\d")
GREY = "rgb(107, 118, 130)"


def test_the_full_rig_fits_and_every_tab_is_drawn_and_accessible(page):
    with Running("demo", *SERVED, "--speed", 4) as run:
        page.goto(run.url)
        expect(page.locator("#tiles .value")).to_have_text([NUMBER] * 8)
        expect(page.locator("#origin")).to_have_text("SIMULATED")
        expect(page.locator("footer")).to_contain_text("not a certified medical device")
        assert [len(curves(page, name)[-1]["y"]) for name in ("plot-h", "plot-f", "plot-fit")] == [21, 21, 11]
        *earlier, newest = curves(page, "plot-pv", 3)
        assert max(curve["opacity"] for curve in earlier) < newest["opacity"]
        expect(page.locator("#plot-f .note")).to_have_text(re.compile(r"Gaussian Δα \d.* excess −?\d"))
        expect_good_layout(page)
        expect_waveforms(page, 150)
        expect_accessible(page)

        page.locator("label.wave", has_text="humidity").click()
        expect(tile(page, "hurst", "note")).to_contain_text("humidity")
        page.keyboard.press("ArrowDown")
        expect(tile(page, "hurst", "note")).to_have_text("flow · taken as walk")
        expect(page.locator("#channel")).to_have_value("flow")
        press(page, "Tiles…")
        page.get_by_label("Compliance").check()
        page.get_by_label("Rate", exact=True).uncheck()
        page.keyboard.press("Escape")
        expect(tile(page, "compliance_l_kpa")).to_have_text(re.compile(r"0\.[45]"))

        shown = {
            "Test": "#strip-h .point",
            "Sounds": "#sound-look .js-plotly-plot",
            "Details": "#variability >> text=/more breaths are needed/",
            "Alarms": "#alarm-list[data-drawn]",
            "Visits": "text=No stored visit",
            "Trends": "#plot-trends .annotation >> text=Compliance",
        }
        for name, selector in shown.items():
            open_tab(page, name)
            expect(page.locator(selector).first).to_be_visible()
            expect_good_layout(page)
            expect_accessible(page)
        page.reload()
        expect(page.locator(selector).first).to_be_visible()
        expect(page.locator("#plot-trends")).not_to_contain_text("Rate")
        open_tab(page, "Monitor")
        expect(page.get_by_role("radio", name="flow", exact=True)).to_be_checked()


@pytest.mark.parametrize(
    ("pattern", "channel", "tiles"), [("sprsound/*.wav", "sound", 4), ("cpap_resmed/20250110*BRP.edf", "Flow.40ms", 6)]
)
def test_a_page_opened_after_a_real_replay_shows_its_history_and_last_values(page, tmp_path, pattern, channel, tiles):
    events = tmp_path / "events.jsonl"
    with Running("replay", real_files(pattern)[0], *SERVED, "--speed", "max", "--events", events) as run:
        run.says("Ended at")
        page.goto(run.url)
        expect(page.locator("#banner")).to_contain_text("Ended")
        expect(page.locator("#origin")).to_have_text("REPLAY")
        expect(page.locator("#tiles .tile")).to_have_count(tiles)
        last = [metric for metric in read_events(events, "metric") if metric["channel"] == channel][-1]
        expect(tile(page, "width")).to_have_text(f"{last['values']['width']:.2f}")
        expect(tile(page, "width")).to_have_css("color", GREY)
        assert curves(page, "plot-h")[-1]["y"] == pytest.approx(last["h"])
        page.locator("#plot-h .point").last.hover(force=True)
        expect(page.locator("#plot-h .hovertext")).to_contain_text(f"(10, {last['h'][-1]:.4f}"[:-2])
        assert len(curves(page, "plot-trend")[0]["y"]) > 15
        expect_waveforms(page, 30)
        expect_good_layout(page)
        if "cpap" in pattern:
            assert len(curves(page, "plot-pv")) == 5
            open_tab(page, "Details")
            memory = read_events(events, "variability")[-1]["values"]["interval_dfa"]
            expect(page.locator("#variability tr", has_text="Intervals")).to_contain_text(f"{memory:.2f} (")


@pytest.mark.skipif(os.name != "posix", reason="freezes processes")
def test_old_values_never_look_live(page):
    with Running("demo", *SERVED, "--speed", 2, "--set", "alarms.lung_sounds=false") as run:
        page.goto(run.url)
        value, banner = tile(page, "hurst"), page.locator("#banner")
        expect(value).to_have_text(NUMBER)
        for role, words in (("player", "NO DATA"), ("engine", "ANALYSIS STOPPED"), ("dashboard", "CONNECTION LOST")):
            expect(banner).to_be_empty()
            expect(value).not_to_have_css("color", GREY)
            run.child(role).suspend()
            expect(banner).to_contain_text(words)
            expect(value).to_have_css("color", GREY)
            run.child(role).resume()
        expect(banner).to_be_empty()
        run.process.kill()
        expect(banner).to_contain_text("CONNECTION LOST")
    wav = ROOT / "replay_data" / "simulated_stridor_trachea.wav"
    with Running("replay", wav, "--no-browser", "--port", urlsplit(run.url).port):
        expect(page.locator("#title")).to_contain_text(wav.name)
        expect(page.locator("#origin")).to_have_text("SIMULATED")


def test_names_stay_text_and_a_dead_channel_says_so(page, tmp_path):
    name, path = "<img src=x onerror=alert(1)>&amp;", tmp_path / "dead.csv"
    path.write_text(f"t (s),{name}\n" + "".join(f"{n / 100},1\n" for n in range(3000)))
    with Running("replay", path, *SERVED, "--speed", "max") as run:
        page.goto(run.url)
        expect(tile(page, "hurst", "note")).to_contain_text(name)
        expect(page.locator(".quality")).to_have_text("⚠ flat: not watched")
        expect(tile(page, "hurst")).to_have_text("–")
        open_tab(page, "Trends")
        expect(page.locator("#plot-trends")).to_contain_text(name)
        expect(page.locator("img")).to_have_count(0)

        connection = http.client.HTTPConnection(urlsplit(run.url).netloc)
        connection.request("GET", "/_updates", headers={"Host": "other.example"})
        assert connection.getresponse().status == 400
        connection.close()
