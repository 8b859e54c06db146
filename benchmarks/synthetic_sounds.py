"""Simulated breath sounds with known tones and crackles.

The real recordings come from a few stethoscopes that pass little above 1 kHz. Fitting to these sounds too keeps the
detectors from learning that a clear tone or crackle must look as it does through those stethoscopes.
"""

import numpy as np
from scipy import signal

RATE = 8000
DURATION_S = 6.0
TIMES = np.arange(round(DURATION_S * RATE)) / RATE
_OVERTONES = ([1], [1, 2], [1, 2, 3], [1, 2, 3, 4], [1, 2, 3, 4, 5], [1, 2, 3, 4, 5, 6, 7, 8], [1, 1.44, 2.11])


def breath_noise(rng: np.random.Generator) -> np.ndarray:
    """Noise in the band of a chest, a trachea or a bare microphone, which may swell with each breath. Its RMS is 1."""
    band_hz = [(20, 450), (60, 500), (100, 300), (30, 1400), (20, 3500), (5, 3900)][rng.integers(6)]
    noise = signal.sosfilt(signal.butter(2, band_hz, "bandpass", fs=RATE, output="sos"), rng.normal(size=TIMES.size))
    noise *= rng.choice([0.1, 0.3, 5]) + np.abs(np.sin(2 * np.pi * TIMES / rng.uniform(2, 5)))
    return noise / noise.std() + rng.normal(0, rng.choice([0.003, 0.03]), TIMES.size)


def wheeze(rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """A wheeze or stridor in each breath, with an RMS of 1 while it sounds, and its pitch in Hz, 0 between breaths.

    It may glide, waver, have overtones that fall off, or have other tones beside it.
    """
    period_s = rng.uniform(1.2, 4)
    length_s = rng.uniform(0.3, 0.55 * period_s)
    progress = (TIMES - rng.uniform(0, 1)) % period_s / length_s
    swell = np.sin(np.pi * progress.clip(0, 1)) ** rng.choice([0.1, 0.5, 1]) * (progress < 1)
    waver = rng.choice([0, 0.01, 0.03]) * np.sin(2 * np.pi * rng.uniform(1, 6) * TIMES)
    glide = rng.choice([0, 1]) * rng.uniform(-0.4, 0.25) * progress.clip(0, 1)
    pitch_hz = np.exp(rng.uniform(np.log(130), np.log(1300))) * (1 + waver + glide)
    turns = 2 * np.pi * pitch_hz.cumsum() / RATE
    multiples = _OVERTONES[rng.integers(len(_OVERTONES))]
    fall = rng.uniform(0.2, 2)
    tones = sum(
        np.sin(multiple * turns) / rank**fall
        for rank, multiple in enumerate(multiples, 1)
        if multiple * pitch_hz.max() < RATE / 2
    )
    return swell * tones / np.std(tones), pitch_hz * (swell > 0.2)


def crackle_train(rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """Damped oscillations that peak near 1, in two clusters, and their times."""
    starts_s = np.concatenate([at + rng.uniform(0.03, 0.15, 6).cumsum() for at in rng.uniform((0.3, 3), (2, 5))])
    ages = TIMES[: RATE // 20]
    ring = np.sin(2 * np.pi * rng.uniform(280, 680) * ages) * np.exp(-ages / rng.uniform(0.001, 0.006))
    sound = np.zeros(TIMES.size + ring.size)
    for start in np.rint(starts_s * RATE).astype(int):
        sound[start : start + ring.size] += ring / ring.max()
    return sound[: TIMES.size], starts_s


def heart_or_rubbing(rng: np.random.Generator) -> np.ndarray:
    """Heart beats, or a sensor that slips for a second. Either peaks near 1."""
    if rng.random() < 0.5:
        ages = (TIMES + rng.random()) % rng.uniform(0.3, 0.9)
        sound = np.sin(2 * np.pi * rng.uniform(40, 90) * ages) * np.exp(-ages / 0.02)
    else:
        slips = rng.normal(size=TIMES.size) * (rng.random(TIMES.size) < 0.004) * (abs(TIMES - rng.uniform(1, 5)) < 0.5)
        sound = signal.lfilter(*signal.butter(2, (30, rng.uniform(90, 150)), "bandpass", fs=RATE), slips)
    return sound / np.abs(sound).max()
