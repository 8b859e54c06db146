"""The index of a file's chunks, kept on disk until the file is closed."""

import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Self

from mcap.data_stream import RecordBuilder
from mcap.records import ChunkIndex
from mcap.writer import Writer


class IndexSpool:
    """Stands in for the writer's private list of chunks, which would grow by some 10 MB an hour.

    A writer that has no such list ignores this one, and keeps the index in memory.
    """

    def __init__(self, writer: Writer, folder: Path) -> None:
        self._file = tempfile.TemporaryFile(dir=folder)  # noqa: SIM115
        vars(writer)["_Writer__chunk_indices"] = self

    def append(self, index: ChunkIndex) -> None:
        """Store one chunk's entry."""
        builder = RecordBuilder()
        index.write(builder)
        self._file.write(builder.end())  # type: ignore[no-untyped-call]

    def __iter__(self) -> Iterator[Self]:
        """The writer asks each entry to write itself. This one entry writes them all."""
        yield self

    def write(self, builder: RecordBuilder) -> None:
        """Write all entries into the file's summary."""
        self._file.seek(0)
        builder.write(self._file.read())

    def close(self) -> None:
        """Discard the entries."""
        self._file.close()
