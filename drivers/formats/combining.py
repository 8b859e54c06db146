"""Several files of one test, as one recording."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

import msgspec

from drivers.recording import Recording, Track
from stream_core.errors import InputError

# Files whose stated starts are further apart than this are hardly on one clock.
_SAME_TEST_S = 3600


def combine(files: Sequence[tuple[Path, Recording]]) -> Recording:
    """Merge files into one recording with unique names. They are aligned by their start times, if all state one."""
    recordings = [recording for _, recording in files]
    several = len(files) > 1
    notices = [f"{path.name}: {notice}" if several else notice for path, each in files for notice in each.notices]
    _check_annotations_belong(files)
    delays = _delays(recordings)
    if several:
        notices.append("The files are aligned by their stated times." if any(delays) else "The files start together.")
    owned = [
        (f"{path.stem} " if several else "", delayed(track, delay))
        for (path, each), delay in zip(files, delays, strict=True)
        for track in each.tracks
    ]
    markers = (
        msgspec.structs.replace(marker, t=marker.t + delay)
        for each, delay in zip(recordings, delays, strict=True)
        for marker in each.markers
    )
    # Take the test's details from a Fractalung recording, if there is one among the files.
    main = next((each for each in recordings if each.stored_events), recordings[delays.index(0)])
    combined = replace(
        main,
        format=" + ".join(dict.fromkeys(each.format for each in recordings)),
        tracks=tuple(_with_unique_names(owned)),
        notices=tuple(notices),
        simulated=any(each.simulated for each in recordings),
        markers=tuple(sorted(markers, key=lambda marker: marker.t)),
    )
    if several:
        return replace(
            combined, started=recordings[delays.index(0)].started, alarms=(), happenings=(), stored_events=None
        )
    return combined


def _delays(recordings: Sequence[Recording]) -> list[float]:
    """The seconds by which each file starts after the first. All are 0 if the stated times cannot be used."""
    starts = [each.started.timestamp() for each in recordings if each.started]
    # A file of annotations may cover a whole night, of which the signals are a part.
    of_signals = [each.started.timestamp() for each in recordings if each.started and each.tracks] or starts
    if len(starts) < len(recordings) or max(of_signals) - min(of_signals) > _SAME_TEST_S:
        return [0.0] * len(recordings)
    return [start - min(starts) for start in starts]


def _check_annotations_belong(files: Sequence[tuple[Path, Recording]]) -> None:
    """Refuse a file of annotations whose stated time is not that of any of the signals."""
    signals = [(path, each.started, each.end) for path, each in files if each.tracks and each.started]
    for path, annotations in files:
        if annotations.tracks or annotations.started is None or not signals:
            continue
        first = annotations.started.timestamp()
        last = first + max((marker.t for marker in annotations.markers), default=0.0)
        if not any(
            abs(first - started.timestamp()) <= _SAME_TEST_S
            or (first <= started.timestamp() + end and last >= started.timestamp())
            for _, started, end in signals
        ):
            signal_path, started, _ = signals[0]
            raise InputError(
                f"{path} holds the events of another recording: it starts at {annotations.started:%Y-%m-%d %H:%M}, "
                f"and {signal_path.name} at {started:%Y-%m-%d %H:%M}. Name the events of that time, or leave it out."
            )


def delayed(track: Track, delay: float) -> Track:
    """The same track, starting `delay` seconds later."""
    if not delay:
        return track
    return replace(
        track,
        start_s=track.start_s + delay,
        end_s=track.end_s + delay,
        read=lambda t: (block._replace(skew=block.skew + delay) for block in track.read(max(0, t - delay))),
    )


def _with_unique_names(owned: list[tuple[str, Track]]) -> list[Track]:
    uses = Counter(channel.name for _, track in owned for channel in track.stream.channels)
    channel_names: set[str] = set()
    stream_names: set[str] = set()
    tracks = []
    for prefix, track in owned:
        channels = tuple(
            msgspec.structs.replace(each, name=_unused(prefix * (uses[each.name] > 1) + each.name, channel_names))
            for each in track.stream.channels
        )
        name = _unused(prefix + track.stream.name, stream_names)
        tracks.append(replace(track, stream=msgspec.structs.replace(track.stream, name=name, channels=channels)))
    return tracks


def _unused(name: str, taken: set[str]) -> str:
    name = "".join(letter if letter.isprintable() else " " for letter in name[:100]).strip() or "unnamed"
    unique = name
    number = 1
    while unique in taken:
        number += 1
        unique = f"{name} {number}"
    taken.add(unique)
    return unique
