"""Continuous tones in a lung sound: wheezes, rhonchi and stridor."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from stream_core.numeric.arrays import Floats, Integers, positive_number, real_series
from stream_core.numeric.jit import kernel
from stream_core.sounds.frames import BreathPhase, breath_phases, checked_flow, common_phase, sound_faults
from stream_core.sounds.mains import LONGEST_BREATH_S, Hum, mains_among
from stream_core.sounds.preparation import RATE_HZ, PreparedSound, Singles, prepare_sound
from stream_core.sounds.ridges import (
    FFT_SIZE,
    FRAME,
    HOP,
    LOWEST_BIN,
    Ridge,
    as_ridges,
    heights_db,
    levels_db,
    traced_paths,
)

SHORTEST_S = 0.17
# A tone's height over `_LEAST_MEAN_DB`, times its length, must reach `_LEAST_DB_S`: a faint one has to last longer.
_LEAST_MEAN_DB = 9.0
_LEAST_DB_S = 0.25
# Noise makes long, faint ridges too, but they wander. One that holds its pitch to a bin or so needs less height.
_HELD_MEAN_DB = 6.5
_HELD_S = 0.6
_HELD_BINS = 1.2
# Under the strongest pitch of the same moment. Fainter ridges are mostly voices in the room.
_MOST_MASKED_DB = 25.0
_STEADY_HZ = 4.0
# A tone sounds while it has this height, or this share of its usual height if that is more. It has ended once the
# shortfalls of its frames add up to `_BREAK_DB`.
_SOUNDING_DB = 6.0
_SOUNDING_SHARE = 0.4
_BREAK_DB = 25.0
# A loud tone is this wide on either side, and a second path may run along its edge.
_SKIRT_BINS = 5


@dataclass(frozen=True, slots=True)
class Tone:
    """From `t` seconds on. `prominence_db` is its mean height over the spectrum beside it. `phase` needs flow.

    `pitch_hz` is the median of `track_hz`, which has its pitch at even steps through its `duration`.
    """

    t: float
    duration: float
    pitch_hz: float
    prominence_db: float
    phase: BreathPhase | None
    track_hz: tuple[float, ...] = ()


@dataclass(frozen=True, slots=True)
class Tones:
    """The `tones`, the `share` of the time that any of them sounds, and their `phase` together.

    `mains_hz` is the frequency of the mains, if its hum was found and taken out.
    """

    tones: tuple[Tone, ...]
    share: float
    phase: BreathPhase | None
    flags: tuple[str, ...]
    mains_hz: float | None = None

    @property
    def clearest(self) -> Tone | None:
        return max(self.tones, key=lambda tone: tone.duration * tone.prominence_db, default=None)


class _Candidate(NamedTuple):
    ridge: Ridge
    track_hz: Floats
    pitch_hz: float
    prominence_db: float


def continuous_tones(x: ArrayLike, rate: float, flow: ArrayLike | None = None, shortest_s: float = SHORTEST_S) -> Tones:
    """Find wheezes and other tones of 70 to 1800 Hz. No model is needed, and loudness plays no part.

    A tone is a ridge of the spectrogram that may glide, and stands on average over 9 dB above the spectrum on both its
    sides, or 6.5 dB if it holds its pitch for 0.6 s. Mains hum is taken out first. It is flagged "hum", as is any other
    tone that outlasts a breath.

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
        The shortest tone, in seconds. Raj and others (2021) take 0.25 for stridor.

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
    if flags := sound_faults(samples, rate, max(FRAME / RATE_HZ, positive_number(shortest_s, "shortest_s"))):
        return Tones((), np.nan, None, flags)
    return tones_in(prepare_sound(samples, rate), checked_flow(flow), shortest_s)


def tones_in(sound: PreparedSound, flow: Floats | None, shortest_s: float = SHORTEST_S) -> Tones:
    levels = levels_db(sound)
    hop_s = HOP / RATE_HZ
    found, passing_mains_hz = _without_passing_hum(_candidates(sound, levels, math.ceil(shortest_s / hop_s)))
    times = np.arange(len(levels)) * hop_s + FRAME / 2 / RATE_HZ
    signs = breath_phases(flow, sound.duration_s, times) if found and flow is not None else np.zeros(times.size)
    sounding = np.zeros(times.size, bool)
    tones = []
    for (frames, _), track_hz, pitch_hz, prominence_db in found:
        sounding[frames] = True
        start = float(times[frames[0]] - hop_s / 2)
        phase = common_phase(signs[frames])
        tones.append(Tone(start, frames.size * hop_s, pitch_hz, prominence_db, phase, tuple(track_hz.tolist())))
    tones.sort(key=lambda tone: (tone.t, tone.pitch_hz))
    mains_hz = sound.hum.mains_hz if sound.hum else passing_mains_hz
    flags = (
        ("hum",) if mains_hz or any(tone.duration > LONGEST_BREATH_S - 2 * FRAME / RATE_HZ for tone in tones) else ()
    )
    return Tones(tuple(tones), float(sounding.mean()), common_phase(signs[sounding]), flags, mains_hz)


def _candidates(sound: PreparedSound, levels: Singles, least_frames: int) -> list[_Candidate]:
    heights = heights_db(levels)
    hop_s = HOP / RATE_HZ
    found = []
    all_bins, paths = traced_paths(heights, least_frames, _LEAST_DB_S / hop_s)
    parts = np.empty((int(paths[:, 1].sum()), 3), np.int64)
    count = _sounding_parts(heights, all_bins, paths, least_frames, np.empty((2, len(heights)), np.float32), parts)
    covered = np.zeros(heights.shape, bool)
    for ridge in as_ridges(all_bins, parts[:count]):
        frames, bins = ridge
        prominence_db = float(heights[ridge].mean())
        is_clear = (prominence_db - _LEAST_MEAN_DB) * frames.size * hop_s >= _LEAST_DB_S
        is_held = prominence_db >= _HELD_MEAN_DB and frames.size * hop_s >= _HELD_S and bins.std() <= _HELD_BINS
        if not (is_clear or is_held) or covered[ridge].mean() > 0.5:
            continue
        covered[frames[:, None], bins[:, None] + np.arange(-_SKIRT_BINS, _SKIRT_BINS + 1)] = True
        below = levels[frames, bins - 1]
        level = levels[ridge]
        above = levels[frames, bins + 1]
        if (levels[frames[0] : frames[-1] + 1, LOWEST_BIN:].max(axis=1) - level).mean() > _MOST_MASKED_DB:
            continue
        # The top of the parabola through three bins.
        shifts = ((above - below) / np.maximum(2 * (2 * level - below - above), 1e-3)).clip(-1, 1)
        track_hz = (bins + shifts) * (RATE_HZ / FFT_SIZE)
        pitch_hz = float(np.sort(track_hz)[frames.size // 2])
        # A faint and steady tone on the series of a hum is one more of its harmonics.
        if sound.hum and not is_clear and abs(math.remainder(pitch_hz, sound.hum.mains_hz)) < _STEADY_HZ:
            continue
        if not (sound.hum and _is_left_of(sound.hum, pitch_hz, 10 ** (float(np.median(level)) / 20))):
            found.append(_Candidate(ridge, track_hz, pitch_hz, prominence_db))
    return found


@kernel
def _sounding_parts(
    heights: Singles, bins: Integers, paths: Integers, least_frames: int, work: Singles, parts: Integers
) -> int:
    """A strong path coasts through noise to the next breath's wheeze. Cut it where nothing sounds.

    Rows of `parts` are like those of `paths`. Parts that are plainly too short or too faint are left out.
    """
    count = 0
    hop_s = HOP / RATE_HZ
    for number in range(len(paths)):
        place = paths[number, 0]
        size = paths[number, 1]
        first = paths[number, 2]
        along = work[0][:size]
        for at in range(size):
            along[at] = heights[first + at, bins[place + at]]
        sounding_db = max(_SOUNDING_DB, _SOUNDING_SHARE * _upper_quartile(along, work[1]))
        start = stop = 0
        total = best = 0.0
        for at in range(size + 1):
            total += along[at] - sounding_db if at < size else -math.inf
            if total > best:
                best = total
                stop = at + 1
            elif total <= max(0, best - _BREAK_DB):
                length = stop - start
                if length >= least_frames:
                    mean_db = sounding_db + best / length + 0.01
                    may_be_held = mean_db >= _HELD_MEAN_DB and length * hop_s >= _HELD_S
                    if may_be_held or (mean_db - _LEAST_MEAN_DB) * length * hop_s >= _LEAST_DB_S:
                        parts[count, 0] = place + start
                        parts[count, 1] = length
                        parts[count, 2] = first + start
                        count += 1
                start = at + 1
                total = 0.0
                best = 0.0
    return count


@kernel
def _upper_quartile(values: Singles, work: Singles) -> float:
    """Or 0, where it is too low to matter."""
    wanted = values.size - 3 * values.size // 4
    count = 0
    for value in values:
        if _SOUNDING_SHARE * value > _SOUNDING_DB and (count < wanted or value > work[count - 1]):
            at = min(count, wanted - 1)
            while at and work[at - 1] < value:
                work[at] = work[at - 1]
                at -= 1
            work[at] = value
            count = min(count + 1, wanted)
    return float(work[count - 1]) if count == wanted else 0.0


def _is_left_of(hum: Hum, pitch_hz: float, amplitude: float) -> bool:
    """Loud hum that drifts is not subtracted wholly. What is left is at its pitch, and fainter."""
    return bool(np.any((np.abs(hum.lines_hz - pitch_hz) < RATE_HZ / FRAME) & (amplitude < 0.5 * hum.amplitudes)))


def _without_passing_hum(found: list[_Candidate]) -> tuple[list[_Candidate], float | None]:
    """Hum that starts or stops within the sound was not subtracted. It shows as steady tones on one series."""
    steady = [each for each in found if np.mean(np.abs(each.track_hz - each.pitch_hz) < _STEADY_HZ) > 0.9]
    for middle in (each.ridge.frames.mean() for each in steady if len(steady) >= 3):
        together = [each for each in steady if each.ridge.frames[0] <= middle <= each.ridge.frames[-1]]
        if mains_hz := mains_among(np.array([each.pitch_hz for each in together])):
            off_hz = [abs(each.pitch_hz - mains_hz * round(each.pitch_hz / mains_hz)) for each in found]
            return [each for each, off in zip(found, off_hz, strict=True) if off > _STEADY_HZ], mains_hz
    return found, None
