import re

import numpy as np
from playwright.sync_api import expect

from tests.support.browser import expect_waveforms, go_to, open_tab, tile
from tests.support.command import Running
from tests.support.patients import RATE, Patient


def test_alarms_of_a_text_file_are_marked_and_a_seek_leaves_its_gap(page):
    patient = Patient(1)
    flow = patient.flow(patient.breaths(12), patient.still(30), patient.breaths(30))[: 180 * RATE]
    times = np.arange(flow.size) / RATE
    times[120 * RATE :] += 180
    np.savetxt("night.csv", np.c_[times, flow], "%.4f", ",", header="Time (s),Flow (L/s)", comments="")
    with Running("replay", "night.csv", "--speed", "max", "--no-browser", "--port", 0) as run:
        page.goto(run.url)
        apnoea, clock = page.locator("#marks .alarm[title*='breath']"), page.locator("#clock")
        expect(page.locator("#banner")).to_contain_text("Ended")
        expect(apnoea).to_have_attribute("title", re.compile(r"^1:\d\d "))

        page.get_by_role("button", name="Pause", exact=True).click()
        go_to(page, 200)
        expect(clock).to_contain_text("5:18 / 6:00")
        expect(tile(page, "hurst")).to_have_text(re.compile(r"\d"))
        expect_waveforms(page, 30)
        assert "cover only 5:00 to 5:18" in page.request.get(run.url + "report.html").text()

        apnoea.click()
        expect(page.locator("#alarm")).to_contain_text("apnoea, no breath")
        report = page.request.get(run.url + "report.html").text()
        assert "apnoea, no breath" in report
        assert "no breathing has been seen" not in report

        go_to(page, 1)
        expect(clock).to_contain_text("0:01 / 6:00")
        expect(page.locator("#alarm")).to_have_text("No alarms")
        page.get_by_role("button", name="Play").click()
        expect(page.locator("#banner")).to_contain_text("Ended")
        expect(apnoea).to_have_count(1)
        open_tab(page, "Trends")
        expect(page.locator("#plot-trends .shapelayer path").first).to_be_attached()
        page.reload()
        expect(apnoea).to_have_count(1)
