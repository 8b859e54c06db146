"""Sounds that change at a known moment, joined from SPRSound's real recordings with cross-fades."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from benchmarks.stethoscopes import Stethoscope, read, recordings

RATE = 8000
ONSET_S = 80
_FADE = RATE // 10
# Nearly every recording starts with the click of the stethoscope's button.
_CLICK_S = 0.5
# So that children with many recordings do not outweigh the others.
_MOST_CHANGES_A_CHILD = 4


class Change(NamedTuple):
    before: Stethoscope
    after: Stethoscope


def children(held_out: bool) -> list[list[Stethoscope]]:
    """The recordings of each child."""
    by_child = defaultdict(list)
    for each in recordings("SPRSound"):
        if each.held_out == held_out:
            by_child[each.patient].append(each)
    return list(by_child.values())


def without_click(recording: Stethoscope) -> np.ndarray:
    """Its samples after the first half second, at an RMS of 1."""
    samples = read(recording.path)[0][round(_CLICK_S * RATE) :].astype(float)
    return (samples - samples.mean()) / samples.std()


def changes(label: str, held_out: bool) -> Iterator[Change]:
    """From a child's normal recording to another of its own that is "normal", or has "wheezes" or "crackles"."""
    for child in children(held_out):
        normal = [each for each in child if each.normal]
        if label == "normal":
            pairs = list(pairwise(normal))
        else:
            abnormal = [each for each in child if getattr(each, label)]
            pairs = [(normal[number % len(normal)], each) for number, each in enumerate(abnormal) if normal]
        yield from (Change(*pair) for pair in pairs[:_MOST_CHANGES_A_CHILD])


def joined(clips: Sequence[np.ndarray]) -> np.ndarray:
    """The clips end to end. The two fades that overlap at each joint keep the power of independent sounds."""
    rise = np.sin(np.linspace(0, np.pi / 2, _FADE))
    sound = np.zeros(sum(clip.size - _FADE for clip in clips) + _FADE)
    end = 0
    for clip in clips:
        sound[end : end + clip.size] += clip * np.concatenate((rise, np.ones(clip.size - 2 * _FADE), rise[::-1]))
        end += clip.size - _FADE
    return sound


def repeated(recording: Stethoscope, seconds: float) -> np.ndarray:
    clip = without_click(recording)
    size = round(seconds * RATE)
    return joined([clip] * (size // (clip.size - _FADE) + 1))[:size]


def changing(change: Change, after_s: float) -> np.ndarray:
    """`ONSET_S` of the first sound, and then the second at equal loudness."""
    return joined([repeated(change.before, ONSET_S + _FADE / RATE), repeated(change.after, after_s)])


def with_noise(recording: Stethoscope, noise: np.ndarray, after_s: float) -> np.ndarray:
    """`ONSET_S` of a recording alone, and then with a noise of equal loudness mixed in."""
    sound = repeated(recording, ONSET_S + after_s)
    added = np.resize(noise, sound.size - ONSET_S * RATE)
    sound[ONSET_S * RATE :] += added / added.std()
    return sound
