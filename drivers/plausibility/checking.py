"""The step of opening a file that looks at its signals."""

from collections.abc import Collection, Sequence
from dataclasses import replace

import msgspec
import numpy as np

from drivers.kinds import Override
from drivers.plausibility.checks import CHECKS_OF_GUESSES, Candidate, Verdict, blow_with_wrong_sign
from drivers.plausibility.shapes import fast_swings_per_minute
from drivers.recording import Recording, Track

# Of each kind. A file with more has an array of like sensors, and each look reads all channels.
_MOST_CHECKED = 8


@np.errstate(all="ignore")
def checked(recording: Recording, stated: Collection[str]) -> Recording:
    """Correct the kinds that the signals contradict, and add a notice for each correction or doubt.

    The channels named in `stated` have their kind from the user or from a rig, and keep it.
    """
    tracks = list(recording.tracks)
    notices = []
    for check in CHECKS_OF_GUESSES:
        candidates = _candidates(tracks, recording.turned)
        for own in candidates:
            if own.channel.name not in stated and (verdict := check(own, candidates)):
                notices.append(verdict.notice)
                tracks = [_corrected(track, own.channel.name, verdict) for track in tracks]
    calibrated = [own for own in _candidates(tracks, recording.turned) if own.channel.calibrated]
    lead = next((own for kind in ("flow", "volume") for own in calibrated if own.channel.kind == kind), None)
    if lead and not recording.stored_events and (verdict := blow_with_wrong_sign(lead)):
        notices.append(verdict.notice)
    return replace(recording, tracks=tuple(tracks), notices=(*recording.notices, *notices))


@np.errstate(all="ignore")
def fast_rate_of(recording: Recording, channel: str) -> float | None:
    """The swings a minute of a channel that swings fast, to explain why no breaths were found in it."""
    own = next((each for each in _candidates(recording.tracks, ()) if each.channel.name == channel), None)
    return fast_swings_per_minute(own.excerpt()) if own else None


def _candidates(tracks: Sequence[Track], turned: Collection[str]) -> list[Candidate]:
    places = [(track, column, each) for track in tracks for column, each in enumerate(track.stream.channels)]
    candidates: list[Candidate] = []
    for position, (track, column, channel) in enumerate(places, 1):
        if sum(other.channel.kind == channel.kind for other in candidates) < _MOST_CHECKED:
            candidates.append(Candidate(track, column, position, channel.name in turned))
    return candidates


def _corrected(track: Track, name: str, verdict: Verdict) -> Track:
    if verdict.kind is None:
        return track
    correction = Override(name, verdict.kind, turned=verdict.turns)
    channels = tuple(correction.apply(each) if each.name == name else each for each in track.stream.channels)
    return replace(track, stream=msgspec.structs.replace(track.stream, channels=channels))
