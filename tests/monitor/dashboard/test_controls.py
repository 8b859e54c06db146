import re
import shutil
import urllib.error
import urllib.request

import pytest
from playwright.sync_api import expect

from drivers import open_recording
from tests.support.browser import type_into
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
        page.get_by_role("button", name="Pause", exact=True).click()
        expect(banner).to_have_text("Paused")
        page.locator("#seek").fill("20")
        expect(clock).to_have_text("0:20 / 0:24")
        expect(page.locator("#tile-hurst .value")).to_have_text(re.compile(r"\d"))
        page.wait_for_timeout(1500)
        assert (clock.inner_text(), banner.inner_text()) == ("0:20 / 0:24", "Paused")

        page.locator("#speed").select_option(label="max")
        page.get_by_role("button", name="Play").click()
        expect(banner).to_contain_text("Ended")
        report = page.request.get(run.url + "report.html").text()
        assert re.search(r"cover only 0:\d\d to 0:2[34]", report)
        page.locator("#speed").select_option("0.5")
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
        expect(page.locator("#banner")).to_be_empty()
        expect(page.locator("#file")).to_have_text("Not recording")
        page.locator("#record").click()
        expect(page.locator("#file")).to_contain_text("Recording to")
        recorder = run.child("recorder")
        expect(page.locator("#tile-hurst .note")).to_contain_text("taken as")
        type_into(page.locator("#marker-text"), text)
        page.keyboard.press("Enter")
        expect(page.locator("#latest")).to_contain_text(text)
        # The recording's name now fills the row of buttons, and a refusal must still be readable.
        with page.route("**/_command", lambda route: route.abort()):
            page.get_by_role("button", name="Stop recording").click()
            expect(page.locator("#latest")).to_contain_text("No connection")
        assert page.locator("#latest").evaluate("(line) => line.scrollWidth <= line.clientWidth")
        page.get_by_role("button", name="Stop recording").click()
        expect(page.locator("#file")).to_have_text("Not recording")
        wait_for(lambda: has_ended(recorder), "the recorder's end")

        (path,) = (tmp_path / "recordings").glob("*.mcap")
        recording = open_recording(path)
        assert ([marker.text for marker in recording.markers], recording.notices) == ([text], ())
        assert [event.action for event in recording.happenings] == ["recording_started", "recording_stopped"]
        page.locator("#open").focus()
        page.locator("#open").select_option(path.name)
        page.locator("#open-button").click()
        expect(page.locator("#title")).to_have_text(path.name)
        expect(page.locator("#origin")).to_have_text("SIMULATED")
        expect(page.locator("#pause")).to_be_visible()


def test_bad_commands_are_refused_and_the_session_goes_on(page, tmp_path):
    shutil.copy(VERSION_1, tmp_path / "good.mcap")
    (tmp_path / "bad.mcap").write_bytes(b"junk")
    with Running("replay", "good.mcap", *SERVED, "--loop") as run:
        page.goto(run.url)
        page.locator("#open").select_option("bad.mcap")
        with page.expect_request("**/_command") as sent:
            page.locator("#open-button").click()
        expect(page.locator("#latest")).to_contain_text("No intact part")
        token = sent.value.headers["x-session"]
        for body, key, status in (
            ('{"verb":"pause"}', "", 403),
            ('{"verb":"open","text":"../good.mcap"}', token, 400),
            ('{"verb":"record"}', token, 400),
            ('{"verb":"speed","number":-1}', token, 400),
        ):
            with pytest.raises(urllib.error.HTTPError) as refusal:
                urllib.request.urlopen(urllib.request.Request(run.url + "_command", body.encode(), {"X-Session": key}))
            refusal.value.close()
            assert refusal.value.code == status
        expect(page.locator("#banner")).to_be_empty()
