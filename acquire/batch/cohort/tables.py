"""Writing a cohort's tables; see docs/studies.md."""

from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from msgspec.structs import astuple

from acquire.batch.cohort.members import Member
from acquire.batch.cohort.running import Cohort
from acquire.batch.cohort.samples import Entry, group_name, subject_of
from acquire.batch.tidy.writing import Tabled, csv_file, write_tidy_tables
from drivers.naming import naming
from stream_core.groups.comparison import Groups
from stream_core.groups.contrasts import Contrast
from stream_core.groups.covariates import Trend

_OF_READING = ("channel", "kind", "measure", "value", "q1", "q3", "count", "flags", "mode")
# They follow the covariates, so that the columns of the first release keep their places.
_LATER_COLUMNS = ("step", "start_s", "end_s", "left_out", "spoilt")


def write_tables(cohort: Cohort, groups: Groups, out: Path, about: dict[str, Any]) -> list[str]:
    """Write all tables, and return the names of the files. `about` is added to their description."""
    covariates = list(groups.covariates)
    headings = ("file", "group", "subject", *_OF_READING, "origin", "error", *covariates, *_LATER_COLUMNS)
    _write(out / "results.csv", headings, (row for each in cohort.entries for row in _result_rows(each, covariates)))
    _write(out / "tests.csv", Contrast.__struct_fields__, map(astuple, groups.contrasts))
    written = ["results.csv", "tests.csv"]
    if covariates:
        _write(out / "covariates.csv", Trend.__struct_fields__, map(astuple, groups.trends))
        written.append("covariates.csv")
    else:
        # One from an earlier run would pass for this run's.
        with naming(out):
            (out / "covariates.csv").unlink(missing_ok=True)
    return written + write_tidy_tables(out, partial(_tidy_tables, cohort), leading=["group"], about=about)


def _result_rows(entry: Entry, covariates: Sequence[str]) -> Iterator[Sequence[object]]:
    """A file that failed still has a row, with its error."""
    member = entry.member
    result = entry.result
    for reading in entry.sample.readings or [None]:
        yield (
            member.name,
            entry.group,
            member.subject or result.person.code,
            *(getattr(reading, name, None) for name in _OF_READING),
            "simulated" if result.simulated else "",
            result.error,
            *map(dict(member.covariates).get, covariates),
            entry.step,
            member.start_s,
            member.end_s,
            getattr(reading, "left_out", None),
            getattr(reading, "spoilt", None),
        )


def _tidy_tables(cohort: Cohort) -> Iterator[Tabled]:
    has_groups = len({member.group for member in cohort.results}) > 1

    def relabel(member: Member, row: dict[str, Any]) -> None:
        row["file"] = member.name
        row["subject"] = subject_of(member, cohort.results[member])
        row["group"] = member.group
        row["step"] = step = member.step or row.get("step", "")
        if cohort.by_step and member.group != step:
            row["group"] = step and group_name(member, step, has_groups)

    for member in cohort.results:
        if tables := cohort.tables_of(member):
            yield Tabled(member.title, tables, partial(relabel, member))


def _write(path: Path, headings: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    with csv_file(path, headings) as write:
        for row in rows:
            write(row)
