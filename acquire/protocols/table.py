"""Reading a table of steps, for a file from elsewhere; see docs/protocols.md."""

import math
from dataclasses import dataclass
from pathlib import Path

from msgspec.structs import replace

from acquire.batch import label_columns
from drivers.formats.metadata_tables import Records, read_records
from drivers.naming import naming
from stream_core.errors import InputError
from stream_core.lung_tests.steps.course import Step, unused_name
from stream_core.lung_tests.steps.protocol import MOST_STEPS, PlannedStep, checked_step

# The titles of review's labels are among these, so its table serves as it is.
_COLUMNS = {
    "step": ("step", "step_name", "name", *label_columns.COLUMNS["label"]),
    "start_s": label_columns.COLUMNS["start"],
    "end_s": label_columns.COLUMNS["end"],
    "dose": ("dose", "concentration"),
    "unit": ("unit", "dose_unit"),
    "agent": ("agent", "drug"),
    **{key: label_columns.COLUMNS[key] for key in ("file", "patient", "channel")},
}
_NO_DOSE = ("", "-", "na", "n/a", "nan")


@dataclass(frozen=True, slots=True)
class StepTable:
    """The rows of a table of steps. `notices` say what in it is not used."""

    path: Path
    records: Records
    notices: tuple[str, ...]

    @classmethod
    def read(cls, path: Path) -> "StepTable":
        """Raises InputError if the table cannot be read, or lacks a column."""
        notices: list[str] = []
        records = read_records(path, _COLUMNS, ("step", "start_s", "end_s"), notices)
        return cls(path, records, tuple(notices))

    def steps_of(self, file: Path) -> list[Step]:
        """Return the steps of one file in order of time, on its own clock. Raises InputError with the line at fault."""
        with naming(self.path):
            rows = {line: row for line, row in self.records.rows.items() if self._is_of(row, file)}
            if not rows:
                raise InputError(f"It has no step for {file.name}. Check its column `file`, or leave that out.")
            if len(rows) > MOST_STEPS:
                raise InputError(f"It has over {MOST_STEPS} steps for {file.name}.")
            steps = sorted((_step(line, row) for line, row in rows.items()), key=lambda step: step.start)
            return _in_a_row(steps)

    def _is_of(self, row: dict[str, str], file: Path) -> bool:
        if not (cell := row.get("file", "")):
            return True
        named = self.records.path_of(cell)
        return named.resolve() == file.resolve() if named.exists() else named.name in (file.name, file.stem)


def _step(line: int, row: dict[str, str]) -> Step:
    """The step's key is its line."""
    try:
        start = _number(row, "start_s")
        end = _number(row, "end_s")
        if not 0 <= start < end:
            raise InputError(f"end_s must be later than start_s, and both from 0 up; got {start:g} to {end:g}.")
        dose = None if row.get("dose", "").casefold() in _NO_DOSE else _number(row, "dose")
        plan = PlannedStep(row["step"], agent=row.get("agent", ""), dose=dose, unit=row.get("unit", ""))
        # A step that is named after a bronchodilator is one, so its dose is none of the challenge.
        is_bronchodilator = checked_step(replace(plan, agent=plan.agent or plan.name)).bronchodilator
        plan = checked_step(replace(plan, bronchodilator=is_bronchodilator))
        if plan.provokes and plan.dose is None:
            plan = replace(plan, agent="")
    except InputError as error:
        raise InputError(f"line {line}: {error}") from None
    return Step(str(line), plan, start, end)


def _number(row: dict[str, str], column: str) -> float:
    cell = row.get(column, "")
    try:
        number = float(cell.replace(",", "."))
    except ValueError:
        number = math.nan
    if not math.isfinite(number):
        raise InputError(f"{column} must be a number, got {cell[:40]!r}.")
    return number


def _in_a_row(steps: list[Step]) -> list[Step]:
    """Refuse steps that overlap, and give each its own name. A label that is repeated for each channel counts once."""
    kept: list[Step] = []
    before: Step | None = None
    for step in steps:
        if before and (step.plan, step.start, step.end) == (before.plan, before.start, before.end):
            continue
        if before and step.start < before.end:
            raise InputError(
                f"line {step.key}: {step.name!r} begins at {step.start:g} s, before {before.name!r} of line "
                f"{before.key} has ended. Steps cannot overlap."
            )
        before = step
        name = unused_name(step.name, (each.name for each in kept))
        kept.append(replace(step, plan=replace(step.plan, name=name)))
    return kept
