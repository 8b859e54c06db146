"""One report of the files of one test."""

import math
from collections.abc import Sequence
from dataclasses import replace
from datetime import timedelta
from itertools import combinations

from acquire.batch.joining import Part, join
from monitor.report.page import render_joint_report, render_report
from monitor.results.result import FileResult, Source
from monitor.words.numbers import clock
from monitor.words.text import printable
from stream_core.errors import InputError

_LONGEST_TEST = timedelta(hours=12)


def check_one_test(sources: Sequence[Source]) -> None:
    """Raise InputError for files of different subjects, and for samples that would count twice."""
    for one, other in combinations(sources, 2):
        codes = one.recording.subject, other.recording.subject
        if all(codes) and codes[0] != codes[1]:
            raise InputError(
                f"A report is of one subject, but {printable(one.path)} is of {codes[0]!r} and "
                f"{printable(other.path)} is of {codes[1]!r}. Make a report for each."
            )
        spans = [each.stretch or (0, math.inf) for each in (one, other)]
        is_same = one is other if one.in_memory else one.path.resolve() == other.path.resolve()
        if is_same and max(s[0] for s in spans) < min(s[1] for s in spans):
            raise InputError(f"{printable(other.path)} is named twice, so its trials would be too. Name it once.")


def report_of(files: Sequence[FileResult], after: Sequence[FileResult] = ()) -> str:
    """Make one HTML report of the files. The trials of `after` count as after the bronchodilator."""
    ordered = [*_by_date(files), *_by_date(after)]
    first = ordered[0]
    if len(ordered) == 1 and not after:
        return render_report(first)
    if len(codes := {each.findings.procedure.person.code for each in ordered} - {""}) > 1:
        raise InputError(f"A report is of one subject, but these are of {sorted(codes)}. Make a report for each.")
    parts = [Part(each.source.recording, each.findings.procedure, n >= len(files)) for n, each in enumerate(ordered)]
    procedure, starts = join(parts, first.findings.settings)
    places = ", ".join(f"{each.title} from {clock(start)}" for each, start in zip(ordered, starts, strict=True))
    notices = cautions(ordered)
    if procedure.snapshot().trials:
        notices.append(f"The times of trials and blows count through all files: {places}.")
    whole = replace(
        first,
        findings=replace(first.findings, procedure=procedure),
        title=f"{len(ordered)} files" if ordered[1:] else first.title,
        simulated=any(each.simulated for each in ordered),
        started=next(filter(None, (each.started for each in ordered)), None),
        duration=sum(each.duration for each in ordered),
        notices=notices,
    )
    return render_joint_report(whole, ordered)


def cautions(files: Sequence[FileResult]) -> list[str]:
    """List the reasons to doubt that the files are of one test."""
    found = []
    dates = [each.started.timestamp() for each in files if each.started]
    if dates and (apart := timedelta(seconds=max(dates) - min(dates))) > _LONGEST_TEST:
        hours = apart / timedelta(hours=1)
        found.append(f"The files were recorded up to {hours:.0f} hours apart, yet are reported as one test.")
    unnamed = [each.title for each in files if not each.findings.procedure.person.code]
    if 0 < len(unnamed) < len(files):
        found.append(f"No subject is named in {', '.join(unnamed)}. Check that all files are of one subject.")
    return found


def _by_date(files: Sequence[FileResult]) -> Sequence[FileResult]:
    """Sort files by their start if all state it, and otherwise keep their order."""
    dates = {id(each): started.timestamp() for each in files if (started := each.source.recording.started)}
    return sorted(files, key=lambda each: dates[id(each)]) if len(dates) == len(files) else files
