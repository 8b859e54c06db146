"""`fractalung cohort`."""

import sys
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from typer import Argument, Option

from monitor.cli import options
from monitor.cli.output import print_narrow
from monitor.results.opening import checked_recipe
from monitor.words.console import progress_bar, say, say_notices
from monitor.words.text import printable

if TYPE_CHECKING:
    from acquire.batch.cohort.members import Member
    from acquire.batch.cohort.task import Result
    from monitor.report.cohort_figures import FigureSection

_TESTS_SHOWN = 10


def cohort(
    source: Annotated[
        Path,
        Argument(metavar="COHORT", help="A folder of group folders, or a table: file, group, subject and more."),
    ],
    out: Annotated[Path, Argument(metavar="OUT", help="The folder for the results. A stopped run goes on from there.")],
    measures: options.Measures = None,
    model: options.Model = None,
    assignments: options.Assignments = None,
    channel: options.Channels = None,
    rate: options.Rate = None,
    primary: Annotated[
        list[str] | None,
        Option(metavar="[CHANNEL=]MEASURE,...", help="A primary outcome, such as trachea=hurst or r5. Repeatable."),
    ] = None,
    tests_all: Annotated[bool, Option("--all", help="Also test R², offsets, residuals and the like.")] = False,
    by_step: Annotated[bool, Option("--by-step", help="Take the recordings' steps as the groups.")] = False,
    steps: Annotated[
        Path | None, Option(metavar="TABLE", help="Take these steps as the groups: step, start_s, end_s.")
    ] = None,
    independent: Annotated[
        bool, Option("--independent", help="Subjects of one name in two groups are different people.")
    ] = False,
    jobs: Annotated[int | None, Option(min=1, max=512, metavar="N", help="Processes. By default one a core.")] = None,
    scheduler: Annotated[str | None, Option(metavar="ADDRESS", help="Work on this Dask scheduler's cluster.")] = None,
) -> None:
    """Analyse groups of recordings into one table, and compare them."""
    from importlib.metadata import version

    from acquire.batch.cohort import pools, running
    from acquire.batch.cohort.members import find_members
    from acquire.batch.cohort.tables import write_tables
    from acquire.batch.tidy.writing import replacing
    from acquire.protocols.table import StepTable
    from monitor.report import cohort as page
    from monitor.report.cohort_figures import paper_figures
    from stream_core.groups.comparison import Design, compare_groups

    recipe = checked_recipe(assignments, measures, channel, rate, model)
    step_table = None if steps is None else StepTable.read(steps)
    by_step = by_step or step_table is not None
    recipe = recipe.for_steps() if by_step else recipe
    notices = list(step_table.notices) if step_table else []
    members = find_members(source, out, notices, by_step)
    tasks = running.tasks_of(members, recipe, step_table)
    say_notices(notices)
    local = partial(pools.run_locally, processes=jobs or pools.usable_cores())
    pool = partial(pools.run_on_cluster, scheduler=scheduler) if scheduler else local
    with progress_bar("Analysing", len(members)) as reached:

        def finished(done: int, member: "Member", result: "Result") -> None:
            reached(done)
            if result.error or not sys.stderr.isatty():
                say(printable(f"{done}/{len(members)} {member.title}: {result.error or 'done'}"))

        try:
            analysed = running.analyse_cohort(tasks, out, pool, finished, by_step)
        except KeyboardInterrupt:
            say("Stopped. The same command goes on from here.")
            raise typer.Exit(130) from None

    failed = sum(bool(result.error) for result in analysed.results.values())
    # With no results at all, the files' errors tell more than an outcome that is not found.
    design = Design((primary or ()) if failed < len(members) else (), tests_all, independent)
    groups = compare_groups(analysed.observations(), analysed.covariates(), design)
    switches = {"--all": tests_all, "--by-step": by_step, "--independent": independent, f"--steps {steps}": steps}
    given = [recipe.flags, *(f"--primary {wish}" for wish in primary or ()), *filter(switches.get, switches)]
    flags = printable(" ".join(filter(None, given)))
    made_with = f"Fractalung {version('fractalung')} {flags}".strip()

    tables = write_tables(analysed, groups, out, {"flags": flags, "methods": page.methods_of(analysed, groups)})
    figures = paper_figures(analysed, groups, made_with)
    _save_figures(figures, out / "figures")
    with replacing(out / "report.html") as draft:
        report = page.render_cohort(str(source), made_with, analysed, groups, recipe, figures)
        draft.write_text(report, "utf-8", "replace")
    print(f"{len(members) - failed} of {len(members)} files analysed, {analysed.resumed} of them in an earlier run.")
    tests = page.short_test_table(groups, _TESTS_SHOWN)
    printable_tests = tests._replace(rows=[[*map(printable, row)] for row in tests.rows])
    print_narrow([*map(printable, page.findings(analysed, groups, recipe)), printable_tests, made_with])
    say(f"Wrote report.html, {len(tables) - 1} tables and the figures in {out}.")
    if failed == len(members):
        raise typer.Exit(2)


def _save_figures(sections: Sequence["FigureSection"], folder: Path) -> None:
    """Write each figure as SVG, in place of an earlier run's. Files of other names and makers stay."""
    from acquire.batch.tidy.writing import replacing
    from drivers.naming import naming

    with naming(folder):
        folder.mkdir(mode=0o700, exist_ok=True)
        for earlier in folder.glob("*.svg"):
            if b"</title><desc>Fractalung " in earlier.read_bytes():
                earlier.unlink()
    for figure in (figure for section in sections for figure in section.figures):
        with replacing(folder / figure.name) as draft:
            draft.write_text(figure.svg, "utf-8", "replace")
