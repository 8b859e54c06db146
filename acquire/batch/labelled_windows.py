"""From labelled stretches of sound to the windows that a classifier meets live."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path

from acquire.batch.labelled_sounds import Clip
from drivers.formats.opening import open_recording
from stream_core.errors import InputError
from stream_core.sounds.training import MAX_EXAMPLES, WINDOW_RANGE_S

WINDOW_S = 3.0
# A label counts for a window that holds this much of it, or half of a shorter one.
_LEAST_OVERLAP_S = 0.25
_NORMAL = ("normal", "healthy")


def live_windows(
    clips: Sequence[Clip], window_s: float | None, channels: Sequence[str], rate: float | None, notices: list[str]
) -> list[Clip]:
    """Cut each file into equal windows from its start, and give each the class of the labels that reach into it.

    Cutting at the labels would let a classifier learn their lengths and edges, which it never sees live.
    Of several classes in one window the rarest wins, and "normal" never does. A window without a label is left out.
    Without `window_s`, it is 3 s, or as much as nine in ten files hold.
    """
    by_file: dict[Path, list[Clip]] = defaultdict(list)
    for clip in clips:
        by_file[clip.path].append(clip)
    spans = {path: span for path in by_file if (span := _span(path, channels, rate))}
    lengths = sorted(end - start for start, end in spans.values())
    if window_s is None:
        window_s = min(WINDOW_S, math.floor(100 * lengths[len(lengths) // 10]) / 100) if lengths else WINDOW_S
        window_s = max(window_s, WINDOW_RANGE_S[0])
    elif not WINDOW_RANGE_S[0] <= window_s <= WINDOW_RANGE_S[1]:
        raise InputError(f"--window must be {WINDOW_RANGE_S[0]:g} to {WINDOW_RANGE_S[1]:g} s, got {window_s:g}.")
    if short := sum(length < window_s for length in lengths):
        notices.append(
            f"{short} of {len(lengths)} files are shorter than the {window_s:g} s window, and are taken whole. Their "
            "length may give their class away, so that live results are worse than these scores."
        )
    counts = Counter(clip.label for clip in clips)
    windows = list[Clip]()
    for path, its_clips in by_file.items():
        start, end = spans.get(path, (0, 0))
        # What cannot be read goes on unchanged, and its fault is named when it is read.
        windows += [clip for clip in its_clips if clip.start >= end]
        windows += _windows([clip for clip in its_clips if clip.start < end], start, end, window_s, counts)
        if len(windows) > MAX_EXAMPLES:
            raise InputError(f"There are over {MAX_EXAMPLES} windows. Label less, or choose a longer --window.")
    return windows


def _span(path: Path, channels: Sequence[str], rate: float | None) -> tuple[float, float] | None:
    try:
        recording = open_recording(path, channels=channels, rate=rate)
    except InputError:
        return None
    return recording.start, recording.end


def _windows(
    clips: Sequence[Clip], start: float, end: float, window_s: float, counts: Mapping[str, int]
) -> Iterator[Clip]:
    """As live, what is left after the last whole window is not classified, unless the file has no whole window."""
    window_s = min(window_s, end - start)
    reaching = defaultdict(list)
    for clip in clips:
        first = max(clip.start, start) - start
        last = min(clip.end, end) - start
        for n in range(int(first / window_s), min(math.ceil(last / window_s), int((end - start) / window_s + 1e-6))):
            if min(last, (n + 1) * window_s) - max(first, n * window_s) >= min(_LEAST_OVERLAP_S, (last - first) / 2):
                reaching[n, clip.channel].append(clip)
    for (n, _), some in sorted(reaching.items()):
        chosen = min(some, key=lambda clip: (clip.label.casefold() in _NORMAL, counts[clip.label], clip.label))
        yield replace(chosen, start=start + n * window_s, end=start + (n + 1) * window_s)
