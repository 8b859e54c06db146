"""`fractalung analyze`."""

from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Option

from acquire.processes.memory import few_collections, keep_freed_memory
from monitor.cli import options, subject_flags
from monitor.cli.output import print_json, print_narrow, print_parts
from monitor.results.opening import checked_recipe
from monitor.words.console import say, say_notices
from monitor.words.text import printable
from stream_core.errors import InputError


@few_collections()
def analyze(
    files: options.Paths,
    channel: options.Channels = None,
    rate: options.Rate = None,
    assignments: options.Assignments = None,
    measures: options.Measures = None,
    model: options.Model = None,
    start: Annotated[float | None, Option(metavar="SECONDS", help="Analyse from this time on.")] = None,
    end: Annotated[float | None, Option(metavar="SECONDS", help="Analyse up to this time.")] = None,
    steps: Annotated[
        Path | None, Option(metavar="TABLE", help="Give results by these steps: step, start_s, end_s and dose.")
    ] = None,
    as_json: options.Json = False,
    show_all: Annotated[bool, Option("--all", help="Print every value, in wide tables.")] = False,
    tables: Annotated[
        Path | None, Option(metavar="FOLDER", help="Also write CSV with a row for each window, breath, trial and step.")
    ] = None,
    report: Annotated[
        Path | None, Option(metavar="OUT.html|OUT.pdf", help="Also write one report of the files, as one test.")
    ] = None,
    after: Annotated[
        list[Path] | None,
        Option(metavar="FILE", help="A further file for the report, from after the bronchodilator. Repeatable."),
    ] = None,
    subject: subject_flags.Code = None,
    sex: subject_flags.Sex = None,
    age: subject_flags.Age = None,
    height: subject_flags.Height = None,
    weight: subject_flags.Weight = None,
    ethnicity: subject_flags.Ethnicity = None,
) -> None:
    """Analyse each file with the live engine, and summarise it."""
    from acquire.batch.tidy.rows import TabledEvents
    from acquire.batch.tidy.writing import Tabled, check_new_folder, write_tidy_tables
    from acquire.protocols.table import StepTable
    from monitor.report.saving import check_report_path, save_report
    from monitor.report.several_files import cautions, check_one_test, report_of
    from monitor.results.analysing import analyze_source, open_source
    from monitor.results.request import Request, stated_subject
    from monitor.views.json_entry import json_entry
    from monitor.views.short_text import short_text_of
    from monitor.views.text import text_of

    keep_freed_memory()
    request = Request(
        recipe=checked_recipe(assignments, measures, channel, rate, model),
        model=model,
        subject=stated_subject(
            code=subject, sex=sex, age_years=age, height_cm=height, weight_kg=weight, ethnicity=ethnicity
        ),
        start=start,
        end=end,
        steps=None if steps is None else StepTable.read(steps),
    )
    paths = [*files, *(after or ())]
    opened = {}
    if report is None and after:
        raise InputError("--after places a file's trials in a report. Add --report OUT.html.")
    if report is not None:
        check_report_path(report)
        if len(paths) > 1:
            opened = {path: open_source(path, request) for path in paths}
            check_one_test([opened[path] for path in paths])
    if tables is not None:
        check_new_folder(tables)
    tabled = []
    entries: list[dict[str, Any]] = []
    reported = []
    for path in paths:
        events = TabledEvents()
        try:
            source = opened.get(path) or open_source(path, request)
            result = analyze_source(source, request, events.take) if tables else analyze_source(source, request)
        except InputError as error:
            say(f"Error: {error}")
            entries.append({"file": printable(path), "error": printable(error)})
            continue
        if report is not None:
            reported.append(result)
        if tables is not None:
            tabled.append(Tabled(printable(path), result.tabulate(events)))
        if as_json:
            entries.append(json_entry(result))
        elif show_all:
            print_parts(text_of(result))
        else:
            print_narrow(short_text_of(result))
        say_notices(result.all_notices)
    if as_json:
        print_json({"files": entries})
    if tables is not None and tabled:
        say(f"Wrote {', '.join(write_tidy_tables(tables, lambda: tabled))} in {tables}.")
    if any("error" in entry for entry in entries):
        raise typer.Exit(2)
    if report is not None:
        save_report(report_of(reported[: len(files)], reported[len(files) :]), report)
        say_notices(cautions(reported))
        say(f"Wrote {report}.")
