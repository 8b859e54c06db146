"""The visits that a folder of recordings holds. Nothing but the recordings is stored."""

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
    """One recording, and its visit as it stood at the recording's end, which is `end_s` on the visit's clock.

    `results` holds each guided test's values by stage.
    """

    path: bytes
    visit_id: str
    began: datetime
    subject: Subject
    simulated: bool
    end_s: float
    trials: int
    bronchodilator: Medication | None
    results: dict[str, dict[Stage, Values]]

    @property
    def name(self) -> str:
        return listed_name(Path(os.fsdecode(self.path)))


def listed_name(path: Path) -> str:
    """The name by which pages show a recording and ask for it. Bytes that are no text are spelt out."""
    return path.name.encode(errors="backslashreplace").decode()


def recordings_in(folders: Iterable[Path]) -> dict[str, Path]:
    """By name. Only these can be asked for, so no name leads out of the folders."""
    found: dict[str, Path] = {}
    for folder in folders:
        for path in folder.glob("*.[mM][cC][aA][pP]"):
            if path.is_file():
                found.setdefault(listed_name(path), path)
    return found


def find_recording(folders: Iterable[Path], name: str) -> Path:
    if (path := recordings_in(folders).get(name)) is None:
        raise InputError(f"There is no recording {name!r} in the folder.")
    return path


def procedure_at_end(outline: Outline) -> Procedure:
    procedure = outline.visit.procedure(outline.header.settings)
    for event in outline.happenings:
        procedure.take(event)
    return procedure


def entry_of(path: Path) -> Entry:
    """Raises InputError if it is no readable recording."""
    outline = read_outline(path)
    return describe_visit(bytes(path), outline.visit, procedure_at_end(outline), outline.header.simulated, outline.end)


def describe_visit(path: bytes, visit: Visit, procedure: Procedure, simulated: bool, end_s: float) -> Entry:
    """`end_s` is on the recording's own clock."""
    outcomes = {test.name: procedure.outcome(test) for test in procedure.tests}
    return Entry(
        path=path,
        visit_id=visit.id,
        began=visit.began,
        subject=procedure.person,
        simulated=simulated,
        end_s=end_s + visit.offset_s,
        trials=sum(len(outcome.trials) for outcome in outcomes.values()),
        bronchodilator=procedure.bronchodilator,
        results={name: {key: stage.values for key, stage in each.stages.items()} for name, each in outcomes.items()},
    )


def by_visit(entries: Iterable[Entry]) -> list[Sequence[Entry]]:
    """The newest visit first, each with its recordings in order. A copy of a recording counts once."""
    visits: dict[str, dict[float, Entry]] = {}
    for entry in sorted(entries, key=lambda entry: (entry.end_s, entry.path)):
        visits.setdefault(entry.visit_id, {}).setdefault(entry.end_s, entry)
    lists = [list(parts.values()) for parts in visits.values()]
    return sorted(lists, key=lambda parts: -parts[-1].began.timestamp())
