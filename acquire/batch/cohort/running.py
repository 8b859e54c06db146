"""Analysing a cohort, and writing its tables."""

import csv
import os
import statistics
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass
from pathlib import Path

import msgspec

from acquire.batch.assignments import Recipe
from acquire.batch.cohort.journal import Journal, key_of
from acquire.batch.cohort.members import Member
from acquire.batch.cohort.pools import Answers
from acquire.batch.cohort.task import Reading, Result, Task
from drivers.export.tables import safe_row
from drivers.naming import naming
from stream_core.groups.comparison import Contrast, Groups, Observation
from stream_core.groups.covariates import Covariates, Subject, Trend


@dataclass(frozen=True, slots=True)
class Cohort:
    """`resumed` counts the files whose results were there already."""

    results: dict[Member, Result]
    resumed: int

    def usual_durations(self) -> dict[str, float]:
        """The median length of each group's recordings."""
        lengths = defaultdict[str, list[float]](list)
        for member, result in self.results.items():
            lengths[member.group] += [] if result.error else [result.duration_s]
        return {group: statistics.median(some) for group, some in lengths.items() if some}

    def covariates(self) -> Covariates:
        """A subject whose rows differ, as age does between visits, has their mean."""
        given = defaultdict[str, dict[Subject, list[float]]](dict)
        for member in self.results:
            for name, value in member.covariates:
                given[name].setdefault((member.group, member.subject or member.name), []).append(value)
        return {name: {who: statistics.mean(some) for who, some in given[name].items()} for name in sorted(given)}

    def observations(self) -> Iterator[Observation]:
        for member, result in self.results.items():
            for each in result.readings:
                if each.value is not None:
                    subject = member.subject or member.name
                    yield Observation(member.group, subject, each.channel, each.measure, each.value, each.mode)


def analyse_cohort(
    members: Sequence[Member], recipe: Recipe, out: Path, pool: Callable[[list[bytes]], Answers],
    finished: Callable[[int, Member, Result], None],
) -> Cohort:  # fmt: skip
    """`finished` is told of each file as it ends, and how many are done with it."""
    tasks = [Task(bytes(member.path.absolute()), recipe) for member in members]
    keys = [key_of(task) for task in tasks]
    with naming(out):
        journal = Journal(out)
    due = [position for position, key in enumerate(keys) if key not in journal.results]
    if due:
        with closing(pool([msgspec.json.encode(tasks[position]) for position in due])) as answers:
            for done, (number, answer) in enumerate(answers, len(members) - len(due) + 1):
                result = msgspec.json.decode(answer, type=Result)
                with naming(out):
                    journal.add(keys[due[number]], result)
                finished(done, members[due[number]], result)
    results = {member: journal.results[key] for member, key in zip(members, keys, strict=True)}
    return Cohort(results, len(members) - len(due))


@contextmanager
def replacing(path: Path) -> Iterator[Path]:
    """A file to fill, which takes the place of `path` once it is whole."""
    draft = path.with_name(f".{path.name}.{os.getpid()}")
    with naming(path):
        try:
            draft.touch(mode=0o600)
            yield draft
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)


def write_tables(cohort: Cohort, groups: Groups, out: Path) -> list[str]:
    """Return the names of the files."""
    nothing = [[None] * len(Reading.__struct_fields__)]
    rows = (
        (
            member.name, member.group, member.subject, *reading, "simulated" if result.simulated else "",
            result.error,
            *map(dict(member.covariates).get, groups.covariates),
        )
        for member, result in cohort.results.items()
        for reading in [list(msgspec.structs.astuple(each)) for each in result.readings] or nothing
    )  # fmt: skip
    headings = ("file", "group", "subject", *Reading.__struct_fields__, "origin", "error", *groups.covariates)
    _write(out / "results.csv", headings, rows)
    _write(out / "tests.csv", Contrast.__struct_fields__, map(msgspec.structs.astuple, groups.contrasts))
    if not groups.covariates:
        # One from an earlier run would pass for this run's.
        with naming(out):
            (out / "covariates.csv").unlink(missing_ok=True)
        return ["results.csv", "tests.csv"]
    _write(out / "covariates.csv", Trend.__struct_fields__, map(msgspec.structs.astuple, groups.trends))
    return ["results.csv", "tests.csv", "covariates.csv"]


def _write(path: Path, headings: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    with replacing(path) as draft, draft.open("w", encoding="utf-8", errors="replace", newline="") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(safe_row(headings))
        writer.writerows(map(safe_row, rows))
