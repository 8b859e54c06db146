"""Listening in the browser, and the spectrogram."""

import numpy as np
import pytest
import soundfile
from playwright.sync_api import expect

import stream_core as sc
from stream_core.results.recent_sound import RecentSound
from tests.support.browser import expect_good_layout, open_tab, press
from tests.support.command import Running

# Notes each piece of sound that is handed to the loudspeaker: how far ahead, for when, its rate, and its samples.
RECORD_PLAYING = """window.played = []; const start = AudioBufferSourceNode.prototype.start;
AudioBufferSourceNode.prototype.start = function (at) {
  played.push([at - this.context.currentTime, at, this.buffer.sampleRate, [...this.buffer.getChannelData(0)]]);
  start.call(this, at);
};"""
REDDEST_ROW = """() => {
  const canvas = document.querySelector(".spectrogram");
  if (!canvas) return false;
  const { data } = canvas.getContext("2d").getImageData(canvas.width - 30, 0, 1, canvas.height);
  const redness = Array.from({ length: canvas.height }, (_, row) => data[4 * row] - data[4 * row + 2]);
  return Math.max(...redness) > 100 && 1 - (redness.indexOf(Math.max(...redness)) + 1) / canvas.height;
}"""


def test_a_stethoscope_is_heard_at_its_own_pitch_and_drawn_at_it(page, tmp_path, rng):
    tone = np.sin(2 * np.pi * 500 * np.arange(240_000) / 4000) + rng.normal(0, 0.05, 240_000)
    soundfile.write(tmp_path / "tone.wav", 0.01 * tone + 0.2, 4000)
    page.add_init_script(RECORD_PLAYING)
    with Running("replay", "tone.wav", "--loop", "--no-browser", "--port", 0) as run:
        page.goto(run.url)
        assert 2000 * page.wait_for_function(REDDEST_ROW).json_value() == pytest.approx(500, abs=16)
        assert page.locator("#waves .lane").bounding_box()["width"] > 900
        expect_good_layout(page)
        open_tab(page, "Sounds")
        press(page, "Listen")
        page.wait_for_function("played.length > 20")
        ahead, _, rates, pieces = zip(*page.evaluate("played"), strict=True)
        assert max(ahead) < 0.35
        heard = np.concatenate(pieces)
        spectrum = np.abs(np.fft.rfft(heard - heard.mean()))
        assert np.fft.rfftfreq(heard.size, 1 / rates[0])[spectrum.argmax()] == pytest.approx(500, abs=10)
        # The peak is brought to a quarter of full scale, which is −12 dB, whatever the file's own level.
        page.wait_for_function("Math.abs(level.value + 13) < 3")
        page.get_by_role("slider", name="Gain").press("Home")
        page.wait_for_function("level.value > -36 && level.value < -30")
        press(page, "2×")
        expect(page.get_by_text("only at the speed 1×")).to_be_visible()


def test_the_spectrogram_is_the_same_in_any_pieces_and_leaves_out_a_gap(rng):
    stream = sc.Stream("s", 8000, (sc.Channel("chest", "sound", ""),))
    samples = rng.normal(size=(16000, 1))
    whole = RecentSound([stream], 12)
    whole.push(sc.Frame(stream, 0, samples))
    expected = whole.spectrogram("chest", 0).decibels

    pieces = RecentSound([stream], 12)
    columns = {}
    for first in (*range(0, 6000, 300), *range(9000, 16000, 700)):
        pieces.push(sc.Frame(stream, first, samples[first : first + (300 if first < 6000 else 700)]))
        news = pieces.spectrogram("chest", max(columns, default=-1) + 1)
        columns |= dict(enumerate(news.decibels, news.first))
    # A column is 512 samples long, and one begins every 200.
    assert list(columns) == [*range(28), *range(45, 78)]
    assert np.array(list(columns.values())) == pytest.approx(expected[list(columns)])
