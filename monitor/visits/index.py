"""What the recordings in a session's folders hold. It is kept in memory only, and follows the files."""

import threading
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from acquire.visits.stored import Entry, recordings_in
from monitor.visits.reader import read_entries

# A file's path, size and time of change.
_Stamp = tuple[bytes, int, int]


class VisitIndex:
    def __init__(self, folders: Sequence[Path]) -> None:
        self._folders = folders
        self._lock = threading.Lock()
        self._known: dict[_Stamp, Entry | str] = {}

    def read(self, being_written: str | None) -> tuple[list[Entry], list[str]]:
        """The entries, and why any other file has none. Only new and changed files are opened."""
        stamps = []
        for name, path in recordings_in(self._folders).items():
            with suppress(OSError):
                if name != being_written:
                    status = path.stat()
                    stamps.append((bytes(path), status.st_size, status.st_mtime_ns))
        with self._lock:
            new = [stamp for stamp in stamps if stamp not in self._known]
            known = self._known | dict(zip(new, read_entries([path for path, _, _ in new]), strict=True))
            self._known = {stamp: known[stamp] for stamp in stamps}
            found = list(self._known.values())
        return [each for each in found if isinstance(each, Entry)], sorted(e for e in found if isinstance(e, str))
