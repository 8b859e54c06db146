"""A challenge from the page, with real keys."""

import json
import re

import pytest
from playwright.sync_api import expect

from tests.support.browser import LIGHT_ANALYSIS, expect_good_layout, open_tab, press, type_into, type_keys
from tests.support.command import Running, fractalung, read_events

PROTOCOL = """
[[step]]
name = "Baseline"
tests = ["spirometry"]
blows = 1

[[step]]
name = "Dose"
agent = "methacholine"
unit = "µg"
repeats = true
tests = ["spirometry"]
blows = 1
"""


@pytest.mark.long
def test_a_challenge_is_stopped_corrected_and_overruled_and_replays_the_same(page, tmp_path):
    advice = page.locator("#step-advice")

    def blow(number):
        press(page, "Start blow")
        expect(page.locator("#spirometry-prompt")).to_contain_text(f"Blow {number}")

    (tmp_path / "short.toml").write_text(PROTOCOL, "utf-8")
    flags = ["--speed", 10, "--record", "a.mcap", "--events", "live.jsonl", "--no-browser", "--port", 0]
    light = [f"--set={each}" for each in LIGHT_ANALYSIS]
    with Running("demo", "--protocol", "short.toml", *flags, *light) as run:
        page.goto(run.url)
        expect(page.locator(".tile-hurst:visible .value")).to_have_text(re.compile(r"\d"))
        expect(advice).to_have_text("Spirometry: 0 of 1 good blows.")
        press(page, "Open spirometry")
        blow(1)
        page.get_by_role("button", name="Give first dose…").dblclick()
        expect(page.locator("#dose-dose")).to_be_focused()
        type_keys(page, "much\n")
        expect(page.locator("#dose-problem")).to_contain_text("must be a number")
        type_into(page.locator("#dose-dose"), "150\n")
        expect(page.locator("#spirometry-prompt")).to_have_text("Ready for a blow (Dose 1)")
        blow(2)
        blow(3)
        expect(advice).to_contain_text("Threshold reached")
        open_tab(page, "Steps")
        page.reload()
        expect(page.locator("#step-results")).to_contain_text("PD20 of FEV1 is under 150 µg")
        expect(page.locator("#step-chart-0-graph .legend")).to_contain_text("FEV1 change")
        expect_good_layout(page)
        page.get_by_role("button", name="Correct…").last.click()
        expect(page.locator("#step-form-dose")).to_have_value("150")
        type_into(page.locator("#step-form-dose"), "160\n")
        expect(page.locator("#step-name")).to_have_text("Dose 1, 160 µg")
        page.locator(".check", has_text="Threshold").get_by_role("button").click()
        expect(page.locator("#overruling-reason")).to_be_focused()
        type_keys(page, "<i>as ordered\n")
        expect(page.locator("#step-list")).to_contain_text(": <i>as ordered")
        run.process.terminate()
        assert run.finish() == 0
    page.goto("data:text/html,")

    (result,) = json.loads(fractalung("analyze", "a.mcap", "--json").stdout)["files"]
    assert [(step["name"], step["dose"]) for step in result["steps"]] == [("Baseline", None), ("Dose 1", 160)]
    assert [blow["step"] for blow in result["spirometry"]["trials"]] == ["Baseline", "Dose 1", "Dose 1"]
    live = [alarm for alarm in read_events(tmp_path / "live.jsonl", "alarm") if alarm["code"] == "challenge"]
    assert [alarm["state"] for alarm in live] == ["raised", "cleared"]
    assert [alarm for alarm in result["alarms"] if alarm["code"] == "challenge"] == live[:1]
