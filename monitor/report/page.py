"""The report as a whole: its first page, and the order of all that follows."""

from collections.abc import Callable, Sequence
from html import escape
from importlib.metadata import version

from monitor.drawing.markup import paragraph
from monitor.lung_tests.registry import VIEWS
from monitor.lung_tests.view import Context
from monitor.report.document import document, methods_section
from monitor.report.heading import running_head, subject_facts
from monitor.report.signals import signal_sections
from monitor.report.steps import challenge_section, steps_section
from monitor.results.result import AnalysisResult
from monitor.words.numbers import clock
from monitor.words.text import DISCLAIMER
from stream_core.lung_tests.reference.prediction import NORMAL_Z
from stream_core.results.methods_paragraph import methods_paragraph


def render_report(result: AnalysisResult) -> str:
    """Make the whole report, as one HTML document."""
    return _report(result, lambda trial_loops: signal_sections(result, trial_loops))


def render_joint_report(whole: AnalysisResult, files: Sequence[AnalysisResult]) -> str:
    """Make the report of several files. The tests are those of the `whole`, and each file's signals follow."""

    def signal_pages(trial_loops: str) -> str:
        parts = [trial_loops]
        for place, file in enumerate(files, 1):
            title = escape(f"File {place} of {len(files)}: {file.title}")
            parts += [f'<div class="new-page"></div><h1>{title}</h1>', _source(file), signal_sections(file)]
        return "".join(parts)

    return _report(whole, signal_pages)


def _report(result: AnalysisResult, signal_pages: Callable[[str], str]) -> str:
    """`signal_pages` gives the pages after those of the tests. It is passed the trials' loops, to place them."""
    procedure = result.findings.procedure
    tests = [view.report(procedure.outcome(view.test), Context.of(result)) for view in VIEWS]
    test_results = "".join(test.results for test in tests)
    # A challenge takes the first page. The tests' own tables are then those of its baseline.
    challenge = challenge_section(result.findings)
    body = [
        _opening(result, challenge or test_results),
        f"<h1>Baseline of the challenge</h1>{test_results}" if challenge and test_results else "",
        steps_section(result.findings),
        *(test.curves for test in tests),
        signal_pages("".join(test.loops for test in tests)),
        methods_section(methods_paragraph(result.findings, version("fractalung"), result.simulated, result.ethnicity)),
    ]
    return document(result.title, *body, running_head=running_head(procedure, result.started, result.simulated))


def _opening(result: AnalysisResult, test_results: str) -> str:
    """Give the first page. The tests' results have it to themselves, and notes of any length come after it."""
    title = "Lung-function report (simulated data)" if result.simulated else "Lung-function report"
    heading = f"<h1>{title}</h1>{subject_facts(result.findings.procedure, result.started)}"
    if not test_results:
        return heading + paragraph(DISCLAIMER, "small") + _source(result)
    caution = f"{DISCLAIMER} A pattern is not a diagnosis. The normal range is z within ±{NORMAL_Z}."
    if result.notices:
        caution += " The next page has notes on how the file was read."
    first_page = f"{heading}{paragraph(caution, 'small')}{test_results}"
    return f'<div class="first-page new-page">{first_page}</div>{_source(result)}'


def _source(result: AnalysisResult) -> str:
    source = paragraph(f"Source: {result.title} · Length: {clock(result.duration)}", "small")
    notices = (paragraph(notice, "small") for notice in (*result.notices, *result.findings.analysis.notes))
    return source + _covered_span(result) + "".join(notices)


def _covered_span(result: AnalysisResult) -> str:
    if result.covers_from is None:
        return ""
    return paragraph(
        f"Medians, trends, markers and alarms cover only {clock(result.covers_from)} to "
        f"{clock(result.covers_from + result.duration)}, since the dashboard was restarted or the replay was moved. "
        "For all of it, run fractalung analyze --report on the recording."
    )
