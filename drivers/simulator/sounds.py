"""Simulated lung sounds: band-limited noise that swells with flow, and the added sounds of each scenario."""

import numpy as np

from drivers.simulator.breathing import Motion
from drivers.simulator.filters import BandPass
from drivers.simulator.scenarios import CHEST_SITES, Scenario
from stream_core.numeric.arrays import Floats

_CHEST_BAND_HZ = (20, 450)
_TRACHEA_BAND_HZ = (30, 1400)
# Each site's level, the trachea last: of the breath sound, in expiration against inspiration, and of each added sound.
_LOUDNESS_PA = np.array([0.3, 0.3, 0.26, 0.26, 0.22, 0.22, 0.4])[:, None]
_EXPIRATION = np.array([0.5] * CHEST_SITES + [1.0])[:, None]
_STRIDOR_PA = np.array([0.1, 0.1, 0.06, 0.06, 0.04, 0.04, 0.5])[:, None]
_WHEEZE_PA = np.array([0.2, 0.15, 0.2, 0.15, 0.1, 0.1, 0.1])[:, None]
_CRACKLE_PA = np.array([0.1, 0.1, 0.3, 0.3, 0.6, 0.6, 0.0])[:, None]
_BACKGROUND = 0.08
_STRIDOR_RISE_S = 2.0


class LungSounds:
    def __init__(self, scenario: Scenario, seed: int, rate: int) -> None:
        self._scenario = scenario
        self._rate = rate
        self._random = np.random.default_rng([seed, 1])
        bands = [_CHEST_BAND_HZ] * CHEST_SITES + [_TRACHEA_BAND_HZ]
        self._band_pass = BandPass(bands, rate)
        t = np.arange(round(0.008 * rate)) / rate
        self._crackle = np.sin(2 * np.pi * 650 * t) * np.exp(-t / 0.0015)

    def during(self, motion: Motion) -> Floats:
        """The next stretch of sound in Pa, shape (sites, samples)."""
        scenario = self._scenario
        t = motion.t
        sounds = self._band_pass(self._random.standard_normal((CHEST_SITES + 1, t.size)))
        inflow = np.maximum(motion.flow, 0)
        outflow = np.maximum(-motion.flow, 0)
        sounds *= _LOUDNESS_PA * (_BACKGROUND + inflow + _EXPIRATION * outflow)
        if scenario.stridor_onset_s is not None and t[-1] > scenario.stridor_onset_s:
            inside = np.minimum(t - scenario.stridor_onset_s, (scenario.stridor_end_s or np.inf) - t)
            strength = np.clip(inside / _STRIDOR_RISE_S, 0, 1)
            tones = sum(_tone(pitch, t) / rank for rank, pitch in enumerate(scenario.stridor_hz, 1))
            sounds += _STRIDOR_PA * strength * inflow * tones
        if motion.lung.wheeze_hz is not None:
            sounds += _WHEEZE_PA * outflow * _tone(motion.lung.wheeze_hz, t)
        if scenario.crackles_per_s:
            late_inspiration = (motion.flow > 0) & (motion.filling > 0.5)
            chance = late_inspiration * scenario.crackles_per_s / self._rate
            starts = np.nonzero(
                self._random.random(sounds.shape)[:, : -self._crackle.size] < chance[: -self._crackle.size]
            )
            for site, start in zip(*starts, strict=True):
                sounds[site, start : start + self._crackle.size] += _CRACKLE_PA[site] * self._crackle
        return sounds


def _tone(pitch_hz: float, t: Floats) -> Floats:
    """A tone whose pitch wavers by 1%."""
    waver_hz = 1.3
    return np.sin(2 * np.pi * pitch_hz * t + 0.01 * pitch_hz / waver_hz * np.sin(2 * np.pi * waver_hz * t))
