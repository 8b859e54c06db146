"""Rows of numbers kept in a temporary file, so that text is parsed once and memory does not grow with its length."""

import tempfile
import threading
import weakref

import numpy as np

from stream_core.errors import InputError
from stream_core.numeric.arrays import Floats

_IN_MEMORY_BYTES = 1 << 22
_VALUES_AT_ONCE = 1 << 17


class Spool:
    """A growing table of `count` rows and `width` columns, which moves to disk once it is large."""

    def __init__(self, width: int) -> None:
        self.width = width
        self.count = 0
        self._file = tempfile.SpooledTemporaryFile(_IN_MEMORY_BYTES)  # noqa: SIM115
        self._lock = threading.Lock()
        weakref.finalize(self, self._file.close)

    def append(self, rows: Floats) -> None:
        """Add rows at the end."""
        try:
            self._file.seek(8 * self.width * self.count)
            self._file.write(np.ascontiguousarray(rows, np.float64).reshape(-1).data)
        except OSError as error:
            raise InputError(
                f"Its numbers cannot be kept in the temporary folder ({error.strerror}). "
                "Free some space there, or name another folder in TMPDIR."
            ) from None
        self.count += len(rows)

    def rows(self, start: int, stop: int) -> Floats:
        """Read rows, shape (rows, width). At the end there are fewer than asked for."""
        rows = np.empty((max(0, min(stop, self.count) - start), self.width))
        with self._lock:
            self._file.seek(8 * self.width * start)
            self._file.readinto(rows.reshape(-1).data)
        return rows

    def column(self, place: int, start: int, stop: int) -> Floats:
        """Read one column of the rows from `start` up to `stop`."""
        stop = min(stop, self.count)
        step = max(1, _VALUES_AT_ONCE // self.width)
        values = np.empty(max(0, stop - start))
        for first in range(start, stop, step):
            values[first - start : first - start + step] = self.rows(first, min(stop, first + step))[:, place]
        return values
