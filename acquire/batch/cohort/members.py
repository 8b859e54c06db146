"""Who is in a cohort."""

import math
from collections import defaultdict
from dataclasses import dataclass
from itertools import pairwise
from pathlib import Path

from acquire.batch import label_columns
from acquire.batch.cohort import biometrics
from drivers.formats.folders import signal_files
from drivers.formats.metadata_tables import FILE_TITLES, PERSON_TITLES, Records, read_records, word_key
from drivers.formats.text.cells import MISSING
from stream_core.errors import InputError

MAX_GROUPS = 20
_COLUMNS = {
    "file": FILE_TITLES,
    "group": (
        "group", "class", "condition", "diagnosis", "label", "group_name", "group_id", "study_group", "cohort", "arm",
        "treatment", "category", "dx", "disease", "gruppe", "groupe", "grupo",
    ),
    "step": ("step", "step_name"),
    "start_s": label_columns.COLUMNS["start"],
    "end_s": label_columns.COLUMNS["end"],
    "subject": ("subject", "subject_id", "patient", "patient_id", *PERSON_TITLES, "id"),
}  # fmt: skip


@dataclass(frozen=True, slots=True)
class Member:
    """One file, or the stretch of it from `start_s` to `end_s`. `name` is the file as the user knows it."""

    path: Path
    name: str
    group: str
    subject: str
    covariates: biometrics.Biometrics = ()
    step: str = ""
    start_s: float | None = None
    end_s: float | None = None

    @property
    def title(self) -> str:
        """Its name, with the stretch if it is one."""
        start = "" if self.start_s is None else f" from {self.start_s:g} s"
        return self.name + start + ("" if self.end_s is None else f" to {self.end_s:g} s")


def find_members(source: Path, out: Path, notices: list[str], by_step: bool = False) -> list[Member]:
    """Read a table, or a folder whose subfolders are the groups. With `by_step`, a table needs no groups."""
    if source.is_dir():
        places = [(path, path.relative_to(source)) for path in signal_files(source, without=out)]
        own_name = source.resolve().name
        members = [Member(path, at.as_posix(), at.parts[0] if at.parts[1:] else own_name, "") for path, at in places]
    else:
        members = _of_table(source, _read_table(source, notices, by_step), notices)
    if (groups := len({member.group for member in members})) > MAX_GROUPS:
        raise InputError(
            f"{source} has {groups} groups, over the {MAX_GROUPS} allowed. List files and groups in a table."
        )
    return members


def _read_table(source: Path, notices: list[str], by_step: bool) -> Records:
    columns = _COLUMNS | biometrics.COLUMNS
    try:
        return read_records(source, columns, ("file",) if by_step else ("file", "group"), notices)
    except InputError as error:
        try:
            records = read_records(source, columns, ("file", "step"), own_notices := list[str]())
        except InputError:
            raise error from None
        if any("group" in row for row in records.rows.values()):
            raise
        notices += own_notices
        return records


def _of_table(source: Path, records: Records, notices: list[str]) -> list[Member]:
    def spelt(column: str) -> dict[str, str]:
        """Give each word of a column as it is first spelt."""
        return {word_key(cell): cell for row in reversed(records.rows.values()) if (cell := row.get(column))}

    spellings = {column: spelt(column) for column in ("group", "step", "subject")}
    if records.unused and not spellings["subject"]:
        notices.append("No column is called subject, so each file counts as another person.")
    covariates = biometrics.read_biometrics(records.rows, notices)
    members = {}
    for line, row in records.rows.items():
        words = {column: known.get(word_key(row.get(column, "")), "") for column, known in spellings.items()}
        start_s = _seconds(source, line, row, "start_s")
        end_s = _seconds(source, line, row, "end_s")
        if end_s is not None and end_s <= (start_s or 0):
            raise InputError(f"{source}: line {line}: end_s must be later than start_s.")
        members[line] = Member(
            path=records.path_of(row["file"]),
            name=row["file"],
            group=words["group"] or words["step"] or source.stem,
            subject=words["subject"],
            covariates=covariates[line],
            step=words["step"],
            start_s=start_s,
            end_s=end_s,
        )
    _check_apart(source, members)
    return list(members.values())


def _seconds(source: Path, line: int, row: dict[str, str], column: str) -> float | None:
    """Read a time with either decimal mark. An empty cell means the file's own start or end."""
    cell = row.get(column, "")
    if cell.lower() in MISSING:
        return None
    seconds = biometrics.number_in(cell)
    if not 0 <= seconds < math.inf:
        raise InputError(f"{source}: line {line}: {column} must be seconds from 0 up, or empty; got {cell[:40]!r}.")
    return seconds


def _check_apart(source: Path, members: dict[int, Member]) -> None:
    """Raise InputError if any samples would count twice."""
    stretches = defaultdict(list)
    for line, member in members.items():
        stretches[member.path.absolute()].append((member.start_s or 0.0, member.end_s or math.inf, line))
    for some in stretches.values():
        for (_, end, line), (start, _, other) in pairwise(sorted(some)):
            if start < end:
                raise InputError(
                    f"{source}: lines {min(line, other)} and {max(line, other)} name the same file. Remove one, or "
                    "give them stretches that do not overlap, in the columns start_s and end_s."
                )
