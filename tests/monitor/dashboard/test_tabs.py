"""Many tabs, and a port that is taken from under the dashboard."""

import re
import signal
import socket
from contextlib import suppress
from urllib.parse import urlsplit

from playwright.sync_api import expect

from tests.support.command import Running, read_events, wait_for
from tests.support.needs import ROOT

SOUND = ROOT / "replay_data" / "simulated_stridor_trachea.wav"
SERVED = ("--no-browser", "--port", 0)
# A headless browser shows all its tabs, so the page is told otherwise.
SET_HIDDEN = """(hidden) => {
  Object.defineProperty(document, "hidden", { value: hidden, configurable: true });
  document.dispatchEvent(new Event("visibilitychange"));
}"""
FOLLOW_ONLY = """async () => {
  const { Link } = await import("/assets/link.js");
  new Link({ channel: "" }, (name, data) => name === "results" && (window.phase = data.state), () => {});
}"""


def expect_running(tab):
    expect(tab.locator("#clock")).to_have_text(re.compile(r"\d:\d\d"))
    expect(tab.locator("#clock")).not_to_have_text(tab.locator("#clock").text_content())
    expect(tab.locator("#banner")).to_be_empty()


def test_many_tabs_of_one_browser_all_stay_live_and_a_hidden_one_catches_up(browser):
    with Running("replay", SOUND, "--loop", *SERVED) as run, browser.new_context() as window:
        first, *others, last = (window.new_page() for _ in range(9))
        first.goto(run.url)
        expect_running(first)
        # A whole page takes seconds to load, so those between have only its line to the server.
        for tab in others:
            tab.goto(run.url + "assets/link.js")
            tab.evaluate(FOLLOW_ONLY)
        last.goto(run.url)
        expect_running(last)
        first.evaluate(SET_HIDDEN, True)
        last.click("#pause")
        expect(last.locator("#banner")).to_have_text("Paused")
        for tab in others:
            tab.wait_for_function("window.phase === 'paused'")
        first.evaluate(SET_HIDDEN, False)
        expect(first.locator("#clock")).to_have_text(last.locator("#clock").text_content())
        expect(first.locator("#plot-h .point")).to_have_count(21)


def taken(port):
    with suppress(OSError):
        return socket.create_server(("127.0.0.1", port))


def test_a_new_dashboard_whose_port_is_taken_moves_and_says_where(tmp_path):
    with Running("replay", SOUND, "--loop", *SERVED, "--set", "all.window_s=0.5", "--events", "e") as run:
        wait_for(lambda: read_events(tmp_path / "e"), "the start")
        port, dashboard = urlsplit(run.url).port, run.child("dashboard")
        run.process.send_signal(signal.SIGSTOP)
        dashboard.kill()
        with wait_for(lambda: taken(port), "the port"):
            run.process.send_signal(signal.SIGCONT)
            assert run.says(rf"Dashboard: http://127.0.0.1:(?!{port}/)\d+/")
