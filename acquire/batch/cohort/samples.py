"""From the results of a cohort's files to what is compared: by group and subject, with each subject's trials joined."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import msgspec

from acquire.batch.cohort.members import MAX_GROUPS, Member
from acquire.batch.cohort.task import Reading, Result, Sample
from stream_core.errors import InputError
from stream_core.groups.curves import Curve
from stream_core.lung_tests.registry import GUIDED_TESTS
from stream_core.settings.analysis import Settings

# Each file has its own clock. Laid this far apart, no two trials have the same time.
_FILES_APART_S = 1e6


@dataclass(frozen=True, slots=True)
class Entry:
    """One file, or one step of it, as a member of a `group`."""

    member: Member
    result: Result
    group: str
    step: str
    sample: Sample

    @property
    def subject(self) -> str:
        """Who it is of."""
        return subject_of(self.member, self.result)


def subject_of(member: Member, result: Result) -> str:
    """Give the subject in the table, or else the code in the recording, or else the file's name."""
    return member.subject or result.person.code or member.name


def group_name(member: Member, step: str, has_groups: bool) -> str:
    """Name the group that a step makes. If the files are in groups too, each has its own steps."""
    return f"{member.group}, {step}" if has_groups else step


def entries_of(results: Mapping[Member, Result], by_step: bool) -> list[Entry]:
    """List what is compared, with the joined tests among the readings. With `by_step`, the steps are the groups."""
    has_groups = len({member.group for member in results}) > 1
    entries = []
    for member, result in results.items():
        if not by_step or result.error:
            entries.append(Entry(member, result, member.group, member.step, result))
            continue
        for step, sample in ({member.step: result} if member.step else result.steps).items():
            group = member.group if member.group == step else group_name(member, step, has_groups)
            entries.append(Entry(member, result, group, step, sample))
    groups = {entry.group for entry in entries if not entry.result.error}
    if by_step and not groups and not all(result.error for result in results.values()):
        raise InputError("--by-step: no file has steps. Give them with --steps TABLE, or leave the flag out.")
    if len(groups) > MAX_GROUPS:
        raise InputError(
            f"The steps make {len(groups)} groups, over the {MAX_GROUPS} allowed. Name fewer with --steps."
        )

    places = defaultdict(list)
    for place, entry in enumerate(entries):
        places[entry.group, entry.subject].append(place)
    for together in places.values():
        _add_tests(entries, together, by_step)
    return entries


def _add_tests(entries: list[Entry], places: Sequence[int], by_step: bool) -> None:
    """Judge one subject's trials in one group as one test, and give its result to each entry that has a part in it."""
    own = [entries[place] for place in places]
    trials = list(_all_trials(own))
    first = own[0].result
    settings = Settings(impedance=first.impedance, spirometry=first.spirometry)
    person = msgspec.structs.replace(first.person, **dict(own[0].member.covariates))
    for test in GUIDED_TESTS:
        # A step has one stage, and is to be compared with the steps of the other.
        for stage in [None] if by_step else ["before", "after"]:

            def counts(trial: Any, kind: type = test.trial_event, stage: str | None = stage) -> bool:
                return stage in (None, trial.stage) and isinstance(trial, kind)

            accepted = list(filter(counts, trials))
            if not accepted or (found := test.summarise(accepted, settings)) is None:
                continue
            found = test.for_subject(found, accepted, person)
            readings, curves = _of_test(found, test.name if stage is None else f"{test.name} {stage}")
            for place in places:
                sample = entries[place].sample
                if any(map(counts, sample.trials)):
                    joined = Sample(sample.readings + readings, sample.curves + curves, sample.trials)
                    entries[place] = replace(entries[place], sample=joined)


def _all_trials(entries: Sequence[Entry]) -> Iterator[Any]:
    """Each recording of a visit repeats the trials before it, and these count once."""
    clocks: dict[object, int] = {}
    seen = set()
    for place, entry in enumerate(entries):
        clock = clocks.setdefault(entry.result.visit or place, len(clocks))
        for trial in entry.sample.trials:
            # A trial that was found live and again in the file may differ a little in its time.
            if not any((clock, type(trial), round(trial.t) + shift) in seen for shift in (-1, 0, 1)):
                seen.add((clock, type(trial), round(trial.t)))
                yield msgspec.structs.replace(trial, t=trial.t + clock * _FILES_APART_S)


def _of_test(found: Any, channel: str) -> tuple[tuple[Reading, ...], tuple[Curve, ...]]:
    flags = "" if found.repeatable else "not_repeatable"
    readings = tuple(
        Reading(channel, kind="", measure=name, value=value, q1=None, q3=None, count=found.count, flags=flags)
        for name, value in found.values.items()
    )
    if not hasattr(found, "resistance"):
        return readings, ()
    tones = list(found.frequencies_hz)
    return readings, (
        Curve("resistance", channel, tones, list(found.resistance)),
        Curve("reactance", channel, tones, list(found.reactance)),
    )
