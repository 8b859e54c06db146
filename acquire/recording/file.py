"""One of the recorder's files, from its first description to its index."""

import os
import threading
from contextlib import suppress
from pathlib import Path
from typing import Literal

from drivers.formats.mcap.schema import RecordingHeader
from drivers.formats.mcap.writing import RecordingWriter

_SYNC_S = 0.5


class FileGone(OSError):
    """Somebody has moved or deleted an open recording, or its folder."""

    def __init__(self, how: Literal["moved", "deleted"]) -> None:
        super().__init__(how)
        self.how = how


def shown_name(path: Path) -> str:
    """Return a file's name as text, even if it has bytes that are none."""
    return path.name.encode(errors="replace").decode()


class RecordingFile:
    """A recording that is being written, and forced to disk twice a second. Methods may raise OSError.

    Attributes:
        wants_events: False while the engine's events are still from before the file's first sample.
        named_for: The subject's code that the file's name was made from.
    """

    def __init__(self, path: Path, header: RecordingHeader, wants_events: bool, named_for: str) -> None:
        path.parent.mkdir(mode=0o700, parents=True, exist_ok=True)
        self.writer = RecordingWriter(path, header)
        self.writer.flush()
        self.wants_events = wants_events
        self.named_for = named_for
        self._wanted_path = path
        self._sync_error: OSError | None = None
        self._ended = threading.Event()
        self._syncer = threading.Thread(target=self._keep_syncing, daemon=True)
        self._syncer.start()

    @property
    def name(self) -> str:
        """The file's present name."""
        return shown_name(self.writer.path)

    @property
    def entries(self) -> int:
        """How many entries of the visit's journal it holds."""
        visit = self.writer.session.visit
        return len(visit.journal.entries) if visit else 0

    def add_standing_alarms(self) -> None:
        """Write the alarms that were active at the start, so that each alarm in the file has its "raised" event."""
        self.wants_events = True
        state = self.writer.session.state
        for event in state.alarm_events if state else ():
            self.writer.add_event(event)

    def rename(self, path: Path) -> None:
        """Give the file another name, now or when it is closed."""
        self._check_whereabouts()
        self._wanted_path = path
        self._rename()

    def flush(self) -> None:
        """Hand all to the operating system. Raises FileGone if the file is no longer where it was."""
        self.writer.flush()
        if self._sync_error:
            raise self._sync_error
        self._check_whereabouts()

    def finish(self) -> None:
        """Add the index and close. Raises FileGone if the file has been deleted."""
        self._ended.set()
        self._syncer.join()
        if self.writer.whereabouts() == "deleted":
            raise FileGone("deleted")
        self.writer.finish()
        self._rename()

    def abandon(self) -> None:
        """Close the file after a fault. It opens as an unfinished one."""
        self._ended.set()
        self.writer.abandon()

    def _check_whereabouts(self) -> None:
        if (whereabouts := self.writer.whereabouts()) != "in_place":
            raise FileGone(whereabouts)

    def _rename(self) -> None:
        """Windows renames no open file, so `finish` tries again. If it fails, the description is still right."""
        if not os.path.lexists(self._wanted_path):
            with suppress(OSError):
                self.writer.path = self.writer.path.rename(self._wanted_path)

    def _keep_syncing(self) -> None:
        """Force the file to disk regularly. It runs in a thread, so that a slow disk does not hold up the flushing."""
        try:
            while not self._ended.wait(_SYNC_S):
                self.writer.sync()
        except OSError as error:
            self._sync_error = error
        except ValueError:
            return
