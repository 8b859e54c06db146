import re
import shutil
import urllib.error
import urllib.request

import pytest
from playwright.sync_api import expect

from drivers import open_recording
from tests.support.browser import go_to, open_tab, press, tile, type_into
from tests.support.command import Running, has_ended, wait_for
from tests.support.recordings import VERSION_1

SERVED = ("--no-browser", "--port", 0)
# A driven browser allows sound at once, so its refusal is a fake.
BLOCK_SOUND = "Object.defineProperty(AudioContext.prototype, 'state', { get: () => window.allowed ?? 'suspended' })"


def test_pause_speed_and_seek_in_a_browser_that_blocks_sound(page):
    page.add_init_script(BLOCK_SOUND)
    with Running("replay", VERSION_1, *SERVED) as run:
        page.goto(run.url)
        expect(page.locator("#unblock")).to_be_visible()
        page.evaluate("window.allowed = 'running'")
        expect(page.locator("#unblock")).to_be_hidden()

        clock, banner = page.locator("#clock"), page.locator("#banner")
        expect(page.locator("#marks .marker")).to_have_attribute("title", re.compile("bronchodilator given"))
        expect(page.locator("#marks .alarm").first).to_have_attribute("title", re.compile("serial"))
        page.get_by_role("button", name="Pause", exact=True).dblclick(delay=150)
        expect(banner).to_have_text("Paused")
        for mistake, notice in (("0:2o", "is not a time"), ("1:00", "runs from 0:00 to 0:24")):
            go_to(page, mistake)
            expect(page.get_by_text(notice)).to_be_visible()
        go_to(page, "0:20")
        expect(clock).to_have_text("0:20 / 0:24")
        expect(tile(page, "r5")).to_have_text(re.compile(r"\d"))
        page.wait_for_timeout(1500)
        assert (clock.inner_text(), banner.inner_text()) == ("0:20 / 0:24", "Paused")

        press(page, "max")
        press(page, "Play")
        expect(banner).to_contain_text("Ended")
        report = page.request.get(run.url + "report.html").text()
        assert re.search(r"cover only 0:\d\d to 0:2[34]", report)
        press(page, "0.5×")
        press(page, "From the start")
        expect(clock).to_have_text(re.compile(r"0\.5× · 0:0[0-3]"))
        page.locator("#marks .marker").click()
        expect(page.locator("#latest")).to_contain_text("bronchodilator given")
        expect(clock).to_have_text(re.compile(r"0\.5× · 0:0[67]"))
        expect(banner).to_be_empty()
        run.process.terminate()
        assert run.finish() == 0


def test_record_mark_stop_and_open_the_recording(page, tmp_path):
    text = "<b>salbutamol</b> 400 µg"
    with Running("demo", *SERVED) as run:
        page.goto(run.url)
        expect(page.locator("#file")).to_have_text("Not recording")
        page.locator("#record").click()
        expect(page.locator("#file")).to_contain_text("Recording to")
        recorder = run.child("recorder")
        expect(tile(page, "hurst", "note")).to_contain_text("taken as")
        type_into(page.locator("#marker-text"), f"{text}\n\n")
        expect(page.locator("#latest")).to_contain_text(text)
        type_into(page.locator("#marker-text"), "twice")
        page.locator("#add-marker").dblclick()
        expect(page.locator("#latest")).to_contain_text("twice")
        page.locator("#pause-audio").dblclick(delay=200)
        expect(page.locator("#pause-audio")).to_contain_text("Sound paused")
        place = page.locator("#record").bounding_box()
        with page.route("**/_command", lambda route: route.abort()):
            page.get_by_role("button", name="Stop recording").click()
            expect(page.get_by_text("No connection")).to_be_visible()
        assert page.locator("#record").bounding_box() == place
        page.get_by_role("button", name="Stop recording").dblclick(delay=200)
        expect(page.locator("#file")).to_have_text("Not recording")
        wait_for(lambda: has_ended(recorder), "the recorder's end")

        (path,) = (tmp_path / "recordings").glob("*.mcap")
        recording = open_recording(path)
        assert ([marker.text for marker in recording.markers], recording.notices) == ([text, "twice"], ())
        actions = [event.action for event in recording.happenings]
        assert actions == ["recording_started", "pause_audio", "recording_stopped"]
        open_tab(page, "Visits")
        press(page, "Replay")
        page.locator("#replay-dialog-save").click()
        expect(page.locator("#title")).to_have_text(path.name)
        expect(page.locator("#origin")).to_have_text("SIMULATED")
        expect(page.locator("#pause")).to_be_visible()


def test_bad_commands_are_refused_and_the_session_goes_on(page, tmp_path):
    shutil.copy(VERSION_1, tmp_path / "good.mcap")
    (tmp_path / "bad.mcap").write_bytes(b"junk")
    with Running("replay", "good.mcap", *SERVED, "--loop") as run:
        page.goto(run.url)
        token = page.locator("#monitor").get_attribute("data-session")
        for body, key, status in (
            ('{"verb":"pause"}', "", 403),
            ('{"verb":"open","text":"../good.mcap"}', token, 400),
            ('{"verb":"open","text":"bad.mcap"}', token, 400),
            ('{"verb":"record"}', token, 400),
            ('{"verb":"speed","number":-1}', token, 400),
        ):
            with pytest.raises(urllib.error.HTTPError) as refusal:
                urllib.request.urlopen(urllib.request.Request(run.url + "_command", body.encode(), {"X-Session": key}))
            refusal.value.close()
            assert refusal.value.code == status
        for body in ({"output": "gone.children"}, [], {"output": "redrawn-quick.value", "inputs": [{"value": 1}]}):
            assert page.request.post(run.url + "_dash-update-component", data=body).status in (400, 409)
        expect(page.locator("#banner")).to_be_empty()
        run.process.terminate()
        assert run.finish() == 0
