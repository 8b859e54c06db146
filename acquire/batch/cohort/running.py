"""Analysing the files of a cohort, or going on where an earlier run stopped."""

import statistics
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path

import msgspec

from acquire.batch.assignments import Recipe
from acquire.batch.cohort.journal import Journal, key_of
from acquire.batch.cohort.members import Member
from acquire.batch.cohort.pools import Answers
from acquire.batch.cohort.samples import Entry, entries_of
from acquire.batch.cohort.task import Result, Task
from acquire.batch.tidy.packed import FileTables
from acquire.protocols.table import StepTable
from drivers.naming import naming
from stream_core.groups.comparison import Observation
from stream_core.groups.covariates import Covariates, Subject
from stream_core.groups.curves import SubjectCurve


@dataclass(frozen=True, slots=True)
class Cohort:
    """The `results` of all files, and the `entries` that are compared. `resumed` counts those of an earlier run.

    The tidy tables are too large to hold, so `tables_of` reads one file's from the journal.
    """

    results: dict[Member, Result]
    entries: list[Entry]
    resumed: int
    by_step: bool
    tables_of: Callable[[Member], FileTables | None]

    @property
    def analysed(self) -> list[Entry]:
        """The entries of the files that did not fail."""
        return [entry for entry in self.entries if not entry.result.error]

    @property
    def groups(self) -> list[str]:
        """The names of the groups, in the order in which they first come."""
        return list(dict.fromkeys(entry.group for entry in self.analysed))

    def usual_durations(self) -> dict[str, float]:
        """Give the median length of each group's recordings."""
        lengths = defaultdict[str, list[float]](list)
        for entry in self.analysed:
            lengths[entry.group].append(entry.result.duration_s)
        return {group: statistics.median(some) for group, some in lengths.items()}

    def covariates(self) -> Covariates:
        """Give age, height and weight by subject. One whose rows differ, as age does between visits, has their mean."""
        given = defaultdict[str, dict[Subject, list[float]]](dict)
        for entry in self.entries:
            for name, value in entry.member.covariates:
                given[name].setdefault((entry.group, entry.subject), []).append(value)
        return {name: {who: statistics.mean(some) for who, some in given[name].items()} for name in sorted(given)}

    def observations(self) -> Iterator[Observation]:
        """Give every value that is there and is not spoilt."""
        for entry in self.entries:
            for each in entry.sample.readings:
                if each.value is not None and not each.spoilt:
                    yield Observation(entry.group, entry.subject, each.channel, each.measure, each.value, each.mode)

    def curves(self) -> list[SubjectCurve]:
        """Give the curves of all subjects."""
        return [SubjectCurve(each.group, each.subject, curve) for each in self.entries for curve in each.sample.curves]

    def methods(self) -> tuple[str, int]:
        """Give the commonest methods paragraph, and the number of files that have another."""
        counts = Counter(result.methods for result in self.results.values() if not result.error)
        text, count = counts.most_common(1)[0] if counts else ("", 0)
        return text, counts.total() - count


def tasks_of(members: Sequence[Member], recipe: Recipe, steps: StepTable | None) -> dict[Member, Task]:
    """Make each member's task. Raises InputError if the table of steps is wrong."""
    tasks = {}
    for member in members:
        own_steps = tuple(steps.steps_of(member.path)) if steps else ()
        tasks[member] = Task(bytes(member.path.absolute()), recipe, member.start_s, member.end_s, own_steps)
    return tasks


def analyse_cohort(
    tasks: Mapping[Member, Task],
    out: Path,
    pool: Callable[[list[bytes]], Answers],
    finished: Callable[[int, Member, Result], None],
    by_step: bool = False,
) -> Cohort:
    """Do the tasks that `out` has no result of. `finished` is told how many are done, and of each as it ends."""
    keys = {member: key_of(task) for member, task in tasks.items()}
    with naming(out):
        journal = Journal(out)
    due = [member for member, key in keys.items() if not journal.is_complete(key)]
    resumed = len(tasks) - len(due)
    if due:
        with closing(pool([msgspec.json.encode(tasks[member]) for member in due])) as answers:
            for done, (position, answer) in enumerate(answers, resumed + 1):
                result = _decoded(answer)
                with naming(out):
                    journal.add(keys[due[position]], result)
                finished(done, due[position], result)
    results = {member: journal.results[key] for member, key in keys.items()}
    return Cohort(results, entries_of(results, by_step), resumed, by_step, lambda member: journal.tables(keys[member]))


def _decoded(answer: bytes) -> Result:
    try:
        return msgspec.json.decode(answer, type=Result)
    except msgspec.MsgspecError as error:
        return Result(error=f"Its result cannot be read ({error}). Give every worker the same version of Fractalung.")
