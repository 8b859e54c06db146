"""What is no wheeze though it has tones, and what is one though it has overtones."""

import numpy as np
import pytest
import soundfile

import stream_core as sc
from tests.support.needs import real_files
from tests.support.voices import RATE, breath_noise, cough, talk, times, wheeze

T = times(9)


@pytest.mark.parametrize("pitch_hz", [120, 210, 420])
def test_talk_is_marked_and_the_wheeze_beside_it_is_found(rng, pitch_hz):
    x = breath_noise(rng, 9) + 2 * wheeze(T) * (T < 2)
    x[4 * RATE : 8 * RATE] += 2 * talk(rng, 4, pitch_hz)
    found = sc.continuous_tones(x, RATE)
    (voice,) = found.voices
    assert (voice.kind, voice.t, voice.t + voice.duration) == (
        "voice",
        pytest.approx(4, abs=0.8),
        pytest.approx(8, abs=1),
    )
    assert [round(tone.pitch_hz, -1) for tone in found.tones] == [400]
    assert (found.share, found.flags) == (pytest.approx(1 / 9, abs=0.02), ("voice",))


@pytest.mark.parametrize(("pitch_hz", "overtones"), [(200, 8), (330, 5), (600, 3), (1300, 1)])
@pytest.mark.parametrize("size", [1.5, 30])
def test_a_wheeze_with_overtones_is_no_voice(rng, pitch_hz, overtones, size):
    found = sc.continuous_tones(breath_noise(rng, 9) + size * wheeze(T, pitch_hz, overtones), RATE)
    assert (found.voices, found.share) == ((), pytest.approx(1 / 3, abs=0.04))


def test_a_cough_is_marked_and_its_clicks_are_no_crackles(rng):
    x = breath_noise(rng, 9) + cough(rng, T, 4)
    x[round(4.15 * RATE)] += 900
    (voice,) = voices = sc.continuous_tones(x, RATE).voices
    assert (voice.kind, voice.t) == ("cough", pytest.approx(3.9, abs=0.1))
    assert (len(sc.crackles(x, RATE).crackles) > 0, sc.crackles(x, RATE, voices=voices).crackles) == (True, ())


def test_a_tone_far_below_the_breathing_is_no_wheeze(rng):
    is_breathing = T % 3 > 1.5
    x = breath_noise(rng, 9) * is_breathing + 0.003 * np.sin(2 * np.pi * 414 * T) + rng.normal(0, 1e-4, T.size)
    found = sc.continuous_tones(x, RATE)
    assert (found.tones, found.share) == ((), pytest.approx(0, abs=0.005))


def test_the_share_of_a_faint_wheeze_does_not_depend_on_where_the_sound_starts(rng):
    x = breath_noise(rng, 9) + 0.65 * wheeze(T - 1, 300)
    shares = [sc.continuous_tones(x[first:], RATE).share for first in (0, 17, 48, 250, 600)]
    assert 0.03 < min(shares) <= max(shares) < min(min(shares) + 0.015, 0.3)


def test_real_cries_are_voices():
    shares = []
    for path in real_files("room_noise/baby_cry/*.ogg"):
        cry, rate = soundfile.read(path, always_2d=True)
        found = sc.continuous_tones(cry[:, 0], rate)
        shares.append(sum(voice.duration for voice in found.voices) * rate / len(cry))
    assert np.median(shares) > 0.7


def test_real_stridor_is_a_tone_and_no_voice():
    for path in real_files("sprsound/41267028_0.2_*.wav"):
        found = sc.continuous_tones(*soundfile.read(path))
        assert (found.share > 0.1, "voice" in found.flags) == (True, False)
