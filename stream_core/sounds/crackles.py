"""Crackles in a lung sound: brief explosive sounds that stand out from the breath sound around them."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np
from numpy.typing import ArrayLike

from stream_core.numeric.arrays import Floats, Integers, positive_number, real_series
from stream_core.sounds import fitted
from stream_core.sounds.crackle_peaks import find_peaks
from stream_core.sounds.envelopes import ENVELOPE_HZ, envelopes_of
from stream_core.sounds.frames import BreathPhase, breath_phases, checked_flow, common_phase, sound_faults
from stream_core.sounds.preparation import RATE_HZ, PreparedSound, Singles, prepare_sound
from stream_core.sounds.scores import log_odds
from stream_core.sounds.voices import Voice, in_voices

SHORTEST_S = 0.5
# A peak is a crackle from these log odds on.
_LEAST_ODDS = -1.5
_PITCH_SAMPLES = 64
_PITCHES_HZ = np.arange(125, 1500, 15.625)
_PHASES: dict[float, BreathPhase] = {1: "inspiratory", -1: "expiratory"}


@dataclass(frozen=True, slots=True)
class Crackle:
    """One crackle. It peaks at `t` seconds, `height_db` over the sound around it, and is strongest at `frequency_hz`.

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


def crackles(x: ArrayLike, rate: float, flow: ArrayLike | None = None, *, voices: Sequence[Voice] = ()) -> Crackles:
    """Find crackles. No model is needed, and loudness plays no part.

    A crackle is a narrow peak of the power from 250 to 600 Hz, 12 dB or more over the median of the 264 ms around it.
    A fitted score weighs its width, the breath sound around it, what comes with it at lower pitches (heart
    sounds and rubbing), and whether there are more in the next breaths. Mains hum is taken out, and flagged "hum".

    Parameters
    ----------
    x : array, shape (samples,)
        The sound, in any unit. It needs 0.5 s, and should hold a whole breath.
    rate : float
        Its samples per second, 1000 or more.
    flow : array, optional
        Covers the same time at any rate, with inspiration positive. Without it there is no phase, and crackles that
        were found are flagged "no_flow".
    voices : sequence, optional
        Stretches in which nothing counts: the `voices` that `continuous_tones` found in the same sound.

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
    return crackles_in(prepare_sound(samples, rate), checked_flow(flow), voices)


def crackles_in(sound: PreparedSound, flow: Floats | None, voices: Sequence[Voice], pitches: bool = True) -> Crackles:
    """`crackles` of a sound that is already checked and prepared. Without `pitches`, each has NaN for its own."""
    flags = ("hum",) if sound.hum else ()
    peaks = find_peaks(envelopes_of(sound.samples, sound.top_hz))
    times = peaks.places_ms / ENVELOPE_HZ
    kept = (log_odds(peaks.features, fitted.CRACKLE) >= _LEAST_ODDS) & ~in_voices(voices, times, times)
    times = times[kept]
    if not times.size:
        return Crackles((), 0.0, math.nan, None, flags)
    signs = np.zeros(times.size)
    if flow is not None:
        # The whole breath is needed to tell its pauses.
        grid = np.linspace(0, sound.duration_s, 200)
        signs = breath_phases(flow, sound.duration_s, np.concatenate((times, grid)))[: times.size]
    widths_ms = peaks.widths_ms[kept]
    pitches_hz = _pitches_hz(sound.samples, peaks.places_ms[kept]) if pitches else np.full(times.size, np.nan)
    rows = np.array((times, widths_ms, pitches_hz, peaks.heights_db[kept], signs)).T.tolist()
    return Crackles(
        crackles=tuple(Crackle(t, width, hz, height, _PHASES.get(sign)) for t, width, hz, height, sign in rows),
        per_s=times.size / sound.duration_s,
        width_ms=float(np.sort(widths_ms)[times.size // 2]),
        phase=None if flow is None else common_phase(signs),
        flags=(*flags, "no_flow") if flow is None else flags,
    )


def _pitches_hz(samples: Singles, places_ms: Integers) -> Floats:
    """Where the spectrum of each crackle most exceeds that of the sound just before it."""
    centres = places_ms * (RATE_HZ // ENVELOPE_HZ)
    starts = np.concatenate((centres, centres - _PITCH_SAMPLES)) - _PITCH_SAMPLES // 2
    pieces = samples.take(starts[:, None] + np.arange(_PITCH_SAMPLES + 1), mode="clip")
    spectra = np.abs(((pieces[:, 1:] - pieces[:, :-1]) @ _pitch_waves()).view(np.complex64))
    return np.asarray(_PITCHES_HZ[(spectra[: centres.size] - spectra[centres.size :]).argmax(axis=1)])


@cache
def _pitch_waves() -> Singles:
    """A tapered Fourier transform, shape (samples, 2 × pitches), with real and imaginary parts in turn."""
    waves = np.exp(-2j * np.pi * np.outer(np.arange(_PITCH_SAMPLES), _PITCHES_HZ) / RATE_HZ)
    # Differencing the samples keeps the heart's leakage out. Its gain is undone here.
    gains = np.outer(np.hanning(_PITCH_SAMPLES), 1 / np.sin(np.pi * _PITCHES_HZ / RATE_HZ))
    return np.asarray((waves * gains).astype(np.complex64).view(np.float32))
