"""Keeping two running Fractalungs from going on with one visit."""

from contextlib import suppress
from pathlib import Path

import locket

from drivers.journal_file import journal_path
from stream_core.errors import InputError


class VisitLock:
    """A hidden file beside the visit's recordings. The system frees its lock when the process ends, however it ends.

    Raises InputError if another process holds it. Where no file can be made, the visit goes on unlocked.
    """

    def __init__(self, folder: Path, visit_id: str) -> None:
        self._path = folder / f".{journal_path(folder, visit_id).stem}.lock"
        self._lock = None
        try:
            lock = locket.lock_file(str(self._path), timeout=0)
            lock.acquire()
        except locket.LockError:
            raise InputError(
                "This visit is open in another Fractalung. Go on with it there, or press New subject there first."
            ) from None
        except OSError:
            return
        self._lock = lock

    @property
    def is_held(self) -> bool:
        """False if the file could not be made, or has been deleted."""
        return self._lock is not None and self._path.exists()

    def release(self) -> None:
        """Free the visit, and remove the file."""
        if self._lock is None:
            return
        try:
            # Removed while it is still held, so that nobody can lock a file that is about to vanish.
            self._path.unlink(missing_ok=True)
            self._lock.release()
        except OSError:
            # Windows removes no open file.
            self._lock.release()
            with suppress(OSError):
                self._path.unlink()
        self._lock = None
