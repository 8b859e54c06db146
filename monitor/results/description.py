"""What a file holds, before any analysis."""

from pathlib import Path
from typing import TYPE_CHECKING, Any

from monitor.words.text import printable

if TYPE_CHECKING:
    from drivers.recording import Recording


def describe(path: Path, recording: "Recording") -> dict[str, Any]:
    """What `info --json` says of a recording, apart from its gaps."""
    return {
        "file": printable(path),
        "format": recording.format,
        "simulated": recording.simulated,
        "started": recording.started,
        "subject": recording.subject,
        "notes": recording.notes,
        "start_s": recording.start,
        "duration_s": recording.duration,
        "channels": [
            {"name": c.name, "kind": c.kind, "unit": c.unit, "rate_hz": track.stream.rate, "samples": track.samples}
            for track in recording.tracks
            for c in track.stream.channels
        ],
        "markers": recording.markers,
        "notices": (*recording.notices, *recording.damage),
    }


def headline(path: Path, recording: "Recording") -> str:
    """Give the file's name, format and length in one line."""
    simulated = ", simulated" if recording.simulated else ""
    return f"{printable(path)}: {recording.format}, {recording.duration:g} s{simulated}"
