"""The visits that a folder of recordings holds. No index is stored."""

import os
from collections.abc import Iterable, Sequence
from datetime import datetime
from pathlib import Path

import msgspec

from drivers.formats.mcap.reading import Outline, read_outline
from drivers.visit import Visit
from stream_core.errors import InputError
from stream_core.events import Stage, Values
from stream_core.lung_tests.procedure import Procedure
from stream_core.subject import Medication, Subject


class Entry(msgspec.Struct, frozen=True):
    """One recording, and its visit as it stood at the recording's end, with any later corrections.

    `start_s` and `end_s` are on the visit's clock. `results` holds each guided test's values by stage.
    """

    path: bytes
    visit_id: str
    began: datetime
    subject: Subject
    simulated: bool
    start_s: float
    end_s: float
    trials: int
    bronchodilator: Medication | None
    results: dict[str, dict[Stage, Values]]

    @property
    def name(self) -> str:
        """The name by which pages ask for the recording."""
        return listed_name(Path(os.fsdecode(self.path)))


def listed_name(path: Path) -> str:
    """The name by which pages show a recording and ask for it. Bytes that are no text are spelt out."""
    return path.name.encode(errors="backslashreplace").decode()


def recordings_in(folders: Iterable[Path]) -> dict[str, Path]:
    """Return the recordings by name. Only these can be asked for, so no name leads out of the folders."""
    found: dict[str, Path] = {}
    for folder in folders:
        for path in folder.glob("*.[mM][cC][aA][pP]"):
            if path.is_file():
                found.setdefault(listed_name(path), path)
    return found


def find_recording(folders: Iterable[Path], name: str) -> Path:
    """Return the recording of this listed name. Raises InputError if there is none."""
    if (path := recordings_in(folders).get(name)) is None:
        raise InputError(f"There is no recording {name!r} in the folder.")
    return path


def procedure_at_end(outline: Outline) -> Procedure:
    """Return a visit's tests as they stood at the end of a recording, judged by its whole journal."""
    procedure = outline.visit.procedure(outline.header.settings)
    for event in outline.happenings:
        procedure.take(event)
    return procedure


def entry_of(path: Path) -> Entry:
    """Read a recording's entry. Raises InputError if it is no readable recording."""
    outline = read_outline(path)
    span = outline.start, outline.end
    return describe_visit(bytes(path), outline.visit, procedure_at_end(outline), outline.header.simulated, span)


def describe_visit(
    path: bytes, visit: Visit, procedure: Procedure, simulated: bool, span: tuple[float, float]
) -> Entry:
    """Return the entry of a recording. `span` is its first and last time, on its own clock."""
    outcomes = {test.name: procedure.outcome(test) for test in procedure.tests}
    return Entry(
        path=path,
        visit_id=visit.id,
        began=visit.began,
        subject=procedure.person,
        simulated=simulated,
        start_s=span[0] + visit.offset_s,
        end_s=span[1] + visit.offset_s,
        trials=sum(len(outcome.trials) for outcome in outcomes.values()),
        bronchodilator=procedure.bronchodilator,
        results={name: {key: stage.values for key, stage in each.stages.items()} for name, each in outcomes.items()},
    )


def by_visit(entries: Iterable[Entry]) -> list[Sequence[Entry]]:
    """Group the recordings by visit: the newest visit first, each with its recordings in order.

    A copy of a recording is left out, even if it is only part of one.
    """
    visits: dict[str, list[Entry]] = {}
    for entry in sorted(entries, key=lambda entry: (entry.start_s - entry.end_s, entry.path)):
        longer = visits.setdefault(entry.visit_id, [])
        middle_s = (entry.start_s + entry.end_s) / 2
        if not any(other.start_s <= middle_s <= other.end_s for other in longer):
            longer.append(entry)
    lists = [sorted(parts, key=lambda part: part.end_s) for parts in visits.values()]
    return sorted(lists, key=lambda parts: -parts[-1].began.timestamp())
