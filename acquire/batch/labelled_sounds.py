"""Labelled lung sounds, from a table or from a folder for each class."""

import math
import re
from collections import Counter, defaultdict
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from acquire.batch.label_columns import COLUMNS, TIME_KEYS
from drivers.export.tables import as_text
from drivers.formats.folders import signal_files
from drivers.formats.metadata_tables import read_records, word_key
from drivers.formats.opening import open_recording
from drivers.formats.text.cells import find_decimal_mark, to_number
from drivers.naming import naming
from drivers.recording import Recording, Track
from stream_core.errors import InputError, choices
from stream_core.sounds.features import model_features
from stream_core.sounds.training import MAX_EXAMPLES, Example

LONGEST_CLIP_S = 120.0


@dataclass(frozen=True, slots=True)
class Clip:
    """A labelled stretch of a file, from `start` to `end` in seconds."""

    path: Path
    label: str
    patient: str
    start: float = 0.0
    end: float = math.inf
    channel: str = ""


def find_clips(source: Path, joins: Sequence[str], notices: list[str]) -> list[Clip]:
    """List the labelled stretches. `joins` are texts like "tonal=Wheeze,Stridor", and leave out any other label."""
    clips = _in_folders(source) if source.is_dir() else _in_table(source, notices)
    if unnamed := [clip for clip in clips if not clip.patient]:
        notices.append(
            "Where no column or subfolder names the patient, it is the file's name up to the first _, such as "
            f"{_patient_in(unnamed[0].path)!r}. If one patient goes by several names, the scores are too good."
        )
    spellings = {word_key(clip.label): clip.label for clip in reversed(clips)}
    classes = {} if joins else dict(spellings)
    for join in joins:
        name, _, labels = (part.strip() for part in join.partition("="))
        for label in (labels or name).split(","):
            if not name or word_key(label) not in spellings:
                raise InputError(f"--class {join}: there is no label {label!r}. {choices(label, spellings.values())}")
            classes[word_key(label)] = name
    clips = [
        replace(clip, label=classes[word_key(clip.label)], patient=word_key(clip.patient) or _patient_in(clip.path))
        for clip in clips
        if word_key(clip.label) in classes
    ]
    if len(clips) > MAX_EXAMPLES:
        raise InputError(f"There are {len(clips)} examples, over the {MAX_EXAMPLES} allowed. Choose some with --class.")
    return clips


def _patient_in(path: Path) -> str:
    return re.split(r"_", path.stem)[0].casefold()


def _in_folders(folder: Path) -> list[Clip]:
    places = [(path, path.relative_to(folder).parts[:-1]) for path in signal_files(folder)]
    clips = [Clip(path, parts[0], "".join(parts[1:2])) for path, parts in places if parts]
    if not clips:
        raise InputError(
            f"{folder} has no folder for each class. Sort the sounds into such, or name a table of labels."
        )
    return clips


def _in_table(path: Path, notices: list[str]) -> list[Clip]:
    records = read_records(path, COLUMNS, ("file", "label"), notices)
    clips = []
    keys = [key for key in TIME_KEYS if key in next(iter(records.rows.values()))]
    given = {TIME_KEYS[key][0] for key in keys}
    if "start" not in given and (given or records.unused):
        notices.append("No column is called start, so each label holds from the start of its file.")
    if "start" in given and not given & {"end", "duration"}:
        notices.append("No column is called end or duration, so each label holds to the end of its file.")
    with naming(path):
        decimal = find_decimal_mark((row[key] for row in records.rows.values() for key in keys), records.separator)
        for line, row in records.rows.items():
            try:
                times = {TIME_KEYS[k][0]: _time(row[k], decimal) * TIME_KEYS[k][1] for k in keys[::-1] if row[k]}
            except ValueError as error:
                raise InputError(f"Line {line} has {str(error)[:40]!r} where a time should be. Mend it.") from None
            start = times.get("start", 0.0)
            end = times.get("end", start + times.get("duration", math.inf))
            if not 0 <= start < end:
                raise InputError(f"Line {line} must start at 0 or later, and end after that.")
            file = records.path_of(row["file"])
            clips.append(Clip(file, row["label"], row.get("patient", ""), start, end, row.get("channel", "")))
    return clips


def _time(cell: str, decimal: str) -> float:
    """A number, or minutes and seconds as players show them."""
    if clock := re.fullmatch(r"(?:(\d{1,3}):)?(\d{1,4}):([0-5]\d(?:[.,]\d+)?)", cell):
        return 3600 * int(clock[1] or 0) + 60 * int(clock[2]) + float(clock[3].replace(",", "."))
    return to_number(cell, decimal)


def read_examples(
    clips: Sequence[Clip],
    channels: Sequence[str],
    rate: float | None,
    notices: list[str],
    reached: Callable[[float], None],
) -> list[Example]:
    """Compute each clip's features, from the sound channel that it names, or else the file's first.

    A clip that cannot be used is left out, with a notice.
    """
    by_file: dict[Path, list[Clip]] = defaultdict(list)
    for clip in clips:
        by_file[clip.path].append(clip)
    examples = []
    problems = Counter[str]()
    doubts = Counter[str]()
    done = 0
    for path, its_clips in by_file.items():
        recording = None
        for clip in its_clips:
            try:
                recording = recording or open_recording(path, channels=channels, rate=rate)
                with naming(path):
                    examples.append(_example(recording, clip, doubts))
            except InputError as error:
                problems[str(error)] += 1
            reached(done := done + 1)
    notices += [f"{count} of the examples {doubt}" for doubt, count in doubts.most_common(10)]
    notices += [f"{count} left out: {problem}" for problem, count in problems.most_common(10)]
    if problems:
        notices.append(f"In all, {problems.total()} of {len(clips)} examples are left out.")
    return examples


def _sound_of(recording: Recording, clip: Clip, doubts: Counter[str]) -> tuple[Track, int]:
    """The track and column of a clip's sound. If that is not the channel it names, `doubts` is told."""
    channels = {
        as_text(channel.name): (track, column, channel.kind)
        for track in recording.tracks
        for column, channel in enumerate(track.stream.channels)
    }
    sounds = {name: (track, column) for name, (track, column, kind) in channels.items() if kind == "sound"}
    if not sounds:
        raise InputError("It has no sound channel. Say which it is with --channel NAME=sound.")
    first = next(iter(sounds))
    name = as_text(clip.channel) or first
    if name not in channels:
        # Of files that were reviewed together, older tables have the file's name before the channel's.
        name = name.removeprefix(f"{clip.path.stem} ")
    if name in sounds:
        return sounds[name]
    if name.isdecimal() and 1 <= int(name[:9]) <= len(sounds):
        return list(sounds.values())[int(name) - 1]
    is_of_another_file = any(name.endswith(f" {each}") for each in channels)
    if name not in channels and (len(sounds) > 1 or is_of_another_file):
        raise InputError(
            f"It has no channel {clip.channel!r}. Correct the label's file or channel. {choices(name, sounds)}"
        )
    # A label may have been set while looking at another signal, such as flow.
    doubts[f"name {clip.channel!r}, which is no sound channel of their file. {first!r} is taken in its place."] += 1
    return sounds[first]


def _example(recording: Recording, clip: Clip, doubts: Counter[str]) -> Example:
    track, column = _sound_of(recording, clip, doubts)
    start = max(clip.start, recording.start)
    if start >= recording.end:
        raise InputError(
            f"A label starts at {start:g}, after the end. Times are seconds, or ms under start_ms and end_ms."
        )
    if min(clip.end, recording.end) - start > LONGEST_CLIP_S:
        raise InputError(f"An example may last {LONGEST_CLIP_S:g} s at most. Give its start and end in a table.")
    frames = [f for _, some in replace(recording, tracks=(track,)).batches(since=start, until=clip.end) for f in some]
    if not frames or frames[-1].end - frames[0].index != sum(len(frame.samples) for frame in frames):
        raise InputError("An example lies across a gap. Label the parts on either side.")
    samples = track.stream.channels[column].values(np.concatenate([frame.samples[:, column] for frame in frames]))
    rate = track.stream.rate
    return Example(
        label=clip.label,
        patient=clip.patient,
        duration_s=samples.size / rate,
        features=model_features(samples, rate),
        file=str(clip.path),
        channel=track.stream.channels[column].name,
        start_s=start,
    )
