"""One of the recorder's files, from its first description to its index."""

import os
import threading
from contextlib import suppress
from pathlib import Path

from msgspec.structs import replace

from drivers.formats.mcap.schema import RecordingHeader
from drivers.formats.mcap.writing import RecordingWriter
from stream_core.subject import Subject

_SYNC_S = 0.5


def shown_name(path: Path) -> str:
    return path.name.encode(errors="replace").decode()


class RecordingFile:
    """Until `wants_events`, the engine's events are from before the file's first sample. Methods may raise OSError."""

    def __init__(self, path: Path, header: RecordingHeader, wants_events: bool) -> None:
        path.parent.mkdir(mode=0o700, exist_ok=True)
        self.writer = RecordingWriter(path, header)
        self.writer.flush()
        self.wants_events = wants_events
        self._wanted_path = path
        self._sync_error: OSError | None = None
        self._ended = threading.Event()
        self._syncer = threading.Thread(target=self._keep_syncing, daemon=True)
        self._syncer.start()

    @property
    def name(self) -> str:
        return shown_name(self.writer.path)

    def add_standing_alarms(self) -> None:
        """Write the alarms that were active at the start, so that each alarm in the file has its "raised" event."""
        self.wants_events = True
        state = self.writer.session.state
        for event in state.alarm_events if state else ():
            self.writer.add_event(event)

    def correct_subject(self, subject: Subject, path: Path) -> None:
        header = self.writer.session
        visit = replace(header.visit, subject=subject) if header.visit else None
        self.writer.describe(replace(header, subject=subject.code, visit=visit))
        self._wanted_path = path
        self._rename()

    def flush(self) -> None:
        self.writer.flush()
        if self._sync_error:
            raise self._sync_error

    def finish(self) -> None:
        self._ended.set()
        self._syncer.join()
        self.writer.finish()
        self._rename()

    def _rename(self) -> None:
        """Windows renames no open file, so `finish` tries again. If it fails, the description is still right."""
        if not os.path.lexists(self._wanted_path):
            with suppress(OSError):
                self.writer.path = self.writer.path.rename(self._wanted_path)

    def _keep_syncing(self) -> None:
        """In a thread of its own, so that a slow disk does not hold up the flushing."""
        try:
            while not self._ended.wait(_SYNC_S):
                self.writer.sync()
        except OSError as error:
            self._sync_error = error
        except ValueError:
            return
