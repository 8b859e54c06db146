"""What happened when: breaths, pauses, alarms and the like, in a database that one process writes and another reads."""

import math
import sqlite3
from collections.abc import Iterator, Sequence
from contextlib import closing
from pathlib import Path
from typing import Any

import msgspec

from stream_core.events import Action, Alarm, Blow, Breath, Event, Gap, Marker, Measure, Pause, Standby, Trial, Values
from stream_core.processing.plan import Analysis

KINDS = ("alarm", "marker", "gap", "pause", "blow", "trial", "tone", "crackles", "voice", "breath")
_SOUND_MARKS = {"tone_share": "tone", "crackles_per_s": "crackles", "voice_share": "voice"}
# A smaller share of tones is a doubtful one's. A single crackle or voice always gives more.
_LEAST_MARKED = 0.005
_SCHEMA = """
    pragma journal_mode = wal;
    create table marks (kind, t, until, channel, text, key, details);
    create index by_time on marks (kind, t, until);
    create index by_key on marks (key) where key is not null;
    create table progress (state);
    insert into progress values ('{}');
"""
_COLUMNS = "rowid, kind, t, until, channel, text, details"


class Details(msgspec.Struct, omit_defaults=True):
    """`states` are the times at which an alarm was acknowledged and cleared."""

    values: Values = {}
    flags: tuple[str, ...] = ()
    priority: str = ""
    states: dict[str, float] = {}
    category: str = ""


class Mark(msgspec.Struct, frozen=True):
    id: int
    kind: str
    t: float
    until: float
    channel: str
    text: str
    details: Details


class Progress(msgspec.Struct):
    """`done` goes from 0 to 1. `stored` means that the values are those that were seen live."""

    done: float = 0.0
    analysis: Analysis | None = None
    stored: bool = False
    problem: str = ""


def create(path: Path) -> None:
    with closing(sqlite3.connect(path)) as database:
        database.executescript(_SCHEMA)


class MarkWriter:
    """An alarm that is never cleared lasts until `end`."""

    def __init__(self, path: Path, end: float) -> None:
        self._database = sqlite3.connect(path)
        self._end = end
        self._database.execute("pragma synchronous = off")

    def take(self, event: Event) -> None:
        if isinstance(event, Breath):
            self._add("breath", event.t, event.duration, event.channel, "breath", Details(event.values, event.flags))
        elif isinstance(event, Measure):
            for name, kind in _SOUND_MARKS.items():
                if (event.values.get(name) or 0) >= _LEAST_MARKED:
                    details = Details(event.values, event.flags)
                    self._add(kind, event.t - event.duration, event.duration, event.channel, event.label, details)
        elif isinstance(event, Pause):
            text = f"no breath for {event.duration:.0f} s"
            self._add("pause", event.t, event.duration, event.channel, text, Details(flags=event.flags))
        elif isinstance(event, Gap):
            self._add("gap", event.t, event.duration, event.stream, f"{event.samples} samples are missing")
        elif isinstance(event, Blow):
            text = f"blow, {event.stage} the bronchodilator" if event.stage == "after" else "blow"
            self._add("blow", event.t, event.duration, event.channel, text, Details(event.values, event.flags))
        elif isinstance(event, Trial):
            self._add("trial", event.t, event.duration, "", "oscillometry trial", Details(event.values, event.flags))
        elif isinstance(event, Marker):
            self._add("marker", event.t, event.duration or 0, "", event.text)
        elif isinstance(event, Standby):
            self._add("marker", event.t, 0, "", event.in_words)
        elif isinstance(event, Action) and event.action in ("bronchodilator", "learn_baseline"):
            self._add("marker", event.t, 0, "", event.action.replace("_", " "))
        elif isinstance(event, Alarm):
            self._take_alarm(event)

    def _take_alarm(self, alarm: Alarm) -> None:
        key = alarm.id or f"{alarm.code}:{alarm.channel}"
        standing = self._database.execute("select rowid, details from marks where key = ?", [key]).fetchall()
        for row, stored in standing:
            details = msgspec.json.decode(stored, type=Details)
            if alarm.state != "raised":
                details.states[alarm.state] = alarm.t
            # An alarm that is raised again, at a higher priority or with other words, gets a mark of its own.
            until, kept = (self._end, key) if alarm.state == "acknowledged" else (alarm.t, None)
            update = "update marks set until = max(t, ?), key = ?, details = ? where rowid = ?"
            self._database.execute(update, [until, kept, msgspec.json.encode(details), row])
        if alarm.state == "raised":
            details = Details(priority=alarm.priority, category=alarm.category)
            self._add("alarm", alarm.t, max(0, self._end - alarm.t), alarm.channel, alarm.message, details, key)

    def _add(
        self,
        kind: str,
        t: float,
        duration: float,
        channel: str,
        text: str,
        details: Details | None = None,
        key: str | None = None,
    ) -> None:
        row = [kind, t, t + duration, channel, text, key, msgspec.json.encode(details or Details())]
        self._database.execute("insert into marks values (?, ?, ?, ?, ?, ?, ?)", row)

    def commit(self, progress: Progress) -> None:
        self._database.execute("update progress set state = ?", [msgspec.json.encode(progress)])
        self._database.commit()

    def close(self) -> None:
        self._database.close()


class MarkReader:
    def __init__(self, path: Path) -> None:
        self._path = path

    def _rows(self, query: str, *arguments: object) -> Iterator[Any]:
        with closing(sqlite3.connect(self._path)) as database:
            yield from database.execute(query, arguments)

    def _marks(self, kinds: Sequence[str], rest: str, *arguments: object) -> Iterator[Mark]:
        query = f"select {_COLUMNS} from marks where kind in ({', '.join('?' * len(kinds))}) {rest}"
        for number, kind, t, until, channel, text, details in self._rows(query, *kinds, *arguments):
            yield Mark(number, kind, t, until, channel, text, msgspec.json.decode(details, type=Details))

    def progress(self) -> Progress:
        [(state,)] = self._rows("select state from progress")
        return msgspec.json.decode(state, type=Progress)

    def counts(self) -> dict[str, int]:
        found = dict(self._rows("select kind, count(*) from marks group by kind"))
        return {kind: found[kind] for kind in KINDS if kind in found}

    def spans(self, kind: str, start: float, end: float, columns: int) -> list[tuple[float, float, int]]:
        """The start, end and number of the marks that begin in each column."""
        query = """select min(t), max(until), count(*) from marks where kind = ? and t <= ? and until >= ?
                   group by cast((t - ?) / ? as integer)"""
        return list(self._rows(query, kind, end, start, start, (end - start) / columns))

    def listed(self, kinds: Sequence[str], since: float = -math.inf, most: int = -1) -> Iterator[Mark]:
        return self._marks(kinds, "and t >= ? order by t, rowid limit ?", since, most)

    def neighbour(self, kinds: Sequence[str], t: float, after_id: int, forwards: bool) -> Mark | None:
        """Marks at one time follow each other in the order of their ids."""
        sign, order = (">", "asc") if forwards else ("<", "desc")
        rest = f"and (t, rowid) {sign} (?, ?) order by t {order}, rowid {order} limit 1"
        return next(iter(list(self._marks(kinds, rest, t, after_id))), None)

    def nearest(self, kind: str, t: float, slack: float) -> Mark | None:
        """Of those that reach to within `slack` of `t`, the one that begins last."""
        rest = "and t <= ? and until >= ? order by t desc limit 1"
        return next(iter(list(self._marks([kind], rest, t + slack, t - slack))), None)
