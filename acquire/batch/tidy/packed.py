"""Long lists kept compressed, since a night has millions of windows."""

import zlib
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

import msgspec

from acquire.batch.provenance import Provenance

Row = Mapping[str, Any]
"""Cells by column. An absent one is None, or is left out."""

_ITEMS_IN_CHUNK = 2048


class Packer:
    """Takes items one by one, and compresses them in chunks."""

    def __init__(self) -> None:
        self._chunks: list[bytes] = []
        self._waiting: list[object] = []

    def add(self, item: object) -> None:
        """Add anything that msgspec can encode."""
        self._waiting.append(item)
        if len(self._waiting) >= _ITEMS_IN_CHUNK:
            self.chunks()

    def chunks(self) -> list[bytes]:
        """Give all items so far, for `unpacked`."""
        if self._waiting:
            self._chunks.append(zlib.compress(msgspec.msgpack.encode(self._waiting), level=1))
            self._waiting = []
        return self._chunks


def unpacked(chunks: Iterable[bytes], item_type: Any) -> Iterator[Any]:
    """Give the items of a `Packer` again."""
    decoder = msgspec.msgpack.Decoder(list[item_type])
    for chunk in chunks:
        yield from decoder.decode(zlib.decompress(chunk))


class PackedTable(msgspec.Struct, frozen=True):
    """The rows of one table, and the names of all columns that any of them has."""

    columns: list[str]
    chunks: list[bytes]

    @classmethod
    def of(cls, first_columns: Iterable[str], rows: Iterable[Row]) -> "PackedTable":
        """Pack rows. The `first_columns` are there even if there is no row."""
        columns = dict.fromkeys(first_columns)
        packer = Packer()
        for row in rows:
            columns.update(row)
            packer.add(row)
        return cls(list(columns), packer.chunks())

    def rows(self) -> Iterator[dict[str, Any]]:
        """Give the rows again."""
        return unpacked(self.chunks, dict[str, Any])


class Column(msgspec.Struct, frozen=True, omit_defaults=True):
    """What a column holds, and the flags that spoil its values."""

    meaning: str
    unit: str
    spoilt_by: tuple[str, ...] = ()


class FileTables(msgspec.Struct, frozen=True):
    """All `tables` of one analysis by name, what their `columns` mean, and how they were made."""

    tables: dict[str, PackedTable]
    columns: dict[str, Column]
    provenance: Provenance
