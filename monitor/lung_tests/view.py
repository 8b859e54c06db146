"""What the page, the report and the command line need in order to show a guided test."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Generic, NamedTuple

from monitor.lung_tests.results_table import ResultsTable
from monitor.results.result import AnalysisResult
from monitor.words.table import Table
from stream_core.lung_tests.procedure import GuidedTest, ProcedureResult, ResultT, TrialT
from stream_core.lung_tests.reference.comparison import Compared
from stream_core.processing.quantity import Quantity
from stream_core.settings.impedance import PressureUnit
from stream_core.subject import Subject

STAGE_WORDS = {"before": "Before", "after": "After bronchodilator"}


class Context(NamedTuple):
    """Whose results they are, and how they are to be shown. An `ethnicity` chooses GLI-2012 in place of GLI Global."""

    person: Subject
    unit: PressureUnit = "kPa"
    ethnicity: str | None = None
    is_brief: bool = False
    """Whether the command line shows only the main results."""

    @classmethod
    def of(cls, result: AnalysisResult) -> "Context":
        """Give the context in which a result's tests are shown."""
        return cls(result.findings.procedure.person, result.findings.settings.impedance.unit, result.ethnicity)


class ReportParts(NamedTuple):
    """HTML for the first page and for the pages after it. `loops` takes the place of the last breaths' loops."""

    results: str
    curves: str = ""
    loops: str = ""


@dataclass(frozen=True, slots=True)
class View(Generic[TrialT, ResultT]):
    """How one test is shown. Each function takes its outcome, and gives nothing if there is nothing to show.

    Attributes:
        json_key: Where its outcome stands in `analyze --json`.
        verdicts: Its conclusions for the page, a sentence each.
        report: Its sections of the report.
        text: Its lines and tables on the command line.
        results: Its values before and after, beside their predictions.
        reference: Its values beside their predictions, by name.
        trend: The values that are followed from visit to visit. Empty means all.
    """

    test: GuidedTest[TrialT, ResultT]
    json_key: str
    verdicts: Callable[[ProcedureResult[TrialT, ResultT]], list[str]]
    report: Callable[[ProcedureResult[TrialT, ResultT], Context], ReportParts]
    text: Callable[[ProcedureResult[TrialT, ResultT], Context], Iterable[str | Table]]
    results: Callable[[ProcedureResult[TrialT, ResultT], Context], ResultsTable]
    reference: Callable[[ProcedureResult[TrialT, ResultT], Context], Mapping[str, Compared]] = lambda *_: {}
    trend: Sequence[Quantity] = ()
