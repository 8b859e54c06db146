"""A morning in the lab, in a real browser."""

import json
import re
import shutil
from datetime import datetime
from itertools import pairwise

import pytest
from playwright.sync_api import expect

from drivers import open_recording
from tests.support.browser import (
    LIGHT_ANALYSIS,
    expect_accessible,
    expect_good_layout,
    expect_waveforms,
    open_tab,
    press,
    tile,
    type_into,
    type_keys,
)
from tests.support.command import Running, fractalung
from tests.support.recordings import VERSION_1

ANNA, BEN, CARA = "<b>Anna&1</b>", "Ben-2", "../Cära 3"
# What must not show in another subject's page, recording or report.
TRACES = {ANNA: ("Anna", "salbutamol", "wheezy"), BEN: ("Ben-2", "Bne-2", "hoarse"), CARA: ("Cära", "Cara", "sneezed")}


def assert_only(code, text):
    foreign = "|".join(word for other, words in TRACES.items() if other != code for word in words)
    assert [text[max(0, found.start() - 80) : found.end()] for found in re.finditer(foreign, text)] == []


class Technician:
    """Works by the mouse, or by the keyboard alone."""

    def __init__(self, page, has_mouse):
        self.page = page
        self.has_mouse = has_mouse

    def reach(self, control):
        """Press Tab until the focus is on the control."""
        expect(control).to_be_visible()
        if self.has_mouse:
            return control.focus()
        for _ in range(60):
            if control.evaluate("(control) => control === document.activeElement"):
                return None
            is_behind = control.evaluate("(control) => document.activeElement.compareDocumentPosition(control) & 2")
            self.page.keyboard.press("Shift+Tab" if is_behind else "Tab")
        raise AssertionError(f"The keyboard does not reach {control}")

    def press(self, name, within=None):
        button = (within or self.page).get_by_role("button", name=name, exact=True)
        if self.has_mouse:
            button.click()
        else:
            self.reach(button)
            self.page.keyboard.press("Enter")

    def type(self, label, text):
        field = self.page.get_by_label(label, exact=True)
        self.reach(field)
        type_into(field, text)

    def new_subject(self, keys):
        self.press("New subject")
        expect(self.page.locator("#new-code")).to_be_focused()
        type_keys(self.page, keys)

    def begins(self, code):
        expect(self.page.locator("#subject-code")).to_have_text(code)
        expect(self.page.locator("#oscillometry-trials[data-drawn]")).to_be_empty()
        expect(self.page.locator("#oscillometry-prompt")).to_contain_text("(before)")

    def mark(self, text):
        self.type("Marker", f"{text}\n")
        expect(self.page.locator("#latest")).to_contain_text(text)

    def do_trial(self, number, meanwhile=lambda: None):
        self.press("Start trial")
        meanwhile()
        rows = self.page.locator("#oscillometry-trials tbody tr")
        expect(rows).to_have_count(number)
        self.press("Accept", within=rows.first)
        accept = rows.first.get_by_role("button", name="Accept")
        expect(accept).to_have_attribute("aria-pressed", "true")
        expect(accept).to_be_focused()

    def visit_row(self, code):
        open_tab(self.page, "Visits")
        return self.page.locator("#visit-list tr", has_text=code)


@pytest.mark.long
def test_three_subjects_in_a_row_of_whom_one_is_resumed(page, browser, tmp_path):
    (folder := tmp_path / "recordings").mkdir()
    shutil.copy(VERSION_1, folder / "old.mcap")
    (folder / "damaged.mcap").write_bytes(VERSION_1.read_bytes()[:100])
    flags = ["--scenario", "obstructive", "--speed", 10, "--no-browser", "--port", 0]
    flags += [f"--set={each}" for each in LIGHT_ANALYSIS]
    prompt = page.locator("#oscillometry-prompt")
    trials = page.locator("#oscillometry-trials tbody tr")
    with Running("demo", *flags) as run, browser.new_page() as other_tab:
        user = Technician(page, has_mouse=False)
        page.goto(run.url)
        expect(page.locator("#subject-code")).to_have_text("No subject")
        expect(tile(page, "hurst")).to_have_text(re.compile(r"\d"))
        user.reach(page.get_by_role("tab", name="Monitor"))
        page.keyboard.press("ArrowRight")
        user.new_subject(f"{ANNA}\t52\t\t1,64\t\tRT\n")
        expect(page.locator("#new-problem")).to_contain_text("The height must be 30 to 250 cm, not 1.64")
        expect_accessible(page)
        user.type("Height (cm)", "164\n\n")
        user.begins(ANNA)
        user.do_trial(1, lambda: expect_waveforms(page, 30, "#strip"))
        expect(page.locator("#file")).to_contain_text("_b-Anna-1-b_")
        user.mark("wheezy")
        user.do_trial(2)
        user.do_trial(3)
        user.press("Bronchodilator given")
        user.type("Drug", "salbutamol\t400 µg\n")
        expect(prompt).to_contain_text("(after)")
        user.press("Change or undo drug")
        user.press("Undo: not given")
        expect(page.locator("#undoing-cancel")).to_be_focused()
        user.press("It was not given")
        expect(prompt).to_have_text("Enough trials")
        user.press("Bronchodilator given")
        expect(page.get_by_label("Drug", exact=True)).to_have_value("salbutamol")
        given_at = page.get_by_label("Given at").input_value()
        user.press("Save")
        other_tab.goto(run.url)
        open_tab(other_tab, "Test")
        expect(other_tab.locator("#stage")).to_have_text(f"After salbutamol 400 µg at {given_at}")
        press(other_tab, "Correct details")
        expect(other_tab.locator("#correction-code")).to_have_value(ANNA)

        user = Technician(page, has_mouse=True)
        user.new_subject("Bne-2\n")
        user.begins("Bne-2")
        expect(other_tab.locator("#subject-code")).to_have_text("Bne-2")
        expect(other_tab.get_by_role("dialog")).to_have_count(0)
        assert_only(BEN, other_tab.content())
        other_tab.close()
        user.mark("hoarse")
        user.do_trial(1)
        user.press("Correct details")
        user.type("Subject code", "sim-01")
        page.get_by_role("button", name="Save").dblclick()
        expect(page.locator("#correction-problem")).to_contain_text("SIM-01 has a visit of")
        user.type("Subject code", f"{BEN}\n")
        expect(page.locator("#file")).to_contain_text(BEN)
        page.reload()
        expect(page.locator("#subject-code")).to_have_text(BEN)
        expect(trials).to_have_count(1)
        assert_only(BEN, page.content())

        user.new_subject(f"{CARA}\n")
        user.begins(CARA)
        user.mark("sneezed")
        user.do_trial(1)
        expect(page.locator("#oscillometry-results")).to_contain_text("Before: not repeatable (1 accepted trial)")
        assert_only(CARA, page.content() + page.request.get(run.url + "report.html").text())

        row = user.visit_row("Anna")
        expect(page.locator("#visit-list b")).to_have_text([CARA, BEN, ANNA, "SIM-01"])
        expect(page.locator("#visit-list h3")).to_have_text("Files that cannot be read: 1")
        user.press("Correct", within=user.visit_row("SIM-01"))
        user.type("Subject code", "SIM-09\n")
        expect(page.locator("#visit-list b").last).to_have_text("SIM-09")
        user.type("Find a code or date", "anna")
        expect(page.locator("#visit-list b")).to_have_text([ANNA])
        user.press("Resume", within=row)
        user.press("Resume", within=page.get_by_role("dialog"))
        expect(page.locator("#subject-details")).to_contain_text(re.compile(r"52 years · 164 cm .*resumed.* RT"))
        open_tab(page, "Test")
        for number in (4, 5, 6):
            user.do_trial(number)
        expect(page.locator("#oscillometry-advice")).to_have_text("Open the report.")
        assert_only(ANNA, page.content())
        expect_good_layout(page)
        with page.expect_download(timeout=120_000) as download:
            page.locator("#report").click()
        assert download.value.suggested_filename.startswith("fractalung-report_b-Anna-1-b_")
        download.value.save_as(tmp_path / "live.html")

        run.child("dashboard").kill()
        expect(page.get_by_role("tab", name="Monitor")).to_have_attribute("aria-selected", "true")
        open_tab(page, "Test")
        expect(trials).to_have_count(6)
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
    # Up to six of results, and one each for the physician, for wheezes and crackles, and for the methods.
    assert all(3 <= count <= 9 for count in page_counts), page_counts
