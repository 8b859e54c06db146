"""Simulated talk, coughs and wheezes over breath noise, at 4 kHz."""

import numpy as np
from scipy import signal

RATE = 4000
# The first two formants of a, e, i and o, in Hz.
_VOWELS = ((750, 1200), (500, 1750), (320, 1900), (480, 900))


def times(seconds):
    return np.arange(round(seconds * RATE)) / RATE


def breath_noise(rng, seconds):
    """Its RMS is 1."""
    noise = signal.lfilter(*signal.butter(2, (60, 500), "bandpass", fs=RATE), rng.normal(size=round(seconds * RATE)))
    noise *= 0.4 + np.abs(np.sin(np.pi * times(seconds) / 1.5))
    return noise / noise.std() + rng.normal(0, 0.01, noise.size)


def talk(rng, seconds, pitch_hz=210):
    """Five syllables a second, each with its own vowel and intonation. Its RMS is 1."""
    syllables = []
    for _ in range(round(5 * seconds)):
        pitch = pitch_hz * np.linspace(*rng.uniform(0.85, 1.2, 2), RATE // 5)
        turns = 2 * np.pi * pitch.cumsum() / RATE
        formants = _VOWELS[rng.integers(len(_VOWELS))]
        syllable = np.zeros(pitch.size)
        for rank in range(1, int(1950 / pitch.max()) + 1):
            gain = 0.3 / rank + sum(1 / np.hypot(1, (rank * pitch - formant) / 90) for formant in formants)
            syllable += gain * np.sin(rank * turns)
        syllables.append(syllable * signal.windows.tukey(pitch.size, 0.7))
    return np.concatenate(syllables) / np.std(syllables)


def cough(rng, t, start):
    """A burst of noise that dies away in a third of a second."""
    noise = signal.lfilter(*signal.butter(2, (100, 1200), "bandpass", fs=RATE), rng.normal(size=t.size))
    return 40 * noise * (t > start) * np.exp(-(t - start).clip(0) / 0.1)


def wheeze(t, pitch_hz=400, overtones=1):
    """A second of it in every three, with a slight waver."""
    turns = 2 * np.pi * pitch_hz * (t + 0.001 * np.sin(2 * np.pi * 2 * t))
    tones = sum(np.sin(rank * turns) / rank for rank in range(1, overtones + 1))
    return tones * np.sin(np.pi * (t % 3).clip(0, 1)).clip(0) ** 0.5
