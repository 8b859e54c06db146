import json
import os
import re

import numpy as np
import pytest
from playwright.sync_api import expect

from acquire.rig.file import load_rig, parse_rig
from tests.support.command import Running, fractalung
from tests.support.devices import RAMP_SOURCE, Arduino, SerialBoard, SoundCard, ramp_lines


def test_devices_and_check_on_a_real_sound_card(tmp_path, rng):
    path = tmp_path / "rig.toml"
    fractalung("init", path, "--preset", "sound")
    path.write_text(path.read_text().replace('# device = "USB"', 'device = "rig, ALSA"'))
    samples = rng.normal(0, 0.1, (8000 * 40, 12))
    samples[:, 2], samples[:, 4] = 0, (20 * samples[:, 4]).clip(-1, 1)
    with SoundCard() as card:
        card.play(samples)
        listing = fractalung("devices", env=card.env).stdout
        (source,) = json.loads(fractalung("check", path, "--json", "--duration", 5, env=card.env, status=1).stdout)[
            "sources"
        ]
    assert 'device = "rig, ALSA"' in listing
    assert 'device = "rig.monitor, PulseAudio"' in listing
    assert 'driver = "ni"' in listing
    assert source["problems"] == ["chest_3: dead", "chest_5: clipped"]
    assert source["channels"][0]["rms"] == pytest.approx(0.1, rel=0.3)


def test_check_tries_the_oscillations_output_and_warns_of_the_default_one(tmp_path):
    path = tmp_path / "rig.toml"
    fractalung("init", path, "--preset", "fot")
    preset = load_rig(path)
    assert preset.excitation.device
    assert not preset.notices
    assert 2_000_000 % preset.sources[0].baud == 0
    text = RAMP_SOURCE.format(port=tmp_path / "tty") + '[excitation]\ndriver = "sound"\npressure = "pressure"\n'
    assert "default output" in parse_rig(text).notices[0]
    with SoundCard(44100, 2) as card, Arduino(tmp_path / "tty", ramp_lines):
        card.attach("loudspeaker")
        path.write_text(text + 'device = "loudspeaker"')
        result = fractalung("check", path, env=card.env)
        assert "excitation (loudspeaker): plays" in result.stdout
        assert "default output" not in result.stderr
        card.pactl("set-default-sink", "loudspeaker")
        assert "default output" in fractalung("check", path, env=card.env).stderr


def test_check_says_what_the_device_sends_instead(tmp_path):
    path = tmp_path / "rig.toml"
    path.write_text(RAMP_SOURCE.format(port=tmp_path / "tty").replace("counter = true", ""))
    with SerialBoard(tmp_path / "tty", ramp_lines):
        assert "does not hold 2 numbers" in fractalung("check", path, status=2).stderr


@pytest.mark.skipif(os.name != "posix", reason="needs a pseudo-terminal")
@pytest.mark.parametrize("protocol", ["lines", "cobs"])
def test_the_emulator_passes_check(tmp_path, protocol):
    with Running("emulate", tmp_path / "rig.toml", "--protocol", protocol) as emulator:
        emulator.says("simulated patient is on")
        report = fractalung("check", tmp_path / "rig.toml").stdout
        emulator.process.terminate()
        assert emulator.finish() == 0
    assert "fot_flow" in report
    assert "No problems" in report
    assert load_rig(tmp_path / "rig.toml").simulated


def test_calibrate_finds_zero_gain_and_polarity(tmp_path, rng):
    """The flow sensor gives 2000 − 300 counts per L/s."""
    path, begun = tmp_path / "rig.toml", []
    path.write_text("# keep me" + RAMP_SOURCE.format(port=tmp_path / "tty"))

    def encode(first, stop):
        if begun == [None]:
            begun[0] = first + 300
        t = (np.arange(first, stop) - (begun[0] if begun and begun[0] else 10**9)) / 1000
        flow = 1.5 * np.pi * np.sin(np.pi * t) * ((t > 0) & (t < 4))
        counts = np.c_[500 + 0 * t, 2000 - 300 * flow] + rng.normal(0, 2, (t.size, 2))
        return b"".join(b"%d,%.0f,%.0f\n" % (n % 65536, *row) for n, row in enumerate(counts, first))

    with SerialBoard(tmp_path / "tty", encode), Running("calibrate", path, "--yes", "--strokes", 4) as run:
        run.says("Now pull")
        begun.append(None)
        assert run.finish() == 0
    pressure, flow = load_rig(path).streams[0].channels
    assert pressure.values(np.array([500]))[0] == pytest.approx(0, abs=3e-4)
    assert flow.values(np.array([2000, 1700])) == pytest.approx([0, 1], abs=0.003)
    assert path.read_text().startswith("# keep me")

    saved = path.read_text()
    begun.clear()
    with SerialBoard(tmp_path / "tty", encode), Running("calibrate", path, "--check", "--yes", "--strokes", 2) as run:
        run.says("1 slowly")
        run.says("Now pull")
        begun.append(None)
        assert run.finish() == 0
    assert path.read_text() == saved


def test_the_dashboard_shows_each_sources_state(tmp_path, page):
    path = tmp_path / "rig.toml"
    path.write_text(RAMP_SOURCE.format(port=tmp_path / "tty"))
    with SerialBoard(tmp_path / "tty", ramp_lines) as board, Running("run", path, "--no-browser", "--port", 0) as run:
        page.goto(run.url)
        sources, banner = page.locator("#sources"), page.locator("#banner")
        expect(page.locator("#origin")).to_have_text("LIVE")
        expect(sources).to_have_text(re.compile(r"serial: running, (99|100)\d\.\d Hz, 0 samples lost"))
        board.unplug()
        expect(sources).to_contain_text("serial: lost")
        expect(banner).to_contain_text("NO DATA")
        expect(page.locator("#alarm")).to_contain_text("serial:")
        board.plug()
        expect(sources).to_have_text(re.compile(r"running, .* [1-9]\d+ samples lost"))
        expect(banner).to_be_empty()
        run.child("dashboard").kill()
        expect(banner).to_contain_text("CONNECTION LOST")
        expect(banner).to_be_empty()
        expect(sources).to_contain_text("running")


def test_check_notices_a_clock_that_is_under_2_percent_off(tmp_path):
    path = tmp_path / "rig.toml"
    path.write_text(RAMP_SOURCE.format(port=tmp_path / "tty"))
    with SerialBoard(tmp_path / "tty", ramp_lines, rate=1017):
        assert re.search(r"samples come at 101\d Hz, not 1000 Hz", fractalung("check", path, status=1).stdout)
