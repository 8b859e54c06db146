"""Recordings written directly, without a session."""

from datetime import UTC, datetime

from drivers.formats.mcap.schema import RecordingHeader
from drivers.formats.mcap.writing import RecordingWriter
from stream_core import Settings
from tests.support.needs import ROOT

VERSION_1 = ROOT / "tests" / "fixtures" / "simulated_v1.mcap"
VERSION_2 = ROOT / "tests" / "fixtures" / "simulated_v2.mcap"


def write_recording(path, recording, events=(), engine=None, **session):
    details = {
        "software": "test",
        "started": datetime(2026, 3, 4, 5, 6, 7, tzinfo=UTC),
        "settings": Settings(),
    } | session
    writer = RecordingWriter(path, RecordingHeader(streams=recording.streams, simulated=recording.simulated, **details))
    for event in events:
        writer.add_event(event)
    for _, frames in recording.batches(0.2):
        for frame in frames:
            writer.add_frame(frame)
        for event in engine.push(frames) if engine else ():
            writer.add_event(event)
        writer.flush()
    writer.finish()
    return path


def samples_by_index(recording):
    """For each stream, every row of samples under its index."""
    return {
        track.stream.name: {
            first + n: tuple(row) for first, samples, _ in track.read(0) for n, row in enumerate(samples.tolist())
        }
        for track in recording.tracks
    }
