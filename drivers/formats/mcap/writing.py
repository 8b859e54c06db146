"""Writing a recording so that all that has been flushed can be read, whatever happens next."""

import os
from collections import defaultdict
from contextlib import closing, suppress
from functools import partial
from itertools import count
from pathlib import Path
from types import SimpleNamespace
from typing import Literal

import mcap.writer
import msgspec
import zstandard
from mcap.writer import Writer
from msgspec.structs import replace

from drivers.formats.mcap import schema
from drivers.formats.mcap.index_spool import IndexSpool
from drivers.recording import Block
from stream_core.events import Event
from stream_core.lung_tests.journal import Journal
from stream_core.lung_tests.procedure import ProcedureState
from stream_core.signals import Frame, joined

# The description is repeated, so that damage to its first copy does not cost the whole file.
_REPEAT_AFTER_FLUSHES = 8
# Each repeat holds the latest entries of the journal, so that damage to one chunk costs no entry.
_ENTRIES_REPEATED = 32
# Between two flushes, a fast replay would bring as much as the machine's speed allows.
_MOST_HELD_BYTES = 1 << 20
# The library has no setting for the level. Level 1 takes under a third of the time of its 3, for 2.5% more bytes.
# A version that compresses in any other way still finds all of zstandard here, and keeps its own level.
vars(mcap.writer)["zstandard"] = SimpleNamespace(**vars(zstandard) | {"compress": partial(zstandard.compress, level=1)})


class RecordingWriter:
    """Creates the file, for its owner alone, and never replaces one. Every method may raise OSError."""

    def __init__(self, path: Path, session: schema.RecordingHeader) -> None:
        self.path = path
        self.session = session
        self._epoch_ns = round(session.started.timestamp() * 1e6) * 1000
        self._positions = {stream.name: position for position, stream in enumerate(session.streams)}
        self._frames: dict[int, list[Frame]] = defaultdict(list)
        self._held_bytes = 0
        self._ends: dict[int, int] = {}
        self._contents = schema.Contents()
        self._sequence = count()
        self.spans: dict[str, tuple[int, int, float]] = {}
        """Of each stream so far: the first index, the end, and the skew there."""
        self._flushes = 0
        self._t = 0.0
        self._file = open(path, "xb", opener=lambda name, flags: os.open(name, flags, 0o600))  # noqa: SIM115
        # Some file systems give every file 0 links.
        self._counts_links = os.fstat(self._file.fileno()).st_nlink > 0
        self._writer = Writer(self._file)
        self._index = IndexSpool(self._writer, path.parent)
        self._writer.start(library=session.software)
        self._writer.add_metadata("fractalung", {"format_version": str(schema.VERSION), "software": session.software})
        any_object = self._writer.register_schema("fractalung.Object", "jsonschema", b'{"type": "object"}')
        for topic in ("/session", "/events", "/contents"):
            self._writer.register_channel(topic, "json", any_object)
        for stream in session.streams:
            description = {"stream": msgspec.json.encode(stream).decode()}
            self._writer.register_channel(f"/samples/{stream.name}", "fractalung-samples", 0, description)
        self._add(schema.SESSION, 0.0, schema.encode_header(session))

    def describe(self, session: schema.RecordingHeader) -> None:
        """Correct the description, with the same streams and start. A reader takes the last one in the file."""
        self.session = session
        self._add(schema.SESSION, self._t, schema.encode_header(session))

    def add_journal(self, journal: Journal) -> None:
        """Store the entries of the visit's journal that the file lacks, and the subject as they leave it."""
        if (visit := self.session.visit) is None:
            return
        known = {entry.id for entry in visit.journal.entries}
        if new := tuple(entry for entry in journal.entries if entry.id not in known):
            visit = visit.following(journal)
            self.session = replace(self.session, subject=visit.subject.code, visit=visit)
            self._add(schema.SESSION, self._t, schema.encode_header(_abridged(self.session, Journal(new))))

    def add_frame(self, frame: Frame) -> None:
        """Store a frame with the next flush. Like the engine, ignore one of another stream or with old samples."""
        position = self._positions.get(frame.stream.name)
        if position is None or frame.stream != self.session.streams[position] or not len(frame.samples):
            return
        if frame.index >= self._ends.get(position, 0):
            self._ends[position] = frame.end
            if self._held_bytes >= _MOST_HELD_BYTES:
                self.flush()
            self._frames[position].append(frame)
            self._held_bytes += frame.samples.nbytes

    def add_event(self, event: Event) -> None:
        """Store an event with the next flush."""
        self._contents.add_event(event)
        self._add(schema.EVENTS, event.t, msgspec.json.encode(event))

    def flush(self) -> None:
        """Hand all to the operating system, where it outlives this process."""
        frames = self._frames
        self._frames = defaultdict(list)
        self._held_bytes = 0
        for position, held in frames.items():
            for frame in joined(held):
                first = self.spans.get(frame.stream.name, (frame.index,))[0]
                self.spans[frame.stream.name] = first, frame.end, frame.skew
                self._t = max(self._t, frame.end_time)
                self._contents.add_block(position, frame.stream.rate, Block(frame.index, frame.samples, frame.skew))
                self._add(schema.FIRST_STREAM + position, frame.end_time, schema.encode_samples(frame))
        self._flushes += bool(frames)
        if frames and (self._flushes == 1 or self._flushes % _REPEAT_AFTER_FLUSHES == 0):
            repeated = self.session
            if self._flushes > 1 and repeated.visit:
                repeated = _abridged(repeated, Journal(repeated.visit.journal.entries[-_ENTRIES_REPEATED:]))
            self._add(schema.SESSION, self._t, schema.encode_header(repeated))
        self._writer.flush()  # type: ignore[no-untyped-call]
        self._file.flush()

    def whereabouts(self) -> Literal["in_place", "moved", "deleted"]:
        """Tell whether the file is still at its path. POSIX lets one write on into a file that has been deleted."""
        if self._counts_links and not os.fstat(self._file.fileno()).st_nlink:
            return "deleted"
        return "in_place" if os.path.lexists(self.path) else "moved"

    def sync(self) -> None:
        """Have what was flushed put on the disk. It may be called from another thread."""
        os.fsync(self._file.fileno())

    def finish(self) -> None:
        """Add the index and close. A file that got no sample is removed."""
        with self._file, closing(self._index):
            self.flush()
            self._add(schema.SESSION, self._t, schema.encode_header(self.session))
            self._add(schema.CONTENTS, self._t, msgspec.json.encode(self._contents))
            self._writer.finish()  # type: ignore[no-untyped-call]
            self._file.flush()
            self.sync()
        if not self._contents.extents:
            self.path.unlink(missing_ok=True)

    def abandon(self) -> None:
        """Close a file that can take no more. It opens as an unfinished one."""
        for each in (self._file, self._index):
            with suppress(OSError):
                each.close()

    def _add(self, channel: int, t: float, data: bytes) -> None:
        time_ns = max(0, self._epoch_ns + round(min(t, 1e9) * 1e9))
        self._writer.add_message(channel, time_ns, data, time_ns, next(self._sequence) % 2**32)


def _abridged(session: schema.RecordingHeader, journal: Journal) -> schema.RecordingHeader:
    """Return the description with only this part of the journal, and without the earlier trials.

    Those, with their curves, could take more room than the samples.
    """
    if session.visit is None:
        return session
    return replace(session, visit=replace(session.visit, earlier=ProcedureState(), journal=journal))
