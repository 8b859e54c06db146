"""Reviews that are opened from the dashboard. Each is a process of its own, which ends when the dashboard does."""

import tempfile
import threading
import time
from pathlib import Path
from urllib.parse import urlsplit

from acquire.batch.assignments import Recipe
from acquire.processes.process import Child
from drivers.journal_file import journals_in
from monitor.dashboard.job import Access
from monitor.dashboard.review_job import ReviewJob
from stream_core.errors import InputError

_MOST_OPEN = 3
_PATIENCE_S = 60


class Launcher:
    def __init__(self, access: Access) -> None:
        self._access = access
        self._lock = threading.Lock()
        self._open: dict[tuple[tuple[bytes, int], ...], tuple[Child, int]] = {}

    def port_of(self, paths: list[Path]) -> int:
        """Of the review of these files, which is started if need be. Beyond a few, the oldest is ended."""
        # A file that has grown since is opened afresh, and so is one whose subject may have been corrected.
        journals = sorted(journals_in(path.parent for path in paths))
        key = tuple((bytes(path), path.stat().st_size) for path in (*paths, *journals))
        with self._lock:
            known = self._open.pop(key, None)
            if known is None or known[0].exit_status is not None:
                if len(self._open) >= _MOST_OPEN:
                    self._open.pop(next(iter(self._open)))[0].end()
                known = self._start(paths)
            self._open[key] = known
            return known[1]

    def _start(self, paths: list[Path]) -> tuple[Child, int]:
        with tempfile.TemporaryDirectory() as folder:
            (note := Path(folder, "address")).touch()
            job = ReviewJob(
                tuple(map(bytes, paths)), Recipe((), (), (), None, None), self._access, 0, address_file=bytes(note)
            )
            child = Child("monitor.review.serving", job, "review")
            deadline = time.monotonic() + _PATIENCE_S
            while not (address := note.read_text()).endswith("\n"):
                if child.exit_status is not None or time.monotonic() > deadline:
                    child.end()
                    raise InputError(f"The review did not start. To see why, run fractalung review on {paths[0].name}.")
                time.sleep(0.05)
        return child, urlsplit(address.strip()).port or 0
