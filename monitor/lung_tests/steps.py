"""The results by step as tables and plots, for the terminal, the report, review and the page."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial
from typing import NamedTuple

from monitor.lung_tests.units import in_unit
from monitor.words.numbers import clock, median_digits, number
from monitor.words.table import Table
from stream_core.fractal.plots import h_plot
from stream_core.lung_tests.oscillometry.guided import INDICES, OSCILLOMETRY
from stream_core.lung_tests.spirometry.guided import SPIROMETRY
from stream_core.lung_tests.steps.course import Step
from stream_core.plots import Plot
from stream_core.results.by_step import WHEEZE_SHARE, StepValue
from stream_core.results.differences import mean_reach
from stream_core.results.findings import Findings

_OF_BREATHS = ("rate_per_min", "tidal_volume_l", "pv_physical_dimension", "ppp_physical_dimension")
_OF_TRIALS = ("r5", "x5")
_STRADDLES = "*"


class Column(NamedTuple):
    """One value through the steps. It is shown times `factor`, and its change in percent if it `is_relative`."""

    title: str
    of_step: Callable[[Step], StepValue]
    digits: int
    factor: float = 1.0
    is_relative: bool = False

    def value(self, found: StepValue) -> str:
        """Write a step's value."""
        shown = number(None if found.value is None else self.factor * found.value, self.digits)
        return shown + _STRADDLES * found.straddles

    def change(self, found: StepValue) -> str:
        """Write a step's change, or nothing for the reference."""
        if self.is_relative:
            return "" if found.change_percent is None else f"{number(found.change_percent, 1, '+')}%"
        return "" if found.change is None else number(self.factor * found.change, self.digits, "+")

    def change_with_interval(self, found: StepValue) -> str:
        """Write the change in the value's own unit, with its interval."""
        if found.change is None:
            return ""
        change = number(self.factor * found.change, self.digits, "+")
        if found.interval is None:
            return change
        low, high = (number(self.factor * bound, self.digits, "+") for bound in found.interval)
        return f"{change} ({low} to {high})"


def lead_channel(findings: Findings) -> str:
    """Choose the channel that stands for all where there is room for one.

    It is the one that hears the first wheeze best, or else the trachea, or the first sound.
    """
    by_step = findings.by_step
    if (step := by_step.first_wheeze()) is not None:
        return max(findings.channels, key=lambda name: by_step.of_method(step, name, "tones", WHEEZE_SHARE).value or 0)
    sounds = [name for name, own in findings.channels.items() if own.channel.kind == "sound"]
    tracheal = [name for name in sounds if "trachea" in name.casefold()]
    return (tracheal or sounds or [findings.analysis.breath_channel or next(iter(findings.channels))])[0]


def lung_test_columns(findings: Findings, names: Sequence[str] = ("fev1_l", "fvc_l", *_OF_TRIALS)) -> list[Column]:
    """Give those of FEV1, FVC, R5 and X5 that are among the `names`."""
    of_test = findings.by_step.of_test
    columns = [
        Column(title, partial(of_test, test=SPIROMETRY, name=name), digits=2, is_relative=True)
        for name, title in (("fev1_l", "FEV1 (L)"), ("fvc_l", "FVC (L)"))
        if name in names
    ]
    for index in (index for index in INDICES if index.name in names):
        quantity, factor = in_unit(index, findings.settings.impedance.unit)
        of_step = partial(of_test, test=OSCILLOMETRY, name=index.name)
        columns.append(Column(quantity.title, of_step, quantity.digits, factor, is_relative=index.name == "r5"))
    return columns


def wheeze_column(findings: Findings) -> Column:
    """Give the share of the time with a wheeze, in the channel that hears most."""
    return Column("Wheeze (%)", findings.by_step.wheeze_share, digits=0, factor=100)


def scaling_columns(findings: Findings, channel: str) -> list[Column]:
    """Give H and Δα of one channel."""
    of_windows = partial(findings.by_step.of_windows, channel=channel)
    return [
        Column(f"H, {channel}", partial(of_windows, name="hurst"), digits=3),
        Column(f"Δα, {channel}", partial(of_windows, name="width"), digits=3),
    ]


def breath_columns(findings: Findings) -> list[Column]:
    """Give the rate, the tidal volume and the loop dimensions."""
    return [
        Column(quantity.title, partial(findings.by_step.of_breaths, name=quantity.name), median_digits(quantity))
        for quantity in findings.breath_quantities()
        if quantity.name in _OF_BREATHS
    ]


def measured(findings: Findings, columns: Sequence[Column]) -> list[Column]:
    """Keep the columns that have a value in some step."""
    return [each for each in columns if any(each.of_step(step).value is not None for step in findings.by_step.steps)]


def step_label(findings: Findings, step: Step) -> str:
    """Give a step's name, and say if it is the reference."""
    return f"{step.name} (reference)" if step == findings.by_step.reference else step.name


def overview_table(findings: Findings, channel: str | None = None, is_brief: bool = False) -> Table:
    """Give a row for each step, with its dose, its main values, and the changes of its tests in percent."""
    tests = lung_test_columns(findings, ("fev1_l", "r5") if is_brief else ("fev1_l", "fvc_l", *_OF_TRIALS))
    signals = [wheeze_column(findings), *scaling_columns(findings, channel or lead_channel(findings))]
    columns = measured(findings, [*tests, *signals])
    steps = findings.by_step.steps
    has_doses = any(step.plan.dose is not None for step in steps)
    rows = []
    for step in steps:
        row = [step_label(findings, step), clock(findings.by_step.span(step)[0]) if _is_in_run(findings, step) else "–"]
        row += [step.plan.dose_in_words] * has_doses
        for column in columns:
            found = column.of_step(step)
            change = column.change(found) if column.is_relative else ""
            row.append(f"{column.value(found)} ({change})" if change else column.value(found))
        rows.append(row)
    return Table(["Step", "From", *["Dose"] * has_doses, *(column.title for column in columns)], rows)


def changes_table(findings: Findings, columns: Sequence[Column]) -> Table:
    """Give a row for each step, with each value and its change from the reference step."""
    columns = measured(findings, columns)
    rows = []
    for step in findings.by_step.steps if columns else ():
        row = [step_label(findings, step)]
        for column in columns:
            found = column.of_step(step)
            row += [column.value(found), column.change_with_interval(found)]
        rows.append(row)
    return Table(["Step", *(title for column in columns for title in (column.title, "Change (95%)"))], rows)


def changes_tables(findings: Findings, channels: Sequence[str]) -> Iterator[Table]:
    """Give all changes with their intervals, in tables of two values each."""
    columns = measured(findings, [*lung_test_columns(findings), *breath_columns(findings), wheeze_column(findings)])
    for first in range(0, len(columns), 2):
        yield changes_table(findings, columns[first : first + 2])
    for channel in channels:
        yield changes_table(findings, scaling_columns(findings, channel))


def straddling_note(tables: Sequence[Table]) -> str:
    """Explain the star, if one of these tables has it."""
    has_star = any(cell.endswith(_STRADDLES) for table in tables for row in table.rows for cell in row[1:])
    return f"{_STRADDLES} The step is shorter than a window, so this value reaches into its neighbours." * has_star


def h_by_step_plot(findings: Findings, channel: str) -> Plot:
    """Plot the median h(q) of one channel in each step."""
    q = findings.channels[channel].digests.q
    curves = {step.name: findings.by_step.median_h(step, channel) for step in findings.by_step.steps}
    return h_plot({name: (q, h) for name, h in curves.items() if h}, f"h(q) of {channel} by step")


def load_statistics() -> None:
    """Load what the intervals need, which takes a second the first time."""
    mean_reach([0.0, 1.0])


def _is_in_run(findings: Findings, step: Step) -> bool:
    """A step from before a visit was resumed has no time on this run's clock."""
    return findings.by_step.span(step)[1] > 0
