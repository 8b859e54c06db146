"""A series of any length in bounded memory."""

from array import array

import numpy as np

from stream_core.numeric.arrays import Floats

_CHART_POINTS = 800


class Series:
    """Rows of numbers. All are kept until there are `capacity`; from then on every second, then every fourth, ...

    `count` is the number of rows ever added. All rows have one length.
    """

    def __init__(self, capacity: int) -> None:
        self.count = 0
        self._numbers = array("d")
        self._capacity = capacity
        self._stride = 1
        self._width = 1

    def add(self, *row: float) -> None:
        """Count one row, and keep it if it is its turn."""
        if self.count % self._stride == 0:
            self._numbers.extend(row)
            self._width = len(row)
            self._thin()
        self.count += 1

    def extend(self, rows: Floats) -> None:
        """Like `add` for each of `rows`, whose shape is (rows, numbers in a row)."""
        self._width = rows.shape[1]
        self._numbers.frombytes(rows[-self.count % self._stride :: self._stride].tobytes())
        self.count += len(rows)
        self._thin()

    def _thin(self) -> None:
        while len(self._numbers) >= max(2, self._capacity) * self._width:
            self._numbers = array("d", self.rows()[::2].tobytes())
            self._stride = 2 * self._stride

    def rows(self) -> Floats:
        """Give a copy of the rows kept, with the shape (rows, numbers in a row)."""
        return np.array(self._numbers).reshape(-1, self._width)

    def points(self) -> list[list[float]]:
        """Give evenly spaced rows, few enough for a chart."""
        rows = self.rows()
        while len(rows) >= _CHART_POINTS:
            rows = rows[::2]
        return list(rows.tolist())
