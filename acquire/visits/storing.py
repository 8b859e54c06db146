"""Seeing to it that every recording of a visit can find every entry of its journal."""

import math
from pathlib import Path

from drivers.journal_file import extend_journal, journal_path
from stream_core.lung_tests.journal import Journal

# The recorder confirms an entry within 0.2 s. After this long it is taken to hang.
RECORDER_PATIENCE_S = 1.5
_RETRY_S = 1.0


class JournalStore:
    """Knows how much of one visit's journal is on disk, and writes the journal's file for what is not.

    While the visit's only recording is open, that holds the entries, and no further file is made. A visit that has
    no recording yet is stored nowhere: its first recording will begin with all its entries.

    Attributes:
        folders: Where the visit has recordings.
        problem: Why the last try to write the file failed, if it did.
    """

    def __init__(self, visit_id: str) -> None:
        self.folders: list[Path] = []
        self.problem: str | None = None
        self._visit_id = visit_id
        self._recordings = 0
        self._entries_stored = 0
        self._waiting_since = math.inf
        self._retry_at = -math.inf

    def add_recording(self, folder: Path, entries_stored: int = 0) -> None:
        """Count a recording of the visit. `entries_stored` is for an earlier one: the length of its journal."""
        self._recordings += 1
        self._entries_stored = max(self._entries_stored, entries_stored)
        if folder not in self.folders:
            self.folders.append(folder)

    def confirm(self, entries: int) -> None:
        """Take the recorder's word that the open recording holds so many entries."""
        if self._recordings == 1 and entries > self._entries_stored:
            self._entries_stored = entries
            self._waiting_since = math.inf

    def is_pending(self, entries: int) -> bool:
        """Whether any of the first `entries` of the journal has yet to be stored."""
        return self._recordings > 0 and entries > self._entries_stored

    def poll(self, journal: Journal, is_being_recorded: bool, now: float) -> None:
        """Write the journal's file if entries are pending that the recorder cannot be expected to store."""
        if not self.is_pending(len(journal.entries)):
            self.problem = None
            return
        self._waiting_since = min(self._waiting_since, now)
        recorder_will_do = is_being_recorded and self._recordings == 1
        if now >= self._retry_at and not (recorder_will_do and now < self._waiting_since + RECORDER_PATIENCE_S):
            self.write(journal)
            self._retry_at = now + _RETRY_S if self.problem else -math.inf

    def write(self, journal: Journal) -> None:
        """Write whatever is pending to the journal's file, now."""
        self.problem = None
        if not self.is_pending(len(journal.entries)):
            return
        try:
            for folder in self.folders:
                extend_journal(journal_path(folder, self._visit_id), journal)
        except OSError as error:
            self.problem = (
                f"What was entered cannot be stored ({error.strerror}). Mend that before you quit, and it will be."
            )
        else:
            self._entries_stored = len(journal.entries)
            self._waiting_since = math.inf
