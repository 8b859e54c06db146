"""A morning in the lab, in a real browser."""

import json
import re
import shutil
from datetime import datetime
from itertools import pairwise

import pytest
from playwright.sync_api import expect

from drivers import open_recording
from tests.support.browser import LIGHT_ANALYSIS, expect_waveforms, type_into
from tests.support.command import Running, fractalung
from tests.support.recordings import VERSION_1

ANNA, BEN, CARA = "<b>Anna&1</b>", "Ben-2", "../Cära 3"
# What must not show in another subject's page, recording or report.
TRACES = {ANNA: ("Anna", "salbutamol", "wheezy"), BEN: ("Ben-2", "Bne-2", "hoarse"), CARA: ("Cära", "Cara", "sneezed")}
DESK, TABLET = {"width": 1280, "height": 800}, {"width": 768, "height": 1024}


def assert_only(code, text):
    foreign = "|".join(word for other, words in TRACES.items() if other != code for word in words)
    assert [text[max(0, found.start() - 80) : found.end()] for found in re.finditer(foreign, text)] == []


class Technician:
    def __init__(self, page):
        self.page = page

    def press(self, name):
        self.page.get_by_role("button", name=name, exact=True).click()

    def type(self, **fields):
        for name, value in fields.items():
            type_into(self.page.locator(f"#dialog [name={name}]"), value)

    def new_subject(self, code, **details):
        self.press("New subject")
        self.type(code=code, **details)
        if details:
            self.look()
        self.press("Start visit")
        expect(self.page.locator("#subject-code")).to_have_text(code)
        expect(self.page.locator("#trials tr")).to_have_count(0)
        expect(self.page.locator("#countdown")).to_contain_text("(before)")

    def mark(self, text):
        type_into(self.page.locator("#marker-text"), text)
        self.page.keyboard.press("Enter")
        expect(self.page.locator("#latest")).to_contain_text(text)

    def do_trial(self, number, meanwhile=lambda: None):
        self.press("Start trial")
        meanwhile()
        rows = self.page.locator("#trials tr")
        expect(rows).to_have_count(number + 1)
        expect(rows.last.locator("td").first).to_have_text(self.page.locator("#subject-code").inner_text())
        rows.last.get_by_role("button", name="Accept").click()
        expect(rows.last).to_contain_text("✓ Accept")

    def visit_row(self, code):
        self.press("Visits")
        return self.page.locator("#visit-list tr", has_text=code)

    def look(self):
        """At both sizes, every control must lie on the screen."""
        off_screen = """all => all.filter((each) => { const box = each.getBoundingClientRect();
            return box.width && (box.left < 0 || box.right > innerWidth || box.bottom > innerHeight);
        }).map((e) => e.id)"""
        for size in (TABLET, DESK):
            self.page.set_viewport_size(size)
            assert self.page.eval_on_selector_all("button, input, select, a, footer, .panel", off_screen) == []


@pytest.mark.long
def test_three_subjects_in_a_row_of_whom_one_is_resumed(page, browser, tmp_path):
    (folder := tmp_path / "recordings").mkdir()
    shutil.copy(VERSION_1, folder / "old.mcap")
    (folder / "damaged.mcap").write_bytes(VERSION_1.read_bytes()[:100])
    flags = ["--scenario", "obstructive", "--speed", 14, "--no-browser", "--port", 0]
    flags += [f"--set={each}" for each in LIGHT_ANALYSIS]
    with Running("demo", *flags) as run, browser.new_page() as other_tab:
        user = Technician(page)
        page.goto(run.url)
        expect(page.locator("#subject-code")).to_have_text("No subject")
        expect(page.locator("#tile-hurst .value")).to_have_text(re.compile(r"\d"))
        user.press("Lung test")
        user.new_subject(ANNA, age_years="52", height_cm="164", operator="RT")
        user.do_trial(1, lambda: expect_waveforms(page, 30, "#test .breathing-trace"))
        expect(page.locator("#file")).to_contain_text("_b-Anna-1-b_")
        user.mark("wheezy")
        user.do_trial(2)
        user.do_trial(3)
        given_at = f"{datetime.now():%H:%M}"
        for answer, stage in (("Save", "after"), ("Undo: not given", "before"), ("Save", "after")):
            page.locator("#bronchodilator").click()
            user.type(drug="salbutamol", dose="400 µg", time=given_at)
            user.press(answer)
            expect(page.locator("#countdown")).to_contain_text("(after)" if stage == "after" else "Give the bronch")
        other_tab.goto(run.url)
        expect(other_tab.locator("#stage")).to_have_text(f"After salbutamol 400 µg at {given_at}")

        user.new_subject("Bne-2")
        expect(other_tab.locator("#subject-code")).to_have_text("Bne-2")
        assert_only(BEN, other_tab.content())
        other_tab.close()
        user.mark("hoarse")
        user.do_trial(1)
        user.press("Correct details")
        user.type(code="sim-01")
        page.get_by_role("button", name="Save").dblclick()
        expect(page.locator("#dialog [role=alert]")).to_contain_text("SIM-01 has a visit of")
        user.type(code=BEN)
        user.press("Save")
        expect(page.locator("#file")).to_contain_text(BEN)
        page.reload()
        expect(page.locator("#subject-code")).to_have_text(BEN)
        expect(page.locator("#trials tr")).to_have_count(2)
        assert_only(BEN, page.content())
        user.look()

        user.press("Lung test")
        user.new_subject(CARA)
        user.mark("sneezed")
        user.do_trial(1)
        expect(page.locator("#test-verdicts")).to_have_text("Before: do another (1 accepted trial)")
        assert_only(CARA, page.content() + page.request.get(run.url + "report.html").text())

        row = user.visit_row("Anna")
        expect(page.locator("#visit-list b")).to_have_text([CARA, BEN, ANNA, "SIM-01"])
        expect(page.locator("#dialog summary")).to_have_text("Files that cannot be read: 1")
        user.look()
        page.locator("#visit-list tr", has_text="SIM-01").get_by_role("button", name="Correct").click()
        user.type(code="SIM-09")
        user.press("Save")
        expect(page.locator("#dialog")).to_have_count(0)
        user.press("Visits")
        for typed, found in (("sim-0", "SIM-09"), ("anna", ANNA)):
            type_into(page.get_by_role("searchbox"), typed)
            expect(page.locator("#visit-list b")).to_have_text([found])
        row.get_by_role("button", name="Resume").click()
        expect(page.locator("#subject-details")).to_contain_text(re.compile(r"52 years · 164 cm .*resumed.* RT"))
        for number in (4, 5, 6):
            user.do_trial(number)
        expect(page.locator("#countdown")).to_have_text("Done: open the report")
        assert_only(ANNA, page.content())
        user.look()
        with page.expect_download(timeout=120_000) as download:
            page.locator("#report").click()
        assert download.value.suggested_filename.startswith("fractalung-report_b-Anna-1-b_")
        download.value.save_as(tmp_path / "live.html")

        run.child("dashboard").kill()
        expect(page.locator("#view")).to_have_text("Lung test")
        expect(page.locator("#trials tr")).to_have_count(7)
        expect(page.locator("#stage")).to_have_text(f"After salbutamol 400 µg at {given_at}")
        row = user.visit_row(BEN)
        links = [row.get_by_role("link", name=name).get_attribute("href") for name in ("Report", "Trend")]
        report, trend = (page.request.get(run.url + link[1:], timeout=120_000).text() for link in links)
        assert ("hoarse" in report, "(1 accepted trial)" in report, "R5 (kPa" in trend) == (True, True, True)
        assert_only(BEN, report + trend)
        run.process.terminate()
        assert run.finish() == 0
    page.goto("data:text/html,")

    paths = sorted(folder.glob("2*.mcap"), key=lambda path: open_recording(path).start)
    recordings = [open_recording(path) for path in paths]
    assert [each.subject for each in recordings] == [ANNA, BEN, CARA, ANNA]
    for before, after in pairwise(recordings):
        assert [track.start_s for track in after.tracks] == [track.end_s for track in before.tracks]
    first, second, third, resumed = (each.visit.began for each in recordings)
    assert resumed == first < second < third < datetime.now().astimezone()
    for path, each in zip(paths, recordings, strict=True):
        assert_only(each.subject, path.name + repr((each.visit, each.settings, each.state, *each.stored_events())))

    (result,) = json.loads(fractalung("analyze", paths[-1], "--json", "--report", "offline.html").stdout)["files"]
    assert result["subject"] == ANNA
    assert "wheezy" in (tmp_path / "live.html").read_text("utf-8")
    assert "cut off" not in (tmp_path / "live.html").read_text("utf-8")
    assert open_recording(folder / "old.mcap").subject == "SIM-09"
    page_counts = []
    for name in ("live.html", "offline.html"):
        assert_only(ANNA, text := (tmp_path / name).read_text("utf-8"))
        page.set_content(text)
        expect(page.locator("h1")).to_contain_text("simulated")
        expect(page.locator(".facts dd").first).to_have_text(ANNA)
        expect(page.locator(".facts")).to_contain_text(f"{first:%Y-%m-%d %H:%M}")
        expect(page.locator(".facts")).to_contain_text("salbutamol")
        expect(page.locator(".verdict")).to_contain_text(["Before: repeatable", "After bronchodilator: repeatable"])
        expect(page.locator(".pattern")).to_contain_text(["Response"])
        # The simulator's bronchodilator takes 45% off a resistance of 0.7.
        cells = page.locator(".results tr", has_text="R5 (kPa").locator("td").all_inner_texts()
        figures = [float(cell.replace("−", "-").rstrip("%")) for cell in cells[1:]]
        assert figures == pytest.approx([0.7, 0.385, -45], rel=0.03)
        page_counts.append(len(re.findall(rb"/Type /Page\b", page.pdf(prefer_css_page_size=True))))
    # Up to six of results, and one each for the physician and for wheezes and crackles.
    assert all(3 <= count <= 8 for count in page_counts), page_counts
