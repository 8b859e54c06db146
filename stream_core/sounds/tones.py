"""Continuous tones in a lung sound: wheezes, rhonchi and stridor."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from stream_core.numeric.arrays import Floats, Integers, positive_number, real_series
from stream_core.sounds.frames import BreathPhase, breath_phases, checked_flow, common_phase, sound_faults
from stream_core.sounds.mains import LONGEST_BREATH_S, Hum, mains_among
from stream_core.sounds.preparation import RATE_HZ, PreparedSound, prepare_sound
from stream_core.sounds.ridge_table import RidgeTable, ridge_table
from stream_core.sounds.ridges import BIN_HZ, FRAME
from stream_core.sounds.scores import within
from stream_core.sounds.spectrogram import HOP_S, Spectrogram, spectrogram_of
from stream_core.sounds.tone_scores import certainties, clearness
from stream_core.sounds.voices import Voice, find_voices, in_voices

SHORTEST_S = 0.17
# Half of `SHORTEST_S`. The scores were fitted to ridges of this many frames or more.
LEAST_FRAMES = 4
# A tone with less certainty than this is doubtful.
DOUBTFUL = 0.5
_FRAME_S = FRAME / RATE_HZ
_STEADY_HZ = 4.0
_NEAR_BINS = np.arange(-2, 3)


@dataclass(frozen=True, slots=True)
class Tone:
    """One tone, from `t` seconds on. `prominence_db` is its mean height over the spectrum beside it.

    `pitch_hz` is the median of `track_hz`, which has its pitch at even steps through its `duration`. `phase` needs
    flow. `certainty` is 1 for a clear tone, and nears 0 for one that may as well be noise.
    """

    t: float
    duration: float
    pitch_hz: float
    prominence_db: float
    phase: BreathPhase | None
    track_hz: tuple[float, ...] = ()
    certainty: float = 1.0


@dataclass(frozen=True, slots=True)
class Tones:
    """The `tones`, the `share` of the time that any of them sounds, and their `phase` together.

    `minor_tones` are too short or too doubtful for `tones`. All count towards `share`, each by its certainty.
    `mains_hz` is the frequency of the mains, if its hum was found and taken out. No tone is looked for in `voices`,
    the stretches of speech, crying and coughs. With flow, `inspiratory_share` and `expiratory_share` are the parts of
    the tones' time that lie in each phase. The rest lies in pauses.
    """

    tones: tuple[Tone, ...]
    share: float
    phase: BreathPhase | None
    flags: tuple[str, ...]
    mains_hz: float | None = None
    minor_tones: tuple[Tone, ...] = ()
    voices: tuple[Voice, ...] = ()
    inspiratory_share: float = math.nan
    expiratory_share: float = math.nan

    @property
    def clearest(self) -> Tone | None:
        return max(
            self.tones + self.minor_tones,
            key=lambda tone: tone.certainty * tone.duration * tone.prominence_db,
            default=None,
        )


class _Candidate(NamedTuple):
    frames: Integers
    track_hz: Floats
    pitch_hz: float
    prominence_db: float
    certainty: float


def continuous_tones(x: ArrayLike, rate: float, flow: ArrayLike | None = None, shortest_s: float = SHORTEST_S) -> Tones:
    """Find wheezes and other tones of 70 to 1800 Hz. No model is needed, and loudness plays no part.

    A tone is a ridge of the spectrogram that may glide. A long one that stands 9 dB over the spectrum on both its sides
    is certain. Others get a fitted score, which weighs their height, loudness and pitch, and whether they come back in
    the next breaths. Speech, crying and coughs are left out, and flagged "voice" or "cough". Mains hum is taken out
    first. It is flagged "hum", as is any other tone that outlasts a breath.

    Parameters
    ----------
    x : array, shape (samples,)
        The sound, in any unit.
    rate : float
        Its samples per second, 1000 or more.
    flow : array, optional
        Covers the same time at any rate, with inspiration positive. With it, tones are "inspiratory", "expiratory",
        or "biphasic" if a fifth of their time lies in each.
    shortest_s : float
        The shortest tone, in seconds. Raj and others (2021) take 0.25 for stridor. Those of half this length or more
        are `minor_tones`.

    Returns
    -------
    Tones
        In order of time. If `x` cannot be analysed, `share` is NaN and `flags` say why.

    Examples
    --------
    >>> t = np.arange(16000) / 8000
    >>> sound = np.random.default_rng(1).normal(size=t.size) + np.sin(2 * np.pi * 400 * t) * (t > 1)
    >>> [(round(tone.t, 1), round(tone.pitch_hz, -1)) for tone in continuous_tones(sound, 8000).tones]
    [(1.0, 400.0)]
    """
    samples = np.asarray(real_series(x, "x"), np.float64)
    rate = positive_number(rate, "rate")
    if flags := sound_faults(samples, rate, max(_FRAME_S, positive_number(shortest_s, "shortest_s"))):
        return Tones((), np.nan, None, flags)
    return tones_in(prepare_sound(samples, rate), checked_flow(flow), shortest_s)


def tones_in(sound: PreparedSound, flow: Floats | None, shortest_s: float = SHORTEST_S) -> Tones:
    """`continuous_tones` of a sound that is already checked and prepared."""
    spectrogram = spectrogram_of(sound)
    ridges = ridge_table(spectrogram, min(LEAST_FRAMES, math.ceil(shortest_s / HOP_S)))
    voices = find_voices(spectrogram, ridges, sound.duration_s)
    times = spectrogram.times_s
    certainty = certainties(spectrogram, ridges)
    certainty[ridges.sizes * HOP_S < shortest_s / 2] = 0
    if voices:
        certainty[in_voices(voices, times[ridges.firsts], times[ridges.firsts + ridges.sizes - 1])] = 0
    found, passing_mains_hz = _without_passing_hum(_candidates(spectrogram, ridges, certainty, sound.hum))

    signs = breath_phases(flow, sound.duration_s, times) if found and flow is not None else None
    sounding = np.zeros(times.size)
    tones: list[Tone] = []
    minor_tones: list[Tone] = []
    for each in sorted(found, key=lambda each: (each.frames[0], each.pitch_hz)):
        sounding[each.frames] = np.maximum(sounding[each.frames], each.certainty)
        tone = Tone(
            t=float(times[each.frames[0]] - HOP_S / 2),
            duration=each.frames.size * HOP_S,
            pitch_hz=each.pitch_hz,
            prominence_db=each.prominence_db,
            phase=None if signs is None else common_phase(signs[each.frames]),
            track_hz=tuple(each.track_hz.tolist()),
            certainty=each.certainty,
        )
        is_minor = tone.duration < shortest_s or tone.certainty < DOUBTFUL
        (minor_tones if is_minor else tones).append(tone)

    mains_hz = sound.hum.mains_hz if sound.hum else passing_mains_hz
    hums = mains_hz or any(tone.duration > LONGEST_BREATH_S - 2 * _FRAME_S for tone in tones)
    total = float(sounding.sum())
    return Tones(
        tones=tuple(tones),
        share=total / times.size,
        phase=None if signs is None else common_phase(signs[sounding >= sounding.max() / 2]),
        flags=(*(["hum"] if hums else []), *sorted({voice.kind for voice in voices})),
        mains_hz=mains_hz,
        minor_tones=tuple(minor_tones),
        voices=voices,
        inspiratory_share=math.nan if signs is None else float(sounding @ (signs > 0)) / total,
        expiratory_share=math.nan if signs is None else float(sounding @ (signs < 0)) / total,
    )


def _candidates(spectrogram: Spectrogram, ridges: RidgeTable, certainty: Floats, hum: Hum | None) -> list[_Candidate]:
    """The ridges with any certainty, but for what is left of a hum."""
    levels = spectrogram.levels
    found = []
    for number in certainty.nonzero()[0].tolist():
        frames, bins = ridges.cells(number)
        # The path of a loud tone that glides may lag beside its peak.
        bins = bins + _NEAR_BINS[levels[frames[:, None], bins[:, None] + _NEAR_BINS].argmax(axis=1)]
        below = levels[frames, bins - 1]
        level = levels[frames, bins]
        above = levels[frames, bins + 1]
        # The top of the parabola through three bins.
        shifts = within((above - below) / np.maximum(2 * (2 * level - below - above), 1e-3), -1, 1)
        track_hz = (bins + shifts) * BIN_HZ
        pitch_hz = float(np.sort(track_hz)[frames.size // 2])
        if hum:
            # A faint tone on the series of a hum is one more of its harmonics.
            is_harmonic = abs(math.remainder(pitch_hz, hum.mains_hz)) < _STEADY_HZ and clearness(ridges)[number] < 0.5
            # What is left of a hum makes the spectrum uneven, and so makes doubtful ridges.
            is_doubtful = certainty[number] < DOUBTFUL
            amplitude = 10 ** (float(np.median(level)) / 20)
            if is_harmonic or is_doubtful or _is_left_of(hum, pitch_hz, amplitude):
                continue
        found.append(
            _Candidate(frames, track_hz, pitch_hz, float(ridges.means.height[number]), float(certainty[number]))
        )
    return found


def _is_left_of(hum: Hum, pitch_hz: float, amplitude: float) -> bool:
    """Loud hum that drifts is not subtracted wholly. What is left is at its pitch, and fainter."""
    return bool(np.any((np.abs(hum.lines_hz - pitch_hz) < RATE_HZ / FRAME) & (amplitude < 0.5 * hum.amplitudes)))


def _without_passing_hum(found: list[_Candidate]) -> tuple[list[_Candidate], float | None]:
    """Hum that starts or stops within the sound was not subtracted. It shows as steady tones on one series."""
    lasting = [each for each in found if each.frames.size * HOP_S >= SHORTEST_S]
    if len(lasting) < 3:
        return found, None
    steady = [each for each in lasting if np.mean(np.abs(each.track_hz - each.pitch_hz) < _STEADY_HZ) > 0.9]
    for middle in (each.frames.mean() for each in steady if len(steady) >= 3):
        together = [each for each in steady if each.frames[0] <= middle <= each.frames[-1]]
        if mains_hz := mains_among(np.array([each.pitch_hz for each in together])):
            off_hz = [abs(each.pitch_hz - mains_hz * round(each.pitch_hz / mains_hz)) for each in found]
            return [each for each, off in zip(found, off_hz, strict=True) if off > _STEADY_HZ], mains_hz
    return found, None
