import http.client
import os
import re
import select
import signal
import socket
import ssl
import subprocess
import urllib.request
from contextlib import ExitStack, closing
from urllib.parse import urlsplit

import numpy as np
import pytest
import zmq
from playwright.sync_api import expect

from tests.support.browser import curves, expect_accessible, expect_good_layout, open_tab, tile
from tests.support.command import COMMAND, Running, fractalung, read_events, wait_for
from tests.support.devices import SerialBoard
from tests.support.needs import ROOT, program
from tests.support.recordings import VERSION_1
from tests.support.terminal import CTRL_Q, CTRL_S, read_until
from tests.support.trials import fractional_noise
from tests.support.webhook import Webhook

SERVED = ("--no-browser", "--port", 0)
COUNT_TONES = """window.tones = 0; const start = OscillatorNode.prototype.start;
OscillatorNode.prototype.start = function (at) { window.tones++; start.call(this, at); };"""
RIG = """
[[source]]
driver = "serial"
port = "{port}"
baud = 2000000
counter = true
rate = 4000
channels = [{{ name = "<i>chest</i>", kind = "sound" }}]
[analysis.sound]
window_s = 2
[alarms]
baseline_s = 10
latch = true
[[hook]]
type = "webhook"
url = "{url}"
categories = ["physiological"]
"""


@pytest.mark.long
def test_one_alarm_from_samples_to_webhook_acknowledgement_and_replay(page, tmp_path, rng):
    def lines(values):
        return lambda first, stop: b"".join(b"%d,%f\n" % (n % 65536, values[n]) for n in range(first, stop))

    def of_the_patient(path):
        return [alarm for alarm in read_events(path, "alarm") if alarm["category"] == "physiological"]

    calm, shifted = (lines(fractional_noise(rng, hurst, 2**20)) for hurst in (0.5, 0.85))
    page.add_init_script(COUNT_TONES)
    with Webhook() as web, SerialBoard(tmp_path / "tty", calm, rate=4000) as board:
        (tmp_path / "rig.toml").write_text(RIG.format(port=tmp_path / "tty", url=web.url))
        with Running("run", "rig.toml", *SERVED, "--record", "out.mcap", "--events", "live.jsonl") as run:
            page.goto(run.url)
            banner = page.locator("#alarm")
            expect(page.locator("#baseline")).to_contain_text("Learning baseline")
            expect(page.locator("#baseline")).to_have_text("Watching 1 of 1")
            assert curves(page, "plot-f", 2)[0]["opacity"] < 1
            open_tab(page, "Alarms")
            board.encode = shifted
            expect(banner).to_have_text(re.compile(r"!! <i>chest</i>: .* → .* for \d+ s"))
            expect(banner).to_have_class("priority medium raised")
            for flashing in ("rgb(255, 243, 201)", "rgb(255, 210, 63)"):
                page.wait_for_function(f"getComputedStyle(alarm).backgroundColor === '{flashing}'")
            page.wait_for_function("window.tones >= 3")
            expect_good_layout(page)
            expect_accessible(page)
            page.locator("#pause-audio").click()
            expect(page.locator("#pause-audio")).to_contain_text("Sound paused 1:")
            page.locator("#acknowledge").click()
            expect(banner).to_have_class("priority medium acknowledged")
            page.locator("#learn").click()
            expect(banner).to_have_text("No alarms")
            expect(page.locator("#alarm-list tr", has_text="medium").first).to_contain_text("cleared")
            wait_for(lambda: len(web.requests) == 3, "the webhook")
            run.process.terminate()
            assert run.finish() == 0
    assert [(event["state"], event["replayed"]) for event in web.events] == [
        (s, False) for s in ("raised", "acknowledged", "cleared")
    ]
    fractalung("replay", "out.mcap", "--headless", "--speed", "max", "--events", "again.jsonl")
    assert of_the_patient(tmp_path / "again.jsonl") == of_the_patient(tmp_path / "live.jsonl") != []
    assert (
        "loaded for: <i>chest</i>"
        in fractalung("replay", "out.mcap", "--headless", "--speed", "max", "--baseline", "out.mcap").stderr
    )
    assert "holds no baseline" in fractalung("replay", "out.mcap", "--baseline", VERSION_1, status=2).stderr


BREATHING_RIG = """
[[source]]
driver = "serial"
port = "{port}"
counter = true
rate = 100
channels = [{{ name = "flow", kind = "flow", unit = "L/s" }}]
[alarms]
apnoea_s = 5
audio_pause_s = 6
"""


@pytest.mark.long
def test_an_apnoea_stays_in_sight_through_a_stopped_terminal_a_lesser_alarm_and_a_lost_server(page, tmp_path, rng):
    def flow(depth):
        return lambda first, stop: b"".join(
            b"%d,%f\n" % (n, depth * np.sin(np.pi * n / 100) + rng.normal(0, 0.003)) for n in range(first, stop)
        )

    def expect_tones():
        page.wait_for_function(f"window.tones > {page.evaluate('window.tones')}", timeout=60_000)

    (tmp_path / "rig.toml").write_text(BREATHING_RIG.format(port=tmp_path / "tty"))
    page.add_init_script(COUNT_TONES)
    banner, beside, pause = map(page.locator, ("#alarm", "#next-alarm", "#pause-audio"))
    with SerialBoard(tmp_path / "tty", flow(0.5), rate=100) as board:
        keyboard, terminal = os.openpty()
        command = [*COMMAND, "run", "rig.toml", "--no-record", *map(str, SERVED)]
        process = subprocess.Popen(command, stdout=terminal, stderr=terminal)
        try:
            shown = read_until(keyboard, "Ctrl-C stops")
            os.write(keyboard, CTRL_S)
            page.goto(re.search(r"Dashboard: (\S+)", shown)[1])
            expect(tile(page, "rate_per_min")).to_have_text("30")
            expect(banner).to_have_text("No alarms")

            process.send_signal(signal.SIGSTOP)
            expect(banner).to_contain_text("Alarms are not known: the monitor has stopped reporting them")
            page.get_by_text("Fractalung").first.click()
            expect_tones()
            process.send_signal(signal.SIGCONT)

            board.encode = flow(0)
            expect(banner).to_contain_text("apnoea")
            expect(tile(page, "rate_per_min", "note")).to_have_text("flow · ⚠ no recent breath")
            with zmq.Context() as context, context.socket(zmq.PUSH) as sender:
                sender.connect(re.search(r"inlet (\S+)\)", shown)[1])
                sender.send_multipart([b"fl1/frame/serial/", b"not a header", b""])
            expect(banner).to_contain_text("(+1)")
            # The second click comes when the button already stands for the second alarm.
            page.locator("#acknowledge").dblclick(delay=400)
            expect(banner).to_have_class("priority high acknowledged")
            expect(beside).to_contain_text("malformed")
            expect_good_layout(page)
            open_tab(page, "Alarms")
            acknowledged = page.locator("#alarm-list tr", has_text="acknowledged")
            expect(acknowledged).to_have_count(1)
            page.locator("#acknowledge").click()
            expect(acknowledged.filter(has_text="malformed")).to_have_count(1)
            os.write(keyboard, CTRL_Q)
            read_until(keyboard, "Alarm at")

            pause.click()
            expect(pause).to_contain_text("Sound paused")
        finally:
            process.kill()
            process.wait()
            os.close(keyboard)
            os.close(terminal)
    expect(beside).to_contain_text("Alarms are not known: the connection is lost")
    expect(banner).to_contain_text("Last known:")
    expect(pause).to_have_text("Pause sound")
    expect_tones()
    pause.click()
    expect(pause).to_contain_text("Sound paused")


def status(url, path="/", context=None, **headers):
    address = urlsplit(url).netloc
    with closing(
        http.client.HTTPSConnection(address, context=context) if context else http.client.HTTPConnection(address)
    ) as connection:
        connection.request("GET", path, headers=headers)
        with connection.getresponse() as response:
            return response.status, response.headers


# The registry of some Windows computers says this.
WRONG_REGISTRY = """import mimetypes, pathlib
(table := pathlib.Path("mime.types")).write_text("text/plain js css html")
mimetypes.knownfiles.append(str(table.resolve()))
mimetypes.init()
"""


def test_foreign_origins_and_hosts_are_refused_and_all_streams_leave_room_for_requests(tmp_path):
    (tmp_path / "sitecustomize.py").write_text(WRONG_REGISTRY)
    wrong_registry = os.environ | {"PYTHONPATH": os.pathsep.join(map(str, (ROOT, tmp_path)))}
    with Running("replay", VERSION_1, *SERVED, env=wrong_registry) as run, ExitStack() as streams:
        for _ in range(32):
            streams.enter_context(urllib.request.urlopen(run.url + "_updates"))
        assert status(run.url, "/_updates")[0] == 503
        with urllib.request.urlopen(run.url) as index:
            files = re.findall(r'(?:src|href)="(/[^"]+\.(js|css)\b[^"]*)"', index.read().decode())
        assert {path.split("/")[1] for path, _ in files} == {"assets", "_dash-component-suites"}
        assert {(suffix, status(run.url, path)[1].get_content_type()) for path, suffix in files} == {
            ("js", "text/javascript"),
            ("css", "text/css"),
        }
        assert status(run.url, Origin=run.url.rstrip("/"))[0] == 200
        assert status(run.url, Origin="http://other.example")[0] == 403
        assert status(run.url, "/_recordings", **{"Sec-Fetch-Site": "cross-site"})[0] == 403
        assert status(run.url, Host="127.0.0.1.other.example")[0] == 400
        streams.close()
        wait_for(lambda: status(run.url, "/_updates")[0] == 200, "a free stream")


def test_listening_needs_a_token_and_can_use_tls(tmp_path):
    token, pem = "a-long-enough-token", tmp_path / "server.pem"
    flags = "replay", VERSION_1, *SERVED, "--listen", "127.0.0.1", "--allow-host", "ward.example", "--tls", pem
    assert "needs a token" in fractalung(*flags, status=2).stderr
    assert (
        "must hold a certificate" in fractalung(*flags, status=2, env=os.environ | {"FRACTALUNG_TOKEN": token}).stderr
    )
    request = "req -x509 -newkey rsa:2048 -nodes -subj /CN=test -addext subjectAltName=IP:127.0.0.1"
    subprocess.run([program("openssl"), *request.split(), "-keyout", pem, "-out", pem], check=True, capture_output=True)
    trust = ssl.create_default_context(cafile=pem)
    with Running(*flags, env=os.environ | {"FRACTALUNG_TOKEN": token}) as run:
        assert run.url.startswith("https://")
        with ExitStack() as stack:
            # More silent callers than the server has threads. They are still connected when the others are done.
            address = "127.0.0.1", urlsplit(run.url).port
            silent = [stack.enter_context(socket.create_connection(address)) for _ in range(60)]
            for path in ("/", "/_updates", "/_dash-layout", "/?token=wrong"):
                assert status(run.url, path, trust)[0] == 401
            assert select.select(silent, [], [], 0)[0] == []
        with pytest.raises(ssl.SSLCertVerificationError):
            status(run.url, "/", ssl.create_default_context())
        cookie = status(run.url, f"/?token={token}", trust)[1]["Set-Cookie"]
        assert (token in cookie, "HttpOnly" in cookie, "Secure" in cookie) == (False, True, True)
        assert status(run.url, "/", trust, Cookie=cookie.partition(";")[0], Host="ward.example")[0] == 200
        run.process.terminate()
        assert run.finish() == 0
        assert token not in "".join(run.said)
