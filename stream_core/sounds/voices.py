"""Speech, crying and coughs in a lung sound. They are full of tones and clicks that do not come from the lung."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from stream_core.numeric.arrays import Floats
from stream_core.sounds import fitted
from stream_core.sounds.ridge_table import RidgeTable
from stream_core.sounds.ridges import BIN_HZ
from stream_core.sounds.scores import log_odds, within
from stream_core.sounds.spectrogram import HOP_S, UPPER_BIN, Spectrogram

# Features are averaged over a syllable, or over a few words.
_SYLLABLE_FRAMES = round(0.4 / HOP_S)
_WORDS_FRAMES = round(2.0 / HOP_S)
# Voices are looked for in every so many frames.
STEP_FRAMES = 3
# A ridge counts in full from the second height on, and not at all under the first or if it is masked.
_RIDGE_HEIGHTS_DB = (7.0, 12.0)
_MOST_MASKED_DB = 35.0
_LOW_PITCH_HZ = 270.0
# The overtones of a single word add up to more ridges than this. Most windows have fewer, and need no closer look.
_LEAST_RIDGES_S = 0.6
_SHORTEST_VOICE_S = 0.14
# The soft ends of a voice or cough are taken with it.
_VOICE_MARGIN_S = 0.25
_COUGH_MARGIN_S = 0.1
# A cough is this much louder than most of the sound, and gets there within `_ATTACK_FRAMES`. A knock is shorter.
_COUGH_DB = 15.0
_MOST_OF_THE_SOUND = 0.7
_ATTACK_FRAMES = 3
_COUGH_LENGTHS_S = (0.13, 0.8)
# In a cough, the middle band as a whole is no further than this under the strongest pitch. In a loud wheeze it is.
_BROAD_DB = 18.0


@dataclass(frozen=True, slots=True)
class Voice:
    """A stretch of speech or crying (`kind` is "voice") or a cough, from `t` seconds on."""

    t: float
    duration: float
    kind: Literal["voice", "cough"]


def find_voices(spectrogram: Spectrogram, ridges: RidgeTable, duration_s: float) -> tuple[Voice, ...]:
    """In order of time. No two overlap."""
    times = spectrogram.times_s
    found = [(start - _VOICE_MARGIN_S, end + _VOICE_MARGIN_S, True) for start, end in _voiced(spectrogram, ridges)]
    for first, stop in _coughs(spectrogram):
        found.append((times[first] - _COUGH_MARGIN_S, times[stop - 1] + _COUGH_MARGIN_S, False))
    return _joined(found, duration_s)


def in_voices(voices: Sequence[Voice], starts: Floats, ends: Floats) -> NDArray[np.bool_]:
    """Which of the stretches from `starts` to `ends`, in seconds, reach into any of the voices."""
    reached = np.zeros(starts.size, bool)
    for voice in voices:
        reached |= (starts <= voice.t + voice.duration) & (ends >= voice.t)
    return reached


def voice_features(spectrogram: Spectrogram, ridges: RidgeTable) -> dict[str, Floats]:
    """Describe every `STEP_FRAMES`th frame.

    A voice has many short ridges that glide and flutter, and it comes and goes in the upper band. The overtones of a
    wheeze are few and steady, and they fade with pitch.
    """
    means = ridges.means
    weight = _ridge_weights(spectrogram, ridges)
    of_ridges = {
        "ridges": weight,
        "upper_ridges": weight * (means.bin > UPPER_BIN),
        "low_ridges": weight * (means.bin < _LOW_PITCH_HZ / BIN_HZ),
        "short_ridges": weight * 7 / ridges.sizes,
        "gliding_ridges": weight * means.glide,
        "fluttering_ridges": weight * means.flutter / 3,
    }
    upper = np.maximum(spectrogram.upper_strongest, spectrogram.breathing_db - 45)
    strongest = np.maximum(spectrogram.strongest, spectrogram.breathing_db - 30)
    upper_jumps = np.zeros(upper.size)
    upper_jumps[1:-1] = np.minimum(np.abs(upper[2:] - upper[:-2]) / 2, 6)
    quiet_upper = np.sort(upper)[upper.size // 7]
    over_words = {
        **dict(zip(of_ridges, np.log1p(_sounding_sums(ridges, list(of_ridges.values()), upper.size)), strict=True)),
        "upper_rise": within(upper - quiet_upper, 0, 30),
        "upper_jumps": upper_jumps,
    }
    over_syllable = {
        "upper_share_now": np.maximum(upper - strongest, -40),
        "loudness_now": np.minimum(strongest - spectrogram.breathing_db, 10),
        "upper_jumps_now": upper_jumps,
    }
    return _averaged(over_words, _WORDS_FRAMES) | _averaged(over_syllable, _SYLLABLE_FRAMES)


def _voiced(spectrogram: Spectrogram, ridges: RidgeTable) -> list[tuple[float, float]]:
    """The start and the end of each stretch of speech or crying, in seconds."""
    weights = _ridge_weights(spectrogram, ridges)
    if weights @ ridges.sizes * HOP_S < _LEAST_RIDGES_S:
        return []
    times = spectrogram.times_s
    starts = times[ridges.firsts]
    ends = times[ridges.firsts + ridges.sizes - 1]
    stretches = []
    for first, stop in _runs(log_odds(voice_features(spectrogram, ridges), fitted.VOICE) > 0):
        start = times[first * STEP_FRAMES]
        end = times[(stop - 1) * STEP_FRAMES]
        # Averaging spreads the score beyond the voice. Its ridges show where it really begins and ends.
        inside = (weights > 0) & (starts <= end) & (ends >= start)
        if end - start >= _SHORTEST_VOICE_S and inside.any():
            stretches.append((max(start, starts[inside].min()), min(end, ends[inside].max())))
    return stretches


def _ridge_weights(spectrogram: Spectrogram, ridges: RidgeTable) -> Floats:
    means = ridges.means
    faint, clear = _RIDGE_HEIGHTS_DB
    is_heard = np.maximum(means.masking, spectrogram.breathing_db - means.level) < _MOST_MASKED_DB
    return np.asarray(is_heard * within((means.height - faint) / (clear - faint), 0, 1))


def _sounding_sums(ridges: RidgeTable, rows: list[Floats], frame_count: int) -> Floats:
    """Each row has a value for each ridge. Add up, for each frame, those of the ridges that cross it."""
    values = np.array(rows)
    steps = np.zeros((frame_count + 1, len(rows)))
    np.add.at(steps, ridges.firsts, values.T)
    np.subtract.at(steps, ridges.firsts + ridges.sizes, values.T)
    return np.asarray(steps[:-1].T.cumsum(axis=1))


def _averaged(curves: dict[str, Floats], span: int) -> dict[str, Floats]:
    """The mean of each curve over the `span` frames around every `STEP_FRAMES`th, or the nearest such span."""
    values = np.array(list(curves.values()))
    count = values.shape[1]
    sums = np.zeros((len(values), count + 1))
    values.cumsum(axis=1, out=sums[:, 1:])
    span = min(span, count)
    first = np.minimum(np.maximum(np.arange(0, count, STEP_FRAMES) - span // 2, 0), count - span)
    return dict(zip(curves, (sums[:, first + span] - sums[:, first]) / span, strict=True))


def _coughs(spectrogram: Spectrogram) -> list[tuple[int, int]]:
    """The first frame of each sudden, loud and broad sound, and the frame after its last."""
    middle = spectrogram.middle
    usual = np.sort(middle)[int(_MOST_OF_THE_SOUND * middle.size)]
    loud_db = usual + _COUGH_DB
    if middle.max() < loud_db:
        return []
    shortest, longest = _COUGH_LENGTHS_S
    coughs = []
    for first, stop in _runs(middle > usual + _COUGH_DB / 2):
        if not shortest <= (stop - first) * HOP_S <= longest:
            continue
        is_sudden = middle[first : first + _ATTACK_FRAMES].max() >= loud_db
        if is_sudden and (spectrogram.strongest - middle)[first:stop].mean() < _BROAD_DB:
            coughs.append((first, stop))
    return coughs


def _runs(marked: NDArray[np.bool_]) -> list[tuple[int, int]]:
    """The start and the end of each unbroken row of marks."""
    padded = np.zeros(marked.size + 2, bool)
    padded[1:-1] = marked
    edges = (padded[1:] != padded[:-1]).nonzero()[0].tolist()
    return list(zip(edges[::2], edges[1::2], strict=True))


def _joined(found: list[tuple[float, float, bool]], duration_s: float) -> tuple[Voice, ...]:
    """Join stretches that overlap. Each is a start, an end, and whether it is voiced."""
    joined: list[tuple[float, float, bool]] = []
    for start, end, is_voiced in sorted(found):
        if joined and start <= joined[-1][1]:
            earlier_start, earlier_end, was_voiced = joined.pop()
            joined.append((earlier_start, max(end, earlier_end), is_voiced or was_voiced))
        else:
            joined.append((max(start, 0.0), end, is_voiced))
    return tuple(
        Voice(float(start), float(min(end, duration_s) - start), "voice" if is_voiced else "cough")
        for start, end, is_voiced in joined
    )
