"""The report of a cohort."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from importlib.metadata import version
from statistics import median

from acquire.batch.assignments import Recipe
from acquire.batch.cohort.running import Cohort
from monitor.drawing.markup import paragraph, section, table
from monitor.drawing.svg_chart import chart
from monitor.report.document import document
from monitor.words.numbers import figure
from monitor.words.text import DISCLAIMER
from stream_core.groups.comparison import Contrast, Groups
from stream_core.groups.shapes import LoopLaw, box_plot, law_plot, loop_laws, trend_plot

TEST_HEADINGS = ("Channel", "Measure", "Test", "Groups", "Subjects", "p", "Holm", "FDR")
_MOST_TESTS = 20
_MOST_BOXES = 600
_MOST_TRENDS = 10
_TRENDS_DRAWN = 4
_UNEQUAL = 1.3


def test_rows(contrasts: Sequence[Contrast], most: int) -> list[Sequence[str]]:
    return [
        (c.channel, c.measure, c.test, c.groups, c.sizes, *(f"{p:.2g}" for p in (c.p, c.p_holm, c.p_fdr)))
        for c in sorted(contrasts, key=lambda contrast: (contrast.p_holm, contrast.p))[:most]
    ]


def findings(cohort: Cohort, groups: Groups, recipe: Recipe) -> list[str]:
    """The result in a sentence, and then any warnings."""
    totals, passed = (Counter(c.test for c in groups.contrasts if c.p_holm <= level) for level in (1, 0.05))
    counts = " and ".join(f"{passed[test]} of {total} {test} tests" for test, total in totals.items())
    counts = counts.replace(" and ", ", ", len(totals) - 2) if len(totals) > 2 else counts
    untested = "Nothing is tested: that needs two groups of two subjects, with channels of the same name."
    words = [f"After Holm's correction, {counts} are significant at 5%." if totals else untested]
    words += _covariate_findings(groups)
    if groups.mixed:
        names = ", ".join(groups.mixed[:4]) + (f" and {len(groups.mixed) - 4} more" if groups.mixed[4:] else "")
        words.append(
            f"H and Δα of {names} are not compared: some recordings were taken as noise and others as a walk. Choose "
            "one for all, such as with --set all.mode=noise."
        )
    lengths = sorted(cohort.usual_durations().values()) or [0.0]
    if recipe.measures and "measure_window_s" not in str(recipe.sets) and lengths[-1] > _UNEQUAL * lengths[0]:
        words.append(
            f"The groups' recordings differ in length ({lengths[0]:.0f} to {lengths[-1]:.0f} s), which alone can "
            "shift a width or an entropy. Give all the same window with --set all.measure_window_s=SECONDS."
        )
    return words


def _covariate_findings(groups: Groups) -> list[str]:
    words = []
    adjusted_for = ", ".join(groups.adjusted_for)
    if any(contrast.test == "ANCOVA" for contrast in groups.contrasts):
        words.append(f"ANCOVA compares the groups at equal {adjusted_for}. Subjects who lack one are left out of it.")
    elif adjusted_for and groups.contrasts:
        words.append(f"No test allows for {adjusted_for}: subjects are too few, or these go wholly with the groups.")
    if unused := [name for name in groups.covariates if name not in groups.adjusted_for]:
        words.append(f"No test allows for {', '.join(unused)}: it must vary, and be known for over half the subjects.")
    if groups.trends:
        passed = sum(trend.p_holm <= 0.05 for trend in groups.trends)
        words.append(f"Within groups, {passed} of {len(groups.trends)} trends with a covariate are significant.")
    return words


def render_cohort(title: str, recipe: Recipe, cohort: Cohort, groups: Groups) -> str:
    order = list(dict.fromkeys(member.group for member in cohort.results))
    failed = [(member.name, result.error) for member, result in cohort.results.items() if result.error]
    files = Counter(member.group for member, result in cohort.results.items() if not result.error)
    simulated = sum(result.simulated for result in cohort.results.values())
    method = (
        "Each subject counts once, with the mean of its recordings' medians; flagged windows are included. Groups are "
        "taken as independent, even if they share subjects. Holm bounds the chance of any false finding, and FDR "
        "(Benjamini and Hochberg) their share, each over all tests of a kind. tests.csv has them all."
    )
    return document(
        title,
        f"<h1>Cohort report{f' ({simulated} simulated recordings)' if simulated else ''}</h1>",
        *(paragraph(words, "" if n else "verdict") for n, words in enumerate(findings(cohort, groups, recipe))),
        paragraph(f"{title} · Fractalung {version('fractalung')} {recipe.flags} · {DISCLAIMER}", "small"),
        table(("Group", "Recordings analysed"), [(group, files[group]) for group in order]),
        section("Files that could not be analysed", table(("File", "Reason"), failed)),
        section("The smallest p", table(TEST_HEADINGS, test_rows(groups.contrasts, _MOST_TESTS))),
        paragraph(method, "small"),
        _covariates(groups, order),
        _laws(loop_laws(groups)),
        _boxes(groups, order),
    )


def _covariates(groups: Groups, order: Sequence[str]) -> str:
    if not groups.covariates:
        return ""

    def described(group: str, name: str) -> str:
        values = [value for (own, _), value in groups.covariates[name].items() if own == group]
        return f"{median(values):.3g} ({min(values):.3g} to {max(values):.3g}), n = {len(values)}" if values else "–"

    strongest = sorted(groups.trends, key=lambda trend: trend.p)[:_MOST_TRENDS]
    rows = [
        (t.channel, t.measure, t.covariate, t.group, t.subjects, f"{t.slope:.2g}", f"{t.r:.2f}", f"{t.p_holm:.2g}")
        for t in strongest
    ]
    drawn = list({(t.channel, t.measure, t.covariate): t for t in strongest}.values())[:_TRENDS_DRAWN]
    return section(
        "Age, height and weight",
        table(
            ("Group", *groups.covariates),
            [(group, *(described(group, name) for name in groups.covariates)) for group in order],
        ),
        paragraph("Median and range. The strongest trends within a group follow; covariates.csv has all.", "small"),
        table(("Channel", "Measure", "Covariate", "Group", "Subjects", "Slope", "r", "Holm"), rows),
        *(chart(trend_plot(trend, groups, order)) for trend in drawn),
    )


def _laws(laws: Sequence[LoopLaw]) -> str:
    rows = [
        (
            law.channel, law.loop, "physical" if law.physical else "own range", law.group, len(law.constants),
            f"{law.a:.3g}", figure(law.b), figure(law.r2),
        )
        for law in laws
    ]  # fmt: skip
    loops = dict.fromkeys((law.channel, law.loop) for law in laws)
    charts = (chart(law_plot([law for law in laws if (law.channel, law.loop) == loop])) for loop in loops)
    headings = ("Channel", "Loop", "Axes", "Group", "Subjects", "A", "B", "R²")
    return section("C = A·Fd^B", table(headings, rows), *charts)


def _boxes(groups: Groups, order: Sequence[str]) -> str:
    least: dict[tuple[str, str], float] = {}
    for each in groups.contrasts:
        least[each.channel, each.measure] = min(each.p_holm, least.get((each.channel, each.measure), 1))
    shown = set(sorted(groups.values, key=lambda key: least.get(key, 2))[:_MOST_BOXES])
    charts = defaultdict(list)
    size = (228 if len(order) <= 3 else 340 if len(order) <= 6 else 690, 160)
    for (channel, measure), values in groups.values.items():
        if (channel, measure) in shown:
            title = measure + " *" * (least.get((channel, measure), 1) <= 0.05)
            charts[channel].append(chart(box_plot(title, values, order), size))
    more = f" {len(groups.values) - len(shown)} plots with the largest p are left out." * (
        len(shown) < len(groups.values)
    )
    note = paragraph(f"* A test is significant after Holm's correction.{more}", "small")
    return "".join(section(channel, *some) for channel, some in charts.items()) + note * bool(charts)
