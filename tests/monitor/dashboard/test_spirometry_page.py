import json
import re

import pytest
from playwright.sync_api import expect

from tests.support.browser import curves, expect_good_layout, open_tab, tile
from tests.support.command import Running, fractalung, read_events


@pytest.mark.long
def test_blows_before_and_after_a_bronchodilator_replay_exactly(page, tmp_path):
    rows, status = page.locator("#spirometry-trials tbody tr"), page.locator("#spirometry-prompt")

    def blow(number, verdict):
        page.get_by_role("button", name="Start blow").click()
        if number == 2:
            expect(page.locator("#plot-flow-volume .legend")).to_contain_text("now")
        expect(status).to_contain_text(f"Blow {number}: {verdict}")

    flags = "--speed", 6, "--record", "test.mcap", "--events", "live.jsonl", "--no-browser", "--port", 0
    with Running("demo", "--scenario", "unaided-obstructive", *flags) as run:
        page.goto(run.url)
        expect(tile(page, "hurst")).to_have_text(re.compile(r"\d"))
        open_tab(page, "Test")
        open_tab(page, "Spirometry")
        blow(1, "acceptable")
        blow(2, "not acceptable")
        expect(page.locator("#spirometry-advice")).to_contain_text("Blast the air out at once")
        blow(3, "acceptable")
        expect(page.locator("#spirometry-results")).to_contain_text("Before: FEV1 grade B, FVC grade B")
        rows.first.get_by_role("button", name="Reject").click()
        expect(page.locator("#spirometry-results")).to_contain_text("Before: FEV1 grade E, FVC grade E")
        expect(page.locator("#spirometry-advice")).to_have_text("Do another blow.")
        rows.first.get_by_role("button", name="Restore").click()
        page.get_by_role("button", name="Bronchodilator given").click()
        page.locator("#drug-save").click()
        expect(status).to_have_text("Ready for a blow (after)")
        blow(4, "FEV1 unusable, FVC acceptable")
        blow(5, "acceptable")
        page.reload()
        expect(rows).to_have_count(5)
        expect(page.locator("#spirometry-results")).to_contain_text("Response to the bronchodilator")
        assert len(curves(page, "plot-volume-time")) == 5
        expect_good_layout(page)
        run.process.terminate()
        assert run.finish() == 0
    page.goto("data:text/html,")

    assert {alarm["code"] for alarm in read_events(tmp_path / "live.jsonl", "alarm")} <= {"wheeze"}
    (result,) = json.loads(fractalung("analyze", "test.mcap", "--json", "--report", "report.html").stdout)["files"]
    replayed = [judged["trial"] for judged in result["spirometry"]["trials"]]
    assert replayed == read_events(tmp_path / "live.jsonl", "blow")
    assert result["spirometry"]["responded"] is True
    assert "Flow–volume" in (tmp_path / "report.html").read_text("utf-8")
