"""A table as data. The terminal, reports and pages each draw it in their own way."""

from collections.abc import Sequence
from typing import NamedTuple


class Table(NamedTuple):
    """Headings and rows of plain text. A table without rows is not shown."""

    headings: Sequence[str]
    rows: Sequence[Sequence[str]]
