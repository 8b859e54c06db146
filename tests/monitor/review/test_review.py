"""The review page, in a real browser."""

import csv
import json
import os
import shlex
import signal
import subprocess
import urllib.error
import urllib.request
from contextlib import ExitStack, contextmanager
from types import SimpleNamespace

import numpy as np
import pytest
import soundfile
from playwright.sync_api import expect

from acquire.batch.assignments import Recipe
from acquire.batch.labelled_sounds import find_clips, read_examples
from acquire.review.review import open_reviews
from drivers.simulator.patient import simulate
from monitor.dashboard.job import Access
from monitor.dashboard.server import serve
from monitor.review.app import build_app
from monitor.review.shell_words import shell_line
from stream_core import Engine
from stream_core.events import Alarm
from tests.support.browser import type_into
from tests.support.command import Running, fractalung, has_ended, wait_for
from tests.support.needs import DATA, ROOT, program
from tests.support.recordings import write_recording


@contextmanager
def reviewing(browser, folder, *arguments):
    """Fails if a script throws, if the page asks for anything from elsewhere, or if working files are left."""
    (working := folder / "working").mkdir()
    page, problems = browser.new_page(viewport={"width": 1280, "height": 800}), []
    with Running("review", *arguments, "--no-browser", "--port", 0, env=os.environ | {"TMPDIR": str(working)}) as run:
        url = run.says(r"Review: (\S+)")[1]
        page.on("pageerror", lambda error: problems.append(error))
        page.on("request", lambda asked: asked.url.startswith((url, "data:", "blob:")) or problems.append(asked.url))
        page.goto(url)
        yield page
        page.close()
        run.process.send_signal(signal.SIGHUP)
        assert run.finish() == 0
    assert (problems, list(working.iterdir())) == ([], [])


def select(page, start, end):
    for field, t in (("#from", start), ("#to", end)):
        type_into(page.locator(field), f"{t}\t")
    page.evaluate("document.activeElement.blur()")


def edit_and_remove_labels(page):
    """Begins and ends with the one label "wheeze", from 1 to 8.5 s."""
    rows = page.locator("#label-list tr")
    for start, end, problem in ((2, "3..5", "To is not a time"), (2, 1, "after From"), (2, "1:00:00", "outside")):
        select(page, start, end)
        expect(page.locator("#time-problem")).to_contain_text(problem)
        type_into(page.locator("#label"), "mistyped\n")
        expect(page.locator("#label-problem")).to_contain_text("Not saved")
    select(page, 0.5, 1)
    type_into(page.locator("#label"), "normall\n")
    expect(rows).to_have_count(2)
    rows.first.get_by_text("Edit").click()
    type_into(page.locator("#to"), "0.75\t")
    type_into(page.locator("#label"), "normal\n")
    expect(rows).to_contain_text(["0:00.50 to 0:00.75soundnormalEdit", "wheeze"])
    rows.first.get_by_text("Remove").click()
    expect(rows).to_have_count(1)
    # The second click of the same double click, which now lands on the next label's button.
    page.mouse.down(click_count=2)
    page.mouse.up(click_count=2)
    page.click("#store-label")
    expect(rows).to_contain_text(["normal", "wheeze"])
    rows.first.get_by_text("Remove").dblclick()
    expect(rows).to_have_count(1)
    rows.first.click()


def saved(page, button):
    with page.expect_download() as download:
        button.click()
    return download.value.path().read_bytes()


def test_a_sound_is_zoomed_heard_measured_compared_and_labelled(browser, tmp_path):
    simulated = ROOT / "replay_data" / "simulated_stridor_trachea.wav"
    sounds = sorted(DATA.glob("sprsound/**/*.wav"))[:2] or [simulated, simulated]
    first, second = (tmp_path / name for name in ("p1\u00a0<b>.wav", "p2.wav"))
    for path, source in zip((first, second), sounds, strict=True):
        path.write_bytes(source.read_bytes())
    samples, rate = soundfile.read(first)
    with reviewing(browser, tmp_path, first, second) as page:
        expect(page.locator("#timeline")).to_contain_text("h(q) of sound by q: dark")
        assert page.evaluate("Math.max(...timeline.data.find((trace) => trace.fill).y)") == samples.max()

        page.keyboard.type("g2.5\n" + "+" * 16)
        page.wait_for_function(
            "() => timeline.data.some((trace) => trace.mode === 'lines+markers' && trace.x.length < 12)"
        )
        t, y = page.evaluate("timeline.data.filter((t) => t.mode === 'lines+markers').flatMap((t) => [t.x, t.y])")
        assert y == samples[np.rint(np.array(t) * rate).astype(int)].tolist()
        page.keyboard.type("0d")
        page.wait_for_function("() => timeline.dataset.view.startsWith('0 ')")
        page.mouse.move(300, 300)
        page.mouse.down()
        page.mouse.move(500, 300, steps=2)
        page.mouse.up()
        page.wait_for_function("() => parseFloat(timeline.dataset.view) > 1")
        page.keyboard.type("0s")

        page.click("[data-tab=selection]")
        select(page, 1, "0:08.5")
        page.select_option("[name=order]", "2")
        expect(page.locator("#command")).to_contain_text("--start 1 --end 8.5 --set sound.order=2")
        table = saved(page, page.locator("#results").get_by_text("CSV").first).decode("utf-8-sig")
        medians = {row["measure"]: float(row["median"]) for row in csv.DictReader(table.splitlines())}
        row = next(csv.DictReader(table.splitlines()))
        assert [row[title] for title in ("file", "channel", "start_s", "end_s")] == [str(first), "sound", "1", "8.5"]
        assert "order=2" in row["settings"].split()
        [printed] = json.loads(fractalung(*shlex.split(page.inner_text("#command"))[1:], "--json").stdout)["files"]
        assert medians == {name: each["median"] for name, each in printed["channels"][0]["rolling"]["values"].items()}
        assert b"Log-log plot" in saved(page, page.locator("figure").get_by_text("SVG").first)
        assert saved(page, page.locator("#save-timeline").get_by_text("PNG")).startswith(b"\x89PNG")

        page.keyboard.press(" ")
        page.wait_for_function("() => !playhead.hidden && parseFloat(playhead.style.left) > selected.offsetLeft + 10")
        page.keyboard.type(" lwheeze\n")
        expect(page.locator("#label-list")).to_contain_text("wheeze")
        edit_and_remove_labels(page)

        page.click("[data-tab=compare]")
        page.click("#keep-a")
        page.select_option("#recording", "1")
        expect(page).to_have_title("p2.wav: Fractalung review")
        expect(page.locator("#label-list tr")).to_have_count(0)
        select(page, 2, 5)
        expect(page.locator("#results section").first).to_contain_text("Whole stretch")
        expect(page.locator("#results tr").nth(1)).to_contain_text(" to ")
        page.keyboard.press("z")
        page.reload()
        expect(page).to_have_title("p2.wav: Fractalung review")
        expect(page.locator("#timeline")).to_have_attribute("data-view", "2 5")
        expect(page.locator("#command")).to_contain_text("p2.wav --start 2 --end 5")
    [example] = read_examples(find_clips(tmp_path / "fractalung-labels.csv", [], []), [], None, [], lambda _: None)
    assert example.label == "wheeze"


def test_a_recording_shows_the_alarms_that_were_seen_live(browser, tmp_path):
    patient = simulate("healthy", 1, 130, ["fot"])
    # No analysis of this healthy patient would raise it.
    message = "fot_flow: peak α 0.25 → 0.55 for 45 s. Seen <i>live</i>"
    alarm = Alarm(115, "fot_flow", "physiological", "raised", "high", message, "shift", "1")
    path = write_recording(tmp_path / "visit.mcap", patient, [alarm], Engine(patient.streams))
    with reviewing(browser, tmp_path, path) as page:
        expect(page.locator("#timeline")).to_contain_text("Tidal volume")
        expect(page.locator("#busy")).to_be_hidden()
        expect(page.locator("#event-list tr")).to_have_text([f"1:55.0alarm{message}"])
        page.focus("#kinds")
        page.keyboard.press("ArrowDown")
        page.keyboard.press("n")
        expect(page.locator("#card tr").first).to_have_text("Median0:00–0:401:10–1:551:40–1:55")
        expect(page.locator("#card tr").nth(1)).to_contain_text("Peak α")
        expect(page.locator("#timeline")).to_contain_text("Peak α of fot_flow")
        [row] = csv.DictReader(saved(page, page.locator("#events-csv")).decode("utf-8-sig").splitlines())
        assert (row["text"], row["file"]) == (message, str(path))
        expect(page.locator("#card tr", has_text="Rate")).to_contain_text("15")
        page.get_by_text("Compare with earlier").click()
        expect(page.locator("#command")).to_contain_text("--start 70 --end 115")
        expect(page.locator("#results")).to_contain_text("Pressure and volume")

        for headers, status in (({"Host": "elsewhere.invalid"}, 400), ({"Origin": "http://elsewhere.invalid"}, 403)):
            with pytest.raises(urllib.error.HTTPError) as refusal:
                urllib.request.urlopen(urllib.request.Request(f"{page.url}recordings/0/about", b"{}", headers))
            with refusal.value:
                assert refusal.value.code == status


def test_a_tab_left_open_does_not_label_the_next_reviews_file(browser, tmp_path):
    """One server stands for both runs, by exchanging its application."""
    apps = []
    with ExitStack() as stack:
        for name in ("first", "second"):
            (folder := tmp_path / name).mkdir()
            soundfile.write(folder / "a.wav", np.zeros(8000), 4000)
            [review] = open_reviews([folder / "a.wav"], Recipe((), (), (), None, None), folder)
            # Closed at once, so that no analysis starts.
            review.close()
            apps.append(build_app([review], Access.checked(None, [], None)))
        place = SimpleNamespace(access=Access.checked(None, [], None), port=0, may_move=False)
        page = stack.enter_context(browser.new_page())
        page.goto(serve(lambda *request: apps[0](*request), place))
        expect(page).to_have_title("a.wav: Fractalung review")
        page.click("[data-tab=labels]")
        select(page, 0, 1)
        del apps[0]
        type_into(page.locator("#label"), "wheeze\n")
        expect(page.locator("#label-problem")).to_contain_text("a review that has ended")
    assert list(tmp_path.glob("*/*.csv")) == []


def test_a_copied_command_names_any_file():
    names = ["a\u00a0b's.wav", "line\nbreak\\'.wav", "caf\udce9.wav", "$(true) ü"]
    line = shell_line(["printf", "%s/", *names])
    printed = subprocess.run([program("bash"), "-c", line.encode()], capture_output=True, check=True).stdout
    assert os.fsdecode(printed).split("/")[:-1] == names


def test_a_stored_visit_is_reviewed_from_the_dashboard_until_that_ends(tmp_path):
    path = write_recording(tmp_path / "visit.mcap", simulate("healthy", 1, 2, ["fot"]), subject="P7")
    with Running("replay", path, "--recordings", tmp_path, "--no-browser", "--port", 0) as run:
        with urllib.request.urlopen(f"{run.url}review?recording=visit.mcap") as opened:
            assert opened.url != run.url
        with urllib.request.urlopen(f"{opened.url}recordings/0/about", b"{}") as about:
            assert json.load(about)["subject"] == "P7"
        review = run.child("review")
        run.process.terminate()
        assert run.finish() == 0
        wait_for(lambda: has_ended(review), "the review to end")
