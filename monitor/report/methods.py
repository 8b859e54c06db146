"""The optional measures, for the report and for the dashboard's details."""

from collections.abc import Mapping
from html import escape

from msgspec.structs import replace

from monitor.drawing.markup import paragraph, section, table
from monitor.drawing.svg_chart import chart
from monitor.words.flags import in_words
from monitor.words.numbers import clock, figure
from stream_core.plots import Line, Plot
from stream_core.processing.plan import MethodPlan, MethodPlans
from stream_core.results.summary import MethodTally, Summary

_WIDTH = 228
_HEIGHT = 170
_VALUES_PER_COLUMN = 4
_BAND_VALUES = ("low_hz", "high_hz", "hurst", "width", "sigma")
_DETECTOR_COLUMNS = {
    ("tones", "tone_share"): "Share of the time with a tone",
    ("tones", "tone_pitch_hz"): "Pitch (Hz)",
    ("crackles", "crackles_per_s"): "Crackles a second",
    ("crackles", "crackle_width_ms"): "Width (ms)",
}


def methods_sections(plans: MethodPlans, summary: Summary) -> str:
    return "".join(
        section(
            f"Further measures of {channel}",
            *(_medians_block(plan, summary.methods[channel, plan.name]) for plan in some),
        )
        for channel, some in plans.items()
    )


def detectors_section(plans: MethodPlans, summary: Summary) -> str:
    """A row for each sound. Each detector's pictures are of the channel in which it found most."""
    rows = []
    strongest: dict[str, tuple[float, str]] = {}
    for channel, some in plans.items():
        for plan in some:
            tally = summary.methods[channel, plan.name]
            if (level := tally.spread(next(iter(plan.values))).median) is not None:
                strongest[plan.name] = max(strongest.get(plan.name, (-1.0, "")), (level, channel))
        medians = (summary.methods[channel, method].spread(name).median for method, name in _DETECTOR_COLUMNS)
        rows.append((channel, *map(figure, medians)))
    blocks = [
        _medians_block(replace(plan, title=f"{plan.title} of {channel}"), summary.methods[channel, method])
        for method, (_, channel) in strongest.items()
        for plan in plans[channel]
        if plan.name == method
    ]
    if not blocks:
        return ""
    return section("Wheezes and crackles", table(("Median of", *_DETECTOR_COLUMNS.values()), rows), *blocks)


def _medians_block(plan: MethodPlan, tally: MethodTally) -> str:
    if tally.latest is None:
        return _block(plan, "No window yet.", {}, tally)
    flags = ", ".join(f"{in_words([flag])} {count}/{tally.count}" for flag, count in tally.flags.items())
    windows = f"Over {tally.latest.duration:.4g} s"
    if tally.count > 1:
        windows = (
            f"Medians of {tally.count} windows of {tally.latest.duration:.4g} s; pictures and words are of the last"
        )
    words = ". ".join(filter(None, (windows, _sentence(tally.latest.label), flags and f"Flagged: {flags}")))
    medians = {name: tally.spread(name).median for name in tally.latest.values}
    return _block(plan, f"{words}.", medians, tally)


def latest_block(plan: MethodPlan, tally: MethodTally, is_stale: bool) -> str:
    if (latest := tally.latest) is None:
        return _block(plan, "Collecting its first window.", {}, tally)
    doubts = f"⚠ {in_words(latest.flags)}" if latest.flags else ""
    words = (
        f"{'OLD: ' if is_stale else ''}{latest.duration:.3g} s up to {clock(latest.t)}",
        _sentence(latest.label),
        doubts,
    )
    return _block(plan, " · ".join(filter(None, words)), latest.values, tally, is_stale)


def _sentence(label: str) -> str:
    return label[:1].upper() + label[1:]


def _block(
    plan: MethodPlan, words: str, values: Mapping[str, float | None], tally: MethodTally, is_stale: bool = False
) -> str:
    plots = list(tally.picture.plots if tally.picture else ())
    if (first := next((name for name in plan.values if tally.trend(name)), None)) and tally.count > 1:
        t, y = zip(*tally.trend(first), strict=True)
        plots.append(Plot(f"Trend of {plan.values[first]}", [Line("", t, y, len(t) < 40)], "time (s)", " "))
    # A block is one, two or three charts wide, so that small ones share a row.
    spans = [1 + (plot.shading is not None) for plot in plots]
    columns = 3 if len(values) > _VALUES_PER_COLUMN else min(3, max(1, sum(spans)))
    charts = (
        chart(plot, (_WIDTH * span, _HEIGHT), (_WIDTH + 6) * columns) for plot, span in zip(plots, spans, strict=True)
    )
    parts = f"<h3>{escape(plan.title)}</h3>{paragraph(words, 'small')}{_values(plan, values)}{''.join(charts)}"
    classes = "method stale" if is_stale else "method"
    return f'<div class="{classes}" style="width:{33.3 * columns:.1f}%">{parts}</div>'


def _values(plan: MethodPlan, values: Mapping[str, float | None]) -> str:
    labels = plan.values | {"removed_beats": "beats removed"}
    levels = [name.removesuffix("low_hz") for name in values if name.startswith("level_") and name.endswith("low_hz")]
    rows = [(n, *(figure(values.get(level + key)) for key in _BAND_VALUES)) for n, level in enumerate(levels, 1)]
    others = {name: label for name, label in labels.items() if name in values and not name.startswith(tuple(levels))}
    plain = table(list(others.values()), [[figure(values[name]) for name in others]] if others else [])
    return table(("Level", "From (Hz)", "To (Hz)", "H", "Δ", "σ"), rows) + plain
