"""What the recordings in a session's folders hold. It is kept in memory only, and follows the files."""

import os
import threading
from collections.abc import Iterable, Sequence
from contextlib import suppress
from pathlib import Path

from acquire.visits.stored import Entry, recordings_in
from drivers.journal_file import journal_path, journals_in
from monitor.visits.reader import read_entries

# A file's size and time of change.
_Stamp = tuple[int, int]


class VisitIndex:
    """Reads each recording once, and again when it or its visit's journal has changed."""

    def __init__(self, folders: Sequence[Path]) -> None:
        self._folders = folders
        self._lock = threading.Lock()
        self._known: dict[tuple[bytes, _Stamp], Entry | str] = {}
        self._journals: dict[Path, _Stamp] = {}

    def read(self, being_written: str | None) -> tuple[list[Entry], list[str]]:
        """Return the entries of all recordings but the one `being_written`, and why any file has none."""
        recordings = _stamps(path for name, path in recordings_in(self._folders).items() if name != being_written)
        keys = [(bytes(path), stamp) for path, stamp in recordings.items()]
        with self._lock:
            self._forget_corrected()
            new = [key for key in keys if key not in self._known]
            known = self._known | dict(zip(new, read_entries([path for path, _ in new]), strict=True))
            self._known = {key: known[key] for key in keys}
            found = list(self._known.values())
        entries = [each for each in found if isinstance(each, Entry)]
        return entries, sorted(each for each in found if isinstance(each, str))

    def _forget_corrected(self) -> None:
        journals = _stamps(journals_in(self._folders))
        changed = {path for path, _ in journals.items() ^ self._journals.items()}
        self._journals = journals
        if changed:
            self._known = {
                key: entry
                for key, entry in self._known.items()
                if isinstance(entry, Entry)
                and journal_path(Path(os.fsdecode(entry.path)).parent, entry.visit_id) not in changed
            }


def _stamps(paths: Iterable[Path]) -> dict[Path, _Stamp]:
    stamps = {}
    for path in paths:
        with suppress(OSError):
            status = path.stat()
            stamps[path] = status.st_size, status.st_mtime_ns
    return stamps
