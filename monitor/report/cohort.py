"""The report of a cohort."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from statistics import median

from acquire.batch.assignments import Recipe
from acquire.batch.cohort.running import Cohort
from monitor.drawing.markup import paragraph, section, table
from monitor.drawing.svg_chart import chart
from monitor.report.cohort_figures import FigureSection, figures_html, with_interval
from monitor.report.document import document, methods_section
from monitor.words.table import Table
from monitor.words.text import DISCLAIMER
from stream_core.groups.comparison import Groups
from stream_core.groups.contrasts import Contrast
from stream_core.groups.effects import Interval
from stream_core.groups.shapes import box_plot, trend_plot

_MOST_TESTS = 20
_MOST_BOXES = 600
_MOST_TRENDS = 10
_MOST_NAMED = 4
_TRENDS_DRAWN = 4
_UNEQUAL_LENGTHS = 1.3
_LEVEL = 0.05
_TEST_WORDS = {
    "Mann–Whitney": "Independent groups were compared in pairs by two-sided Mann–Whitney tests, with Cohen's d and "
    "Welch's interval for the difference of their means.",
    "ANOVA": "All groups together were compared by one-way ANOVA, with η².",
    "ANCOVA": "ANCOVA allowed for {covariates}, with partial η².",
    "Wilcoxon": "Conditions of the same subjects were compared by two-sided Wilcoxon signed-rank and paired t tests on "
    "complete pairs, with Cohen's dz and the mean difference.",
    "Friedman": "All conditions together were compared by Friedman's test, with Kendall's W.",
}


def _most_telling_first(contrasts: Sequence[Contrast]) -> list[Contrast]:
    return sorted(contrasts, key=lambda contrast: (not contrast.primary, contrast.p_holm, contrast.p))


def _difference(contrast: Contrast) -> str:
    return with_interval(Interval(contrast.difference, contrast.difference_low, contrast.difference_high))


def short_test_table(groups: Groups, most: int) -> Table:
    """Tabulate the primary outcomes, or else the smallest p, narrowly enough for a terminal."""
    primary = [contrast for contrast in groups.contrasts if contrast.primary]
    # Of two groups, an ANOVA adds nothing to the row that has their difference.
    ranked = _most_telling_first(
        [each for each in groups.contrasts if each.test != "ANOVA" or each.sizes.count("vs") > 1]
    )
    rows = [
        (f"{each.measure} of {each.channel}", each.test, each.groups, _difference(each), f"{each.p_holm:.2g}")
        for each in (primary or ranked)[:most]
    ]
    return Table(("Primary outcome" if primary else "Measure", "Test", "Groups", "Difference (95% CI)", "Holm p"), rows)


def _test_table(contrasts: Sequence[Contrast]) -> str:
    rows = [
        (
            f"{each.measure} of {each.channel}",
            each.test,
            f"{each.groups} ({each.sizes})",
            _difference(each),
            f"{each.effect} {with_interval(Interval(each.effect_size, each.effect_low, each.effect_high))}",
            *(f"{p:.2g}" for p in (each.p, each.p_holm, each.p_fdr)),
        )
        for each in contrasts
    ]
    headings = ("Measure", "Test", "Groups (subjects)", "Difference (95% CI)", "Effect (95% CI)", "p", "Holm", "FDR")
    return f'<div class="tests">{table(headings, rows)}</div>' if rows else ""


def _some_of(names: Sequence[str]) -> str:
    more = f" and {len(names) - _MOST_NAMED} more" if len(names) > _MOST_NAMED else ""
    return ", ".join(names[:_MOST_NAMED]) + more


def _verdict(groups: Groups) -> str:
    counted = [contrast for contrast in groups.contrasts if contrast.primary or not groups.primary]
    if groups.contrasts and not counted:
        return "No primary outcome is tested: that needs values that vary, from two subjects in each of two groups."
    if not counted:
        return "Nothing is tested: that needs two groups of two subjects, with channels of the same name."
    totals = Counter(contrast.test for contrast in counted)
    passed = Counter(contrast.test for contrast in counted if contrast.p_holm <= _LEVEL)
    *others, last = (f"{passed[test]} of {total} {test} tests" for test, total in totals.items())
    counts = " and ".join(filter(None, (", ".join(others), last)))
    of_what = " of the primary outcomes" if groups.primary else ""
    return f"After Holm's correction, {counts}{of_what} are significant at 5%."


def _design_findings(cohort: Cohort, groups: Groups) -> list[str]:
    words = []
    if pairs := [" and ".join(group for group in cohort.groups if group in pair) for pair in groups.paired]:
        words.append(
            f"These groups have the same subjects, so their tests are paired: {_some_of(pairs)}. If the same names "
            "mean different people, add --independent."
        )
    if spoilt := [entry.member.title for entry in cohort.entries if any(each.spoilt for each in entry.sample.readings)]:
        words.append(
            f"In {len(set(spoilt))} of the files, such as {spoilt[0]}, a flag spoils some value in every window or "
            "breath. Those values are not compared, and results.csv marks them as spoilt."
        )
    if cohort.by_step:
        entered = {entry.member for entry in cohort.entries}
        if stepless := [member.title for member in cohort.results if member not in entered]:
            words.append(f"These files have no steps, and are not compared: {_some_of(stepless)}.")
    if troubled := [(member, result) for member, result in cohort.results.items() if result.notices]:
        member, result = troubled[0]
        words.append(f"Plug-ins failed in {len(troubled)} files, such as {member.title}. {result.notices[0]}")
    return words


def findings(cohort: Cohort, groups: Groups, recipe: Recipe) -> list[str]:
    """Give the result in a sentence, and then any warnings."""
    words = [_verdict(groups), *_design_findings(cohort, groups)]
    words += _covariate_findings(groups)
    if groups.mixed:
        words.append(
            f"H and Δα of {_some_of(groups.mixed)} are not compared: some recordings were taken as noise and others as "
            "a walk. Choose one for all, such as with --set all.mode=noise."
        )
    lengths = sorted(cohort.usual_durations().values()) or [0.0]
    if recipe.measures and "measure_window_s" not in str(recipe.sets) and lengths[-1] > _UNEQUAL_LENGTHS * lengths[0]:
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
    if unused := [name for name in groups.covariates if name not in groups.adjusted_for and not groups.paired]:
        words.append(f"No test allows for {', '.join(unused)}: it must vary, and be known for over half the subjects.")
    if groups.trends:
        passed = sum(trend.p_holm <= _LEVEL for trend in groups.trends)
        words.append(f"Within groups, {passed} of {len(groups.trends)} trends with a covariate are significant.")
    return words


def methods_of(cohort: Cohort, groups: Groups) -> str:
    """Give the methods paragraph of the files with that of the statistics, and then the sources."""
    of_files, others = cohort.methods()
    text, _, sources = of_files.partition("\n")
    sentences = [text, "Each subject counted once in a group, with the mean of its recordings."]
    if any(entry.sample.trials for entry in cohort.entries):
        sentences.append("A subject's accepted trials in one group were judged together as one test.")
    if groups.contrasts:
        used = {contrast.test for contrast in groups.contrasts}
        tested = {(contrast.channel, contrast.measure) for contrast in groups.contrasts}
        covariates = ", ".join(groups.adjusted_for)
        sentences += [words.format(covariates=covariates) for test, words in _TEST_WORDS.items() if test in used]
        if groups.primary:
            named = ", ".join(f"{measure} of {channel}" for channel, measure in groups.primary)
            sentences.append(f"The primary outcomes were {named}; they were corrected apart from the others.")
        sentences.append(
            f"Intervals are at 95%. {len(tested)} measures were tested, and "
            "p was corrected within each kind of test by the methods of Holm and of Benjamini and Hochberg."
        )
    differing = f"{others} files had other channels or settings; about.json describes each." if others else ""
    return "\n".join(filter(None, (" ".join(sentences).strip(), sources, differing)))


def render_cohort(
    title: str, made_with: str, cohort: Cohort, groups: Groups, recipe: Recipe, figures: Sequence[FigureSection]
) -> str:
    """Make the whole report, as one HTML document. `made_with` names the version and the flags."""
    order = cohort.groups
    failed = [(member.title, result.error) for member, result in cohort.results.items() if result.error]
    recordings = Counter(entry.group for entry in cohort.analysed)
    subjects = Counter(group for group, _ in {(entry.group, entry.subject) for entry in cohort.analysed})
    simulated = sum(result.simulated for result in cohort.results.values())
    ranked = _most_telling_first(groups.contrasts)
    verdict, *warnings = findings(cohort, groups, recipe)
    how_to_read = (
        "A difference is the second group's mean less the first's. Holm bounds the chance of any false finding, and "
        "FDR their share. tests.csv has all tests."
    )
    return document(
        title,
        f"<h1>Cohort report{f' ({simulated} simulated recordings)' if simulated else ''}</h1>",
        paragraph(verdict, "pattern"),
        *map(paragraph, warnings),
        paragraph(f"{title} · {made_with} · {DISCLAIMER}", "small"),
        figures_html(figures),
        section("Groups", table(("Group", "Subjects", "Recordings"), [(g, subjects[g], recordings[g]) for g in order])),
        section("Files that could not be analysed", table(("File", "Reason"), failed)),
        section("Primary outcomes", _test_table([each for each in ranked if each.primary])),
        section("The smallest p", _test_table([each for each in ranked if not each.primary][:_MOST_TESTS])),
        paragraph(how_to_read, "small") if ranked else "",
        _covariates(groups, order),
        _boxes(groups, order),
        methods_section(methods_of(cohort, groups)),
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


def _boxes(groups: Groups, order: Sequence[str]) -> str:
    """Give a box plot of each outcome, in a section for each channel."""
    least_p: dict[tuple[str, str], float] = {}
    for each in groups.contrasts:
        key = (each.channel, each.measure)
        least_p[key] = min(each.p_holm, least_p.get(key, 1))
    shown = set(sorted(groups.outcomes, key=lambda key: least_p.get(key, 2))[:_MOST_BOXES])
    width = 228 if len(order) <= 3 else 340 if len(order) <= 6 else 690
    charts = defaultdict(list)
    for channel, measure in filter(shown.__contains__, groups.values):
        title = f"{measure} *" if least_p.get((channel, measure), 1) <= _LEVEL else measure
        charts[channel].append(chart(box_plot(title, groups.values[channel, measure], order), (width, 160)))
    if not charts:
        return ""
    note = "* A test is significant after Holm's correction."
    if left_out := len(groups.outcomes) - len(shown):
        note += f" {left_out} plots with the largest p are left out."
    return "".join(section(channel, *some) for channel, some in charts.items()) + paragraph(note, "small")
