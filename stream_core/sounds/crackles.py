"""Crackles in a lung sound: brief explosive sounds that stand out from the breath sound around them."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from stream_core.numeric.arrays import Floats, Integers, positive_number, real_series
from stream_core.numeric.jit import kernel
from stream_core.numeric.running_median import running_median
from stream_core.sounds.envelopes import ENVELOPE_HZ, Envelopes, envelopes_of
from stream_core.sounds.frames import BreathPhase, breath_phases, checked_flow, common_phase, sound_faults
from stream_core.sounds.preparation import RATE_HZ, PreparedSound, Singles, prepare_sound

SHORTEST_S = 0.5
_APART_MS = 5
_BLOCK_MS = 8
_BACKGROUND_MS = 264
_BREATH_MS = 420
_KNOCK_MS = 250
_LEAST_HEIGHT_DB = 12.0
_WIDEST_MS = 8.0
# The breath sound is heard while it is no more than this under its median. A steady sound swings by less than 3 dB.
_QUIETEST_DB = -0.5
_LEAST_SWING_DB = 3.0
# The low band counts only where it is no more than this under the crackles' band.
_LOW_MATTERS_DB = -10.0
_THUMP_DB = 14.0
_RUMBLE_DB = 12.0
_KNOCK_DB = 24.0
_PITCH_SAMPLES = 64
_LOWEST_PITCH_HZ = 120


@dataclass(frozen=True, slots=True)
class Crackle:
    """It peaks at `t` seconds, `height_db` over the sound around it, and is strongest at `frequency_hz`.

    `width_ms` is how long it keeps a quarter of its peak power. `phase` needs flow, and is None in a pause.
    """

    t: float
    width_ms: float
    frequency_hz: float
    height_db: float
    phase: BreathPhase | None


@dataclass(frozen=True, slots=True)
class Crackles:
    """The `crackles`, their number `per_s`, their median `width_ms`, and their `phase` together."""

    crackles: tuple[Crackle, ...]
    per_s: float
    width_ms: float
    phase: BreathPhase | None
    flags: tuple[str, ...]


def crackles(x: ArrayLike, rate: float, flow: ArrayLike | None = None) -> Crackles:
    """Find crackles. No model is needed, and loudness plays no part.

    A crackle is a peak of the power from 250 to 600 Hz that is under 8 ms wide, and stands 12 dB over the median of
    the 264 ms around it. Left out are peaks between breaths, peaks that come with a thump or a rumble below 110 Hz
    (heart sounds and rubbing), and those near a knock. Mains hum is taken out first, and flagged "hum".

    Parameters
    ----------
    x : array, shape (samples,)
        The sound, in any unit. It needs 0.5 s, and should hold a whole breath.
    rate : float
        Its samples per second, 1000 or more.
    flow : array, optional
        Covers the same time at any rate, with inspiration positive. Without it there is no phase, and crackles that
        were found are flagged "no_flow".

    Returns
    -------
    Crackles
        In order of time. If `x` cannot be analysed, `per_s` is NaN and `flags` say why.

    Examples
    --------
    >>> sound, t = np.random.default_rng(1).normal(size=16000), np.arange(80) / 8000
    >>> sound[8000:8080] += 12 * np.sin(2 * np.pi * 450 * t) * np.exp(-t / 0.003)
    >>> [round(crackle.t, 2) for crackle in crackles(sound, 8000).crackles]
    [1.0]
    """
    samples = np.asarray(real_series(x, "x"), np.float64)
    rate = positive_number(rate, "rate")
    if flags := sound_faults(samples, rate, SHORTEST_S):
        return Crackles((), math.nan, math.nan, None, flags)
    return crackles_in(prepare_sound(samples, rate), checked_flow(flow))


def crackles_in(sound: PreparedSound, flow: Floats | None) -> Crackles:
    duration_s = sound.duration_s
    flags = ["hum"] if sound.hum else []
    places, widths_ms, heights_db = _find(envelopes_of(sound.samples, sound.top_hz))
    if not places.size:
        return Crackles((), 0.0, math.nan, None, tuple(flags))
    times = places / ENVELOPE_HZ
    signs = np.zeros(times.size)
    if flow is not None:
        # The whole breath is needed to tell its pauses.
        grid = np.linspace(0, duration_s, 200)
        signs = breath_phases(flow, duration_s, np.concatenate((times, grid)))[: times.size]
    phases: dict[float, BreathPhase] = {1: "inspiratory", -1: "expiratory"}
    rows = np.column_stack((times, widths_ms, _pitches_hz(sound.samples, places), heights_db, signs)).tolist()
    found = tuple(Crackle(t, width, hz, height, phases.get(sign)) for t, width, hz, height, sign in rows)
    if flow is None:
        flags.append("no_flow")
    return Crackles(found, len(found) / duration_s, _quantile(widths_ms, 0.5), common_phase(signs), tuple(flags))


def _find(envelopes: Envelopes) -> tuple[Integers, Floats, Floats]:
    """The place in ms, the width in ms and the height in dB of each crackle."""
    power = envelopes.levelled
    blocks = power[: power.size - power.size % _BLOCK_MS].reshape(-1, _BLOCK_MS) @ np.full(_BLOCK_MS, 1 / _BLOCK_MS)
    background = running_median(blocks, _BACKGROUND_MS // _BLOCK_MS)
    places = np.empty(power.size, np.int64)
    widths = np.empty(power.size)
    count = _peaks(power, background, _ratio(_LEAST_HEIGHT_DB), places, widths)
    places = places[:count]
    widths = widths[:count]
    kept = widths < _WIDEST_MS
    if kept.any():
        kept &= _in_breath(background, places)
    if kept.any():
        kept &= ~_from_outside(envelopes, background, places)
    places = places[kept]
    return places, widths[kept], 10 * np.log10(power[places] / background[places // _BLOCK_MS])


def _in_breath(background: Floats, places: Integers) -> NDArray[np.bool_]:
    """Crackles need moving air. Clicks between breaths come from the skin, the hand or the heart."""
    breath = running_median(background[::4], _BREATH_MS // (4 * _BLOCK_MS))
    if _quantile(breath, 0.85) < _ratio(_LEAST_SWING_DB) * _quantile(breath, 0.15):
        return np.ones(places.size, bool)
    return np.asarray(breath[places // (4 * _BLOCK_MS)] > _ratio(_QUIETEST_DB) * _quantile(breath, 0.5))


def _from_outside(envelopes: Envelopes, background: Floats, places: Integers) -> NDArray[np.bool_]:
    """Which peaks belong to a heart sound, to rubbing or to a knock."""
    power, plain, low = envelopes
    usual_low = _quantile(low[::4], 0.5)
    low_peak = _around(low, places, 10).max(axis=1)
    low_matters = low_peak > _ratio(_LOW_MATTERS_DB) * plain[places]
    thump = low_peak > _ratio(_THUMP_DB) * usual_low
    rumble = _around(low[::4], places // 4, 25).mean(axis=1) > _ratio(_RUMBLE_DB) * usual_low
    loudest = _around(power, places, _KNOCK_MS).max(axis=1)
    # Crackles that are all loud are no knocks.
    knock = loudest > max(_ratio(_KNOCK_DB) * _quantile(background, 0.85), _ratio(6) * _quantile(power[places], 0.75))
    return np.asarray((low_matters & (thump | rumble)) | knock)


def _pitches_hz(samples: Singles, places: Integers) -> Floats:
    """Where the spectrum of each crackle most exceeds that of the sound just before it."""
    centres = places * (RATE_HZ // ENVELOPE_HZ)
    taper = np.hanning(_PITCH_SAMPLES + 1)
    own, before = (
        np.abs(np.fft.rfft(np.diff(_around(samples, at, _PITCH_SAMPLES // 2), prepend=0) * taper, 256))
        for at in (centres, centres - _PITCH_SAMPLES)
    )
    hz = np.fft.rfftfreq(256, 1 / RATE_HZ)
    heard = hz >= _LOWEST_PITCH_HZ
    # Differencing kept the heart's leakage out. Its gain is undone here.
    return np.asarray(hz[heard][((own - before)[:, heard] / np.sin(np.pi * hz[heard] / RATE_HZ)).argmax(axis=1)])


def _ratio(db: float) -> float:
    return float(10 ** (db / 10))


def _quantile(values: Floats | Singles, share: float) -> float:
    return float(np.sort(values)[int(share * values.size)])


def _around(values: Singles, places: Integers, reach: int) -> Singles:
    """Shape (places, 2 × reach + 1)."""
    return values.take(places[:, None] + np.arange(-reach, reach + 1), mode="clip")


@kernel
def _peaks(power: Singles, background: Floats, least_ratio: float, places: Integers, widths: Floats) -> int:
    """Note each peak that stands out, and the time for which the power within 15 ms is over a quarter of it."""
    count = 0
    # The FFT joins the ends, which makes a click there.
    for at in range(30, power.size - 30):
        if power[at] <= least_ratio * background[at // _BLOCK_MS]:
            continue
        highest = True
        for other in range(at - _APART_MS, at + _APART_MS + 1):
            highest &= power[other] <= power[at]
        if highest:
            width = 0.0
            quarter = power[at] / 4
            for i in range(at - 15, at + 15):
                low = min(power[i], power[i + 1])
                high = max(power[i], power[i + 1])
                if high > quarter:
                    width += 1.0 if low >= quarter else (high - quarter) / (high - low)
            places[count] = at
            widths[count] = width
            count += 1
    return count
