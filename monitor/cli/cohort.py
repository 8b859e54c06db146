"""`fractalung cohort`."""

import sys
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from typer import Argument, Option

from monitor.cli import options
from monitor.cli.output import print_table
from monitor.results.opening import checked_recipe
from monitor.words.console import progress_bar, say, say_notices
from monitor.words.text import printable

if TYPE_CHECKING:
    from acquire.batch.cohort.members import Member
    from acquire.batch.cohort.task import Result

_TESTS_SHOWN = 10


def cohort(
    source: Annotated[
        Path,
        Argument(metavar="COHORT", help="A folder of group folders, or a table: file, group, age, height, weight."),
    ],
    out: Annotated[Path, Argument(metavar="OUT", help="The folder for the results. A stopped run goes on from there.")],
    measures: options.Measures = None,
    model: options.Model = None,
    assignments: options.Assignments = None,
    channel: options.Channels = None,
    rate: options.Rate = None,
    jobs: Annotated[int | None, Option(min=1, max=512, metavar="N", help="Processes. By default one a core.")] = None,
    scheduler: Annotated[str | None, Option(metavar="ADDRESS", help="Work on this Dask scheduler's cluster.")] = None,
) -> None:
    """Analyse groups of recordings into one table, and compare them."""
    from acquire.batch.cohort import pools, running
    from acquire.batch.cohort.members import find_members
    from monitor.report import cohort as page
    from stream_core.groups.comparison import compare_groups

    recipe = checked_recipe(assignments, measures, channel, rate, model)
    notices: list[str] = []
    members = find_members(source, out, notices)
    say_notices(notices)
    local = partial(pools.run_locally, processes=jobs or pools.usable_cores())
    pool = partial(pools.run_on_cluster, scheduler=scheduler) if scheduler else local
    with progress_bar("Analysing", len(members)) as reached:

        def finished(done: int, member: "Member", result: "Result") -> None:
            reached(done)
            if result.error or not sys.stderr.isatty():
                say(printable(f"{done}/{len(members)} {member.name}: {result.error or 'done'}"))

        try:
            analysed = running.analyse_cohort(members, recipe, out, pool, finished)
        except KeyboardInterrupt:
            say("Stopped. The same command goes on from here.")
            raise typer.Exit(130) from None

    groups = compare_groups(analysed.observations(), analysed.covariates())
    tables = running.write_tables(analysed, groups, out)
    with running.replacing(out / "report.html") as draft:
        draft.write_text(page.render_cohort(str(source), recipe, analysed, groups), "utf-8", "replace")
    failed = sum(bool(result.error) for result in analysed.results.values())
    print(f"{len(members) - failed} of {len(members)} files analysed, {analysed.resumed} of them in an earlier run.")
    print(*map(printable, page.findings(analysed, groups, recipe)), sep="\n")
    if groups.contrasts:
        print_table(
            page.TEST_HEADINGS, ([*map(printable, row)] for row in page.test_rows(groups.contrasts, _TESTS_SHOWN))
        )
    say(f"Wrote {', '.join(tables)} and report.html in {out}.")
    if failed == len(members):
        raise typer.Exit(2)
