"""An analysis as tables: plain dictionaries of columns, which pandas and polars take as they are."""

import math
from collections.abc import Iterator
from itertools import islice
from typing import Any

from acquire.batch.tidy.packed import PackedTable
from monitor.drawing import markup

_ROWS_SHOWN = 20


class Table(dict[str, list[Any]]):
    """Columns of one length, by name. An absent number is NaN, and flags are joined by spaces."""

    @classmethod
    def of(cls, packed: PackedTable) -> "Table":
        """Lay packed rows out as columns."""
        table = cls({name: [] for name in packed.columns})
        for row in packed.rows():
            for name, column in table.items():
                cell = row.get(name)
                column.append(math.nan if cell is None else cell)
        return table

    @property
    def row_count(self) -> int:
        """The length of each column."""
        return len(next(iter(self.values()), ()))

    def rows(self) -> Iterator[dict[str, Any]]:
        """Give each row's cells by the names of their columns."""
        return (dict(zip(self, cells, strict=True)) for cells in zip(*self.values(), strict=True))

    def _repr_html_(self) -> str:
        shown = islice(zip(*self.values(), strict=True), _ROWS_SHOWN)
        cells = ([f"{cell:.6g}" if isinstance(cell, float) else cell for cell in row] for row in shown)
        return markup.table(list(self), cells) + markup.paragraph(f"Rows: {self.row_count}")
