"""A selection as a Fractalung recording."""

import secrets
from collections.abc import Iterable
from dataclasses import replace as with_fields
from datetime import UTC
from importlib.metadata import version
from pathlib import Path

import numpy as np
from msgspec.structs import replace

from drivers.export.anonymous import NO_DATE
from drivers.export.selection import Selection
from drivers.formats.mcap.schema import RecordingHeader
from drivers.formats.mcap.stored_plug_ins import with_usable_limits
from drivers.formats.mcap.writing import RecordingWriter
from drivers.recording import Recording
from drivers.visit import Visit
from stream_core.events import Event
from stream_core.settings.analysis import Settings
from stream_core.signals import KINDS, Frame, Stream
from stream_core.subject import Subject


def write_mcap(selection: Selection, path: Path) -> list[str]:
    """Write a new file, and return notices. A whole recording keeps its stored results; a part keeps only actions."""
    # Our format needs a date, and so does a stretch that is to keep its visit.
    whole = with_fields(selection.recording, started=selection.recording.started or NO_DATE)
    streams = selection.streams
    has_all_channels = tuple(streams) == whole.streams
    is_cut = (selection.start, selection.end) != (whole.start, whole.end)
    recording = whole.stretch(selection.start, selection.end) if is_cut else whole
    events: Iterable[Event] = sorted((*recording.markers, *recording.happenings), key=lambda event: event.t)
    if recording.stored_events and has_all_channels:
        events = recording.stored_events()

    writer = RecordingWriter(path, _header(recording, streams, has_all_channels))
    by_name = {stream.name: stream for stream in streams}
    kept = tuple(track for track in recording.tracks if track.stream.name in by_name)
    upcoming = iter(events)
    event = next(upcoming, None)
    try:
        for t, frames in with_fields(recording, tracks=kept).batches():
            for frame in frames:
                samples = np.take(frame.samples, selection.columns[frame.stream.name], axis=1)
                writer.add_frame(Frame(by_name[frame.stream.name], frame.index, samples, skew=frame.skew))
                selection.advance(len(samples) / frame.stream.rate)
            while event is not None and event.t < t:
                writer.add_event(event)
                event = next(upcoming, None)
            writer.flush()
        for each in () if event is None else (event, *upcoming):
            writer.add_event(each)
        writer.finish()
    except BaseException:
        writer.abandon()
        raise
    is_part = whole.stored_events is not None and (is_cut or not has_all_channels)
    return [f"{path.name} holds no stored results, since it is only a part. `analyze` computes them."] * is_part


def _header(recording: Recording, streams: list[Stream], has_all_channels: bool) -> RecordingHeader:
    started = recording.started or NO_DATE
    started = started if started.tzinfo else started.replace(tzinfo=UTC)
    visit = recording.visit or Visit("", Subject(recording.subject), started)
    return RecordingHeader(
        software=f"fractalung {version('fractalung')}",
        started=started,
        streams=tuple(streams),
        settings=recording.settings if has_all_channels else _for_streams(recording.settings, streams),
        simulated=recording.simulated,
        subject=recording.subject,
        notes=recording.notes,
        state=recording.state if has_all_channels else None,
        # A new id parts the copy from the original's visit, and from its journal.
        visit=replace(visit, id=secrets.token_hex(8)),
    )


def _for_streams(settings: Settings, streams: list[Stream]) -> Settings:
    """Leave out the settings of channels that are not exported, since an analysis would refuse them."""
    names = {channel.name for stream in streams for channel in stream.channels}
    tables = settings.to_tables()
    for target in settings.scaling.keys() - {"all", *KINDS, *names}:
        del tables[target]
    for target, keys in (("breaths", ("channel", "pressure")), ("impedance", ("flow", "pressure"))):
        tables[target] = {key: value for key, value in tables[target].items() if key not in keys or value in names}
    return with_usable_limits(Settings.from_tables(tables), streams)
