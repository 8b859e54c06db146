"""`fractalung analyze`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from acquire.processes.memory import few_collections, keep_freed_memory
from monitor.cli import options, subject_flags
from monitor.cli.info import headline
from monitor.cli.output import print_json, print_table, say, say_notices
from monitor.words import variability as variability_words
from monitor.words.breath_notes import pauses_in_words
from monitor.words.flags import FLAG_WORDS
from monitor.words.numbers import figure, median_digits
from monitor.words.text import printable
from stream_core.errors import InputError

if TYPE_CHECKING:
    from monitor.lung_tests.view import Context
    from stream_core.processing.plan import Analysis
    from stream_core.processing.quantity import Quantity
    from stream_core.results.summary import Digest, Spread


@few_collections()
def analyze(
    files: options.Paths,
    channel: options.Channels = None,
    rate: options.Rate = None,
    assignments: options.Assignments = None,
    measures: options.Measures = None,
    model: options.Model = None,
    start: Annotated[float | None, typer.Option(metavar="SECONDS", help="Analyse from this time on.")] = None,
    end: Annotated[float | None, typer.Option(metavar="SECONDS", help="Analyse up to this time.")] = None,
    as_json: options.Json = False,
    report: Annotated[
        Path | None, typer.Option(metavar="OUT.html|OUT.pdf", help="Also write one report of the files, as one test.")
    ] = None,
    after: Annotated[
        list[Path] | None,
        typer.Option(metavar="FILE", help="A further file for the report, from after the bronchodilator. Repeatable."),
    ] = None,
    subject: subject_flags.Code = None,
    sex: subject_flags.Sex = None,
    age: subject_flags.Age = None,
    height: subject_flags.Height = None,
    weight: subject_flags.Weight = None,
    ethnicity: subject_flags.Ethnicity = None,
) -> None:
    """Analyse each file with the live engine, and summarise it."""
    from monitor.cli.examining import Request, examine, open_source
    from monitor.cli.several_files import cautions, check_one_test, report_of
    from monitor.report.saving import check_report_path, save_report

    keep_freed_memory()
    recipe = options.checked_recipe(assignments, measures, channel, rate, model)
    request = Request(recipe, model, subject_flags.checked(subject, sex, age, height, weight, ethnicity), start, end)
    paths = [*files, *(after or ())]
    opened = {}
    if report is None and after:
        raise InputError("--after places a file's trials in a report. Add --report OUT.html.")
    if report is not None:
        check_report_path(report)
        if len(paths) > 1:
            opened = {path: open_source(path, request) for path in paths}
            check_one_test([opened[path] for path in paths])
    results: list[dict[str, Any]] = []
    reported = []
    for path in paths:
        try:
            examined = examine(opened.get(path) or open_source(path, request), request)
        except InputError as error:
            say(f"Error: {error}")
            results.append({"file": printable(path), "error": printable(error)})
        else:
            results.append(examined.fields)
            if report is not None:
                reported.append(examined)
            if not as_json:
                _print_tables(examined.fields, examined.about.analysis, examined.context)
            say_notices(examined.fields["notices"])
    if as_json:
        print_json({"files": results})
    if any("error" in result for result in results):
        raise typer.Exit(2)
    if report is not None:
        save_report(report_of(reported[: len(files)], reported[len(files) :]), report)
        say_notices(cautions(reported))
        say(f"Wrote {report}.")


def _print_tables(result: dict[str, Any], analysis: "Analysis", context: "Context") -> None:
    from monitor.lung_tests.registry import VIEWS

    print(headline(result))
    print("Values are median (quartiles).")
    rolling = analysis.listed("window")
    rows = [
        (
            each["name"], each["kind"], each["mode"] or "–", str(each["rolling"].count),
            *(_cell(each["rolling"].values, quantity) for quantity in rolling),
            _flags(each["rolling"].flags, each["rolling"].count),
        )
        for each in result["channels"]
    ]  # fmt: skip
    print_table(("Channel", "Kind", "Taken as", "Windows", *(each.title for each in rolling), "Flagged"), rows)
    _print_measures(result["channels"])
    if (breaths := result["breaths"]) and (breaths["count"] or not result["spirometry"].trials):
        flags = _flags(breaths["flags"], breaths["count"])
        pressure = f", with the pressure {breaths['pressure']!r}" if breaths["pressure"] else ""
        counted = f"{breaths['count']} breaths in {breaths['channel']!r}"
        if breaths["reason"]:
            print(printable(f"{counted}: {breaths['reason']}"))
        else:
            print(f"{counted}{pressure}. Flagged: {flags or 'none'}.")
            longest = max((pause.duration for pause in breaths["pauses"]), default=0.0)
            print(pauses_in_words(len(breaths["pauses"]), longest))
            cells = [(each.title, _cell(breaths["values"], each)) for each in analysis.listed("breath")]
            print_table(("Per breath", "Value"), cells)
            _print_breath_scaling(result["channels"])
            _print_variability(breaths["variability"])
    for part in (part for view in VIEWS for part in view.text(result[view.json_key], context)):
        if isinstance(part, str):
            print(part)
        elif part.rows:
            print_table(*part)
    if alarms := [alarm for alarm in result["alarms"] if alarm.code != "gap"]:
        print_table(("Time (s)", "Priority", "Alarm"), [(f"{a.t:.0f}", a.priority, a.message) for a in alarms])
    if gaps := result["gaps"]:
        print(f"{len(gaps)} gaps, the first at {gaps[0].t:g} s.")


def _print_measures(channels: list[dict[str, Any]]) -> None:
    rows = []
    for channel in channels:
        for method, digest in channel["measures"].items():
            verdicts = "; ".join(f"{label} {count}/{digest.count}" for label, count in list(digest.labels.items())[:3])
            notes = "; ".join(filter(None, (verdicts, _flags(digest.flags, digest.count))))
            for n, row in enumerate(_measure_rows(digest)):
                rows.append((channel["name"], method, *row, printable(notes)) if not n else ("", "", *row, ""))
    if rows:
        print_table(("Channel", "Method", "Measure", "Value", "Notes"), rows)
    bent = [c["name"] for c in channels if 2 * c["rolling"].flags.get("poor_fit", 0) > c["rolling"].count]
    if bent and not any("crossover" in channel["measures"] for channel in channels):
        print(f"The log-log plot of {', '.join(bent)} is bent. --measure crossover proposes a range of scales.")
    for channel in channels:
        if (removed := channel["rolling"].values.get("removed_beats")) and not rows:
            print(f"Beats removed from a window: {_spread(removed, '.0f')}. --measure beats counts them all.")


def _measure_rows(digest: "Digest") -> list[tuple[str, str]]:
    """A wavelet level takes one row."""
    values = digest.values
    rows = []
    for name, spread in values.items():
        if not name.startswith("level_"):
            rows.append((printable(name), _spread(spread, ".6g" if name.endswith("beats") else ".4g")))
        elif name.endswith("_low_hz"):
            level = name.removesuffix("_low_hz")
            high, h, width, sigma = (
                figure(values[f"{level}_{key}"].median) for key in ("high_hz", "hurst", "width", "sigma")
            )
            rows.append((f"{level}, {figure(spread.median)}–{high} Hz", f"H {h}, Δ {width}, σ {sigma}"))
    return rows


def _print_breath_scaling(channels: list[dict[str, Any]]) -> None:
    def cell(digest: "Digest", name: str = "hurst") -> str:
        # A median is no better than the windows behind it.
        usual = [FLAG_WORDS.get(flag, flag) for flag, count in digest.flags.items() if 2 * count > digest.count]
        spread = _spread(digest.values.get(name))
        return f"{spread}: {', '.join(usual)}" if usual else spread

    rows = [
        (
            c["name"],
            cell(c["per_breath"]),
            cell(c["per_breath"], "width"),
            cell(c["inspiration"]),
            cell(c["expiration"]),
        )
        for c in channels
        if c["per_breath"].count
    ]
    if rows:
        print_table(("Channel", "H per breath", "Δα per breath", "H in inspiration", "H in expiration"), rows)


def _print_variability(found: dict[str, Any]) -> None:
    print(f"Breath-to-breath variability: {variability_words.status(found, found['flags'])}")
    if rows := variability_words.rows(found):
        print_table(variability_words.HEADINGS, rows)


def _cell(values: dict[str, "Spread"], quantity: "Quantity") -> str:
    return _spread(values.get(quantity.name), f".{median_digits(quantity)}f")


def _spread(spread: "Spread | None", form: str = ".3f") -> str:
    if spread is None or spread.median is None:
        return "–"
    quartiles = f" ({spread.q1:{form}} to {spread.q3:{form}})" if spread.count > 1 else ""
    return f"{spread.median:{form}}{quartiles}"


def _flags(counts: dict[str, int], total: int) -> str:
    return ", ".join(f"{FLAG_WORDS.get(flag, flag)} {count}/{total}" for flag, count in counts.items())
