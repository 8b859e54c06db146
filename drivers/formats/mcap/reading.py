"""Opening a recording: finished, unfinished or damaged."""

import struct
from array import array
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from datetime import timedelta
from functools import partial
from pathlib import Path
from typing import BinaryIO

import msgspec
from msgspec.structs import replace

from drivers.formats.mcap import chunks, schema
from drivers.formats.mcap.stored_plug_ins import without_plug_ins
from drivers.journal_file import journal_path, read_journal
from drivers.kinds import Hints
from drivers.naming import naming
from drivers.recording import Block, Recording, Track
from drivers.visit import Visit
from stream_core.errors import InputError
from stream_core.events import Action, Alarm, Baseline, Event, Marker
from stream_core.lung_tests.procedure import ProcedureState
from stream_core.lung_tests.registry import TRIAL_EVENTS
from stream_core.subject import Subject

# A file up to this size is checked whole on opening; a larger one as it is read.
_CHECKED_WHOLE_BYTES = 1 << 25
_CHUNKS_KEPT = 16
_MOST_DAMAGE_NOTICES = 10
_EVENTS = msgspec.json.Decoder(Event)
NOT_CLOSED = "The recording was not closed, or its end is cut off. All that is intact is used."


def is_mcap(path: Path, head: bytes) -> bool:
    """Whether a file that begins with the bytes `head` is to be opened as a recording."""
    return head.startswith(chunks.MAGIC) or path.suffix.lower() == ".mcap"


@dataclass(frozen=True, slots=True)
class Outline:
    """A recording without its samples and rolling results. `start` and `end` are in seconds."""

    header: schema.RecordingHeader
    visit: Visit
    start: float
    end: float
    happenings: Sequence[Event]


def read_outline(path: Path) -> Outline:
    """Read a recording's outline, which is quick if it was closed. Raises InputError if it cannot be read."""
    with naming(path.name), path.open("rb") as file:
        session, contents, _ = _read(file, [], quick=True)
        if session.format_version == 1 and _has_trials(contents):
            session, contents, _ = _read(file, [], quick=False)
        visit = _with_later_entries(_visit(session, contents), path, [])
    start = min(extent.start_s for extent in contents.extents.values())
    end = max(extent.end_s for extent in contents.extents.values())
    return Outline(session, visit, start, end, contents.happenings)


def _has_trials(contents: schema.Contents) -> bool:
    return any(isinstance(event, Action) and event.action == "start_trial" for event in contents.happenings)


def _read(
    file: BinaryIO, notices: list[str], quick: bool
) -> tuple[schema.RecordingHeader, schema.Contents, list[chunks.Entry]]:
    """Read a file's description, contents and index. If `quick`, the end of a closed file is trusted for the rest."""
    with _understood():
        index = chunks.read_index(file)
        if not index:
            notices.append(NOT_CLOSED)
        last_chunk = chunks.read_chunk(file, index[-1].offset) if index and quick else None
        last = {each.channel: each.data for each in last_chunk or []}
        if index and schema.SESSION in last and schema.CONTENTS in last:
            session = _session(last[schema.SESSION])
            contents = msgspec.json.decode(last[schema.CONTENTS], type=schema.Contents)
        else:
            session, contents, index = _survey(file, notices)
    if not contents.extents:
        raise InputError("The recording ends before its first intact samples.")
    return session, contents, index


def _visit(session: schema.RecordingHeader, contents: schema.Contents) -> Visit:
    """A recording of version 1 is a visit by itself, of the last subject code that was entered during it."""
    if session.visit is not None:
        return session.visit
    codes = [event.target for event in contents.happenings if isinstance(event, Action) and event.action == "subject"]
    start = min(extent.start_s for extent in contents.extents.values())
    began = session.started + timedelta(seconds=start)
    return Visit(began.isoformat(), Subject([session.subject, *codes][-1]), began)


def _with_later_entries(visit: Visit, path: Path, notices: list[str]) -> Visit:
    """Return the visit with what was entered after the recording at `path` had been closed."""
    later, damage = read_journal(journal_path(path.parent, visit.id))
    notices += damage
    return visit.following(later)


def open_mcap(path: Path, hints: Hints) -> Recording:
    """Open a recording, with the journal that lies beside it. Raises InputError if it has no intact samples."""
    notices: list[str] = []
    with path.open("rb") as file:
        quick = not hints.verify and path.stat().st_size > _CHECKED_WHOLE_BYTES
        session, contents, index = _read(file, notices, quick)
    if session.joined_late:
        notices.append("The analysis began before this file did, so the windows of a replay differ from the live ones.")

    visit = _with_later_entries(_visit(session, contents), path, notices)
    settings = without_plug_ins(session.settings.of_edition(session.edition), session.streams, notices)
    not_passed_on = (Marker, Alarm, Baseline, TRIAL_EVENTS)
    store = _Store(path, session, index)
    tracks = []
    for position, stream in enumerate(session.streams):
        extent = contents.extents.get(position, schema.Extent())
        # In a file the sources are in step, and none need be waited for.
        in_step = replace(stream, source="main")
        tracks.append(Track(in_step, extent.samples, extent.end_s, partial(store.blocks, position), extent.start_s))
    return Recording(
        "Fractalung recording",
        tuple(tracks),
        tuple(notices),
        session.simulated,
        markers=tuple(event for event in contents.happenings if isinstance(event, Marker)),
        started=session.started,
        subject=visit.subject.code,
        notes=session.notes,
        settings=settings,
        alarms=tuple(event for event in contents.happenings if isinstance(event, Alarm)),
        happenings=tuple(event for event in contents.happenings if not isinstance(event, not_passed_on)),
        baselines=session.settings.baselines | {e.channel: e for e in contents.happenings if isinstance(e, Baseline)},
        stored_events=store.events,
        damage=store.damage,
        state=session.state,
        visit=visit,
    )


@contextmanager
def _understood() -> Iterator[None]:
    """Turn any error of decoding into an InputError."""
    try:
        yield
    except InputError:
        raise
    except (ValueError, ArithmeticError, RecursionError, struct.error, msgspec.MsgspecError) as error:
        raise InputError(f"This MCAP file is not a Fractalung recording ({error}).") from None


class _Version(msgspec.Struct):
    format_version: int


def _session(data: memoryview) -> schema.RecordingHeader:
    version = msgspec.json.decode(data, type=_Version).format_version
    if version > schema.VERSION:
        raise InputError(f"The recording has format version {version}, which needs a newer Fractalung.")
    return msgspec.json.decode(data, type=schema.RecordingHeader)


def _survey(file: BinaryIO, notices: list[str]) -> tuple[schema.RecordingHeader, schema.Contents, list[chunks.Entry]]:
    """Like `_read`, by a pass over every intact chunk. Damage is added to the `notices`."""
    described = (each.data for _, messages in chunks.scan(file) for each in messages if each.channel == schema.SESSION)
    if (description := next(described, None)) is None:
        raise InputError("No intact part of a Fractalung recording was found in this file.")
    session = _session(description)
    contents = schema.Contents()
    index = []
    next_sequence = 0
    reached = 0.0
    holes = []
    for offset, messages in chunks.scan(file):
        if messages and messages[0].sequence != next_sequence:
            holes.append(reached)
        for channel, sequence, _, data in messages:
            next_sequence = (sequence + 1) % 2**32
            position = channel - schema.FIRST_STREAM
            if channel == schema.EVENTS:
                contents.add_event(_EVENTS.decode(data))
            elif channel == schema.SESSION and data != description:
                session = _corrected(session, _session(data))
                description = data
            elif 0 <= position < len(session.streams):
                stream = session.streams[position]
                contents.add_block(position, stream.rate, schema.decode_samples(data, len(stream.channels)))
                reached = contents.extents[position].end_s
        index.append(chunks.Entry(offset, max((each.time_ns for each in messages), default=0)))
    if not notices and not any(each.channel == schema.CONTENTS for each in messages):
        holes.append(reached)
    notices += [_damage_notice(t) for t in holes[:_MOST_DAMAGE_NOTICES]]
    if len(holes) > _MOST_DAMAGE_NOTICES:
        notices.append(f"There are {len(holes)} damaged parts in all.")
    return session, contents, index


def _corrected(before: schema.RecordingHeader, later: schema.RecordingHeader) -> schema.RecordingHeader:
    """Return the later description, with the earlier tests and journal entries that most copies leave out."""
    if before.visit is None or later.visit is None:
        return later
    earlier = before.visit.earlier if later.visit.earlier == ProcedureState() else later.visit.earlier
    journal = before.visit.journal.merged(later.visit.journal.entries)
    return replace(later, visit=replace(later.visit, earlier=earlier, journal=journal))


def _damage_notice(t: float) -> str:
    return f"The file is damaged after {t:.2f} s. The samples and results of that part are left out."


class _Store:
    """Reads a file's samples and events on demand. `damage` gets a notice for each bad chunk that is met."""

    def __init__(self, path: Path, session: schema.RecordingHeader, index: list[chunks.Entry]) -> None:
        self.damage: list[str] = []
        self._path = path
        self._recent: dict[int, list[chunks.Message] | None] = {}
        self._session = session
        self._offsets = array("q", (entry.offset for entry in index))
        epoch_ns = round(session.started.timestamp() * 1e6) * 1000
        self._ends_s = array("d", ((entry.end_ns - epoch_ns) / 1e9 for entry in index))

    def blocks(self, position: int, from_s: float) -> Iterator[Block]:
        """Yield the samples of the stream at `position`, from the chunk that holds the time `from_s`."""
        channels = len(self._session.streams[position].channels)
        with _understood():
            for data in self._messages(schema.FIRST_STREAM + position, from_s):
                yield schema.decode_samples(data, channels)

    def events(self) -> Iterator[Event]:
        """Yield all stored events."""
        with _understood():
            yield from map(_EVENTS.decode, self._messages(schema.EVENTS, 0))

    def _chunk(self, file: BinaryIO, offset: int) -> list[chunks.Message] | None:
        """Return a chunk's messages. The latest are cached, since each stream's reader needs every chunk."""
        if offset not in self._recent:
            if len(self._recent) >= _CHUNKS_KEPT:
                del self._recent[next(iter(self._recent))]
            self._recent[offset] = chunks.read_chunk(file, offset)
        return self._recent[offset]

    def _messages(self, channel: int, from_s: float) -> Iterator[memoryview]:
        with self._path.open("rb") as file:
            for number, offset in enumerate(self._offsets):
                if from_s and self._ends_s[number] < from_s:
                    continue
                if (messages := self._chunk(file, offset)) is not None:
                    yield from (message.data for message in messages if message.channel == channel)
                elif (notice := _damage_notice(self._ends_s[number - 1] if number else 0)) not in self.damage:
                    self.damage.append(notice)
