"""A stretch of a recording, as a recording of its own."""

import math
from collections.abc import Iterator
from datetime import timedelta
from functools import partial

import msgspec

from drivers.recording import Block, Recording, Track
from drivers.visit import Visit
from stream_core.engine.changing import change_in
from stream_core.errors import InputError
from stream_core.events import Action, Event, Marker
from stream_core.lung_tests.journal import DrugGiven, DrugUndone, Journal, MarkerSet, StepBegun, VerdictGiven, fold
from stream_core.lung_tests.procedure import key_of
from stream_core.lung_tests.steps.course import course_of
from stream_core.settings.analysis import Settings
from stream_core.subject import Subject

# Offsets between streams are rounded to a nanosecond, so that streams which were in step stay exactly so.
_SKEW_DIGITS = 9


def bounds(recording: Recording, start: float | None, end: float | None) -> tuple[float, float]:
    """The times in seconds that `--start` and `--end` mean. An end beyond the signal is the signal's end."""
    runs = f"The signal runs from {recording.start:g} to {recording.end:g} s."
    for flag, bound in (("--start", start), ("--end", end)):
        if bound is not None and not 0 <= bound < math.inf:
            raise InputError(f"{flag} takes seconds from 0 up, got {bound:g}. {runs}")
    if start is not None and end is not None and end <= start:
        raise InputError(f"--end ({end:g} s) must be later than --start ({start:g} s).")
    first = recording.start if start is None else max(start, recording.start)
    last = recording.end if end is None else min(end, recording.end)
    if first >= last:
        raise InputError(f"--start and --end leave nothing. {runs}")
    return float(first), float(last)


def cut(recording: Recording, start: float | None, end: float | None) -> Recording:
    """See `Recording.stretch`."""
    first, last = bounds(recording, start, end)
    openings = [next(_between(track, first, last), None) for track in recording.tracks]
    if not any(openings):
        raise InputError(f"There are no samples from {first:g} to {last:g} s. Choose a longer or another stretch.")
    # Each stream counts from where its first sample is due, even if a gap has taken that sample.
    origins = [
        (track.stream.samples_before(first, skew), skew)
        for track, block in zip(recording.tracks, openings, strict=True)
        for skew in [block.skew if block else 0.0]
    ]
    zero = min(index / track.stream.rate + skew for track, (index, skew) in zip(recording.tracks, origins, strict=True))
    tracks = tuple(
        _track(track, first, last, index, zero) for track, (index, _) in zip(recording.tracks, origins, strict=True)
    )
    return Recording(
        recording.format,
        tracks,
        recording.notices,
        recording.simulated,
        markers=tuple(_markers(recording, zero, last)),
        started=recording.started and recording.started + timedelta(seconds=zero),
        subject=_subject(recording, last),
        notes=recording.notes,
        # A baseline that was learnt before the stretch is no part of it, and would forbid other scales.
        settings=msgspec.structs.replace(_settings_at(recording, zero), baselines={}),
        happenings=tuple(_happenings(recording, zero, last)),
        damage=recording.damage,
        turned=recording.turned,
        visit=_visit(recording, zero, last),
    )


def _settings_at(recording: Recording, t: float) -> Settings:
    """Give the recording's settings, with the changes that the operator had made before `t`."""
    changes = (change_in(event) for event in recording.happenings if event.t < t)
    return recording.settings.with_changes([each for change in changes if change for each in change.settings])


def _between(track: Track, first: float, last: float) -> Iterator[Block]:
    for index, samples, skew in track.read(first):
        low, high = (max(0, track.stream.samples_before(t, skew) - index) for t in (first, last))
        if len(kept := samples[low:high]):
            yield Block(index + low, kept, skew)
        if high < len(samples):
            return


def _moved(track: Track, first: float, last: float, origin: int, zero: float, from_s: float) -> Iterator[Block]:
    head_start = origin / track.stream.rate - zero
    for index, samples, skew in _between(track, max(first, zero + from_s - 1 / track.stream.rate), last):
        yield Block(index - origin, samples, round(head_start + skew, _SKEW_DIGITS) or 0.0)


def _track(track: Track, first: float, last: float, origin: int, zero: float) -> Track:
    read = partial(_moved, track, first, last, origin, zero)
    rate = track.stream.rate
    if track.samples is None or (track.start_s == 0 and track.end_s == track.samples / rate):
        # With no gap and no drift, the samples can be counted without reading them.
        count = max(0, track.stream.samples_before(min(last, track.end_s)) - origin)
        start_s = round(origin / rate - zero, _SKEW_DIGITS) or 0.0
        return Track(track.stream, count, start_s + count / rate if count else 0.0, read, start_s)
    count = 0
    start_s = 0.0
    end_s = 0.0
    for index, samples, skew in read(0.0):
        if not count:
            start_s = index / rate + skew
        count += len(samples)
        end_s = (index + len(samples)) / rate + skew
    return Track(track.stream, count, end_s, read, start_s)


def _markers(recording: Recording, zero: float, last: float) -> Iterator[Marker]:
    for marker in recording.markers:
        if marker.duration and marker.t < last and marker.t + marker.duration > zero:
            begins = max(marker.t, zero)
            ends = min(marker.t + marker.duration, last)
            yield Marker(begins - zero, marker.text, ends - begins)
        elif zero <= marker.t < last:
            yield msgspec.structs.replace(marker, t=marker.t - zero)


def _subject(recording: Recording, last: float) -> str:
    """An old recording may change its subject on the way, and names only the last one."""
    changes = [each for each in recording.happenings if isinstance(each, Action) and each.action == "subject"]
    if all(change.t < last for change in changes):
        return recording.subject
    return next((change.target for change in reversed(changes) if change.t < last), "")


def _visit(recording: Recording, zero: float, last: float) -> Visit | None:
    """The subject's details stay. The trials from before the stretch do not."""
    if recording.visit is None or recording.started is None:
        return None
    subject = msgspec.structs.replace(recording.visit.subject, code=_subject(recording, last))
    began = recording.started + timedelta(seconds=zero)
    return Visit(recording.visit.id, subject, began, journal=_journal(recording.visit, subject, zero, last))


def _journal(visit: Visit, subject: Subject, zero: float, last: float) -> Journal:
    """Return the visit's corrections, verdicts, drug and steps on the stretch's clock.

    A drug that came after the stretch is left out, and so is a step that has no part in it.
    """
    shift_s = visit.offset_s + zero
    state = fold(subject, visit.journal.entries)
    later = {name for name, dose in state.doses.items() if dose.given_t >= visit.offset_s + last}
    inside = {step.key for step in course_of(state).steps if step.end > shift_s and step.start < visit.offset_s + last}
    entries = []
    for entry in visit.journal.entries:
        if isinstance(entry, DrugGiven):
            entry = msgspec.structs.replace(entry, given_t=entry.given_t - shift_s)
        elif isinstance(entry, StepBegun):
            if entry.key not in inside:
                continue
            end_t = None if entry.end_t is None else entry.end_t - shift_s
            entry = msgspec.structs.replace(entry, start_t=entry.start_t - shift_s, end_t=end_t)
        elif isinstance(entry, VerdictGiven):
            entry = msgspec.structs.replace(entry, trial=key_of(_seconds(entry.trial) - shift_s))
        if not isinstance(entry, MarkerSet) and not (isinstance(entry, DrugGiven | DrugUndone) and entry.name in later):
            entries.append(msgspec.structs.replace(entry, t=entry.t - shift_s))
    return Journal(tuple(entries))


def _happenings(recording: Recording, zero: float, last: float) -> Iterator[Event]:
    """What the operator did in the stretch, and the verdicts on its trials even if they came after it."""
    offset_s = recording.visit.offset_s if recording.visit else 0.0
    started = {key_of(e.t): e.t for e in recording.happenings if isinstance(e, Action) and e.action == "start_trial"}
    for event in recording.happenings:
        if isinstance(event, Action) and event.action in ("accept_trial", "reject_trial"):
            trial_t = started.get(event.target, _seconds(event.target) - offset_s)
            if zero <= trial_t < last:
                yield Action(min(event.t, last) - zero, event.action, key_of(trial_t - zero))
        elif zero <= event.t < last:
            yield msgspec.structs.replace(event, t=event.t - zero)


def _seconds(key: str) -> float:
    try:
        return float(key)
    except ValueError:
        return math.nan
