"""The tables of the sound detectors and of the further methods."""

from collections.abc import Mapping

from monitor.words.flags import flag_counts, in_words
from monitor.words.numbers import clock, figure, with_quartiles
from monitor.words.table import Table
from monitor.words.text import capitalised, printable
from stream_core.events import Measure
from stream_core.processing.plan import MethodPlan
from stream_core.results.findings import Findings
from stream_core.results.summary import MethodDigest

_LEVEL_VALUES = ("low_hz", "high_hz", "hurst", "width", "sigma")
_MOST_VERDICTS = 3
_DETECTOR_COLUMNS = {
    ("tones", "tone_share"): "Share of the time with a tone",
    ("tones", "tone_pitch_hz"): "Pitch (Hz)",
    ("crackles", "crackles_per_s"): "Crackles a second",
    ("crackles", "crackle_width_ms"): "Width (ms)",
}


def detector_table(findings: Findings) -> Table:
    """Tabulate the medians of wheezes and crackles, with a row for each sound."""
    methods = findings.summary.methods
    rows = [
        (channel, *(figure(methods[channel, method].spread(name).median) for method, name in _DETECTOR_COLUMNS))
        for channel in findings.analysis.detectors
    ]
    return Table(("Median of", *_DETECTOR_COLUMNS.values()), rows)


def latest_words(latest: Measure | None, is_stale: bool) -> str:
    """Say what a method's latest result is of, what it found, and what is doubtful."""
    if latest is None:
        return "Collecting its first window."
    window = f"{'OLD: ' if is_stale else ''}{latest.duration:.3g} s up to {clock(latest.t)}"
    doubts = f"⚠ {in_words(latest.flags)}" if latest.flags else ""
    return " · ".join(filter(None, (window, capitalised(latest.label), doubts)))


def value_table(plan: MethodPlan, values: Mapping[str, float | None]) -> Table:
    """Tabulate one method's values in one row, without those of its wavelet levels."""
    labels = plan.values | {"removed_beats": "beats removed"}
    names = [name for name in labels if name in values and not name.startswith("level_")]
    return Table([labels[name] for name in names], [[figure(values[name]) for name in names]] if names else [])


def level_table(values: Mapping[str, float | None]) -> Table:
    """Tabulate a method's wavelet levels, a row each."""
    lows = (name for name in values if name.startswith("level_") and name.endswith("_low_hz"))
    levels = (name.removesuffix("_low_hz") for name in lows)
    rows = [
        (level.removeprefix("level_"), *(figure(values.get(f"{level}_{key}")) for key in _LEVEL_VALUES))
        for level in levels
    ]
    return Table(("Level", "From (Hz)", "To (Hz)", "H", "Δ", "σ"), rows)


def all_methods_table(findings: Findings, only_asked: bool = False) -> Table:
    """Tabulate each value that a method has found, with its quartiles. `only_asked` leaves the sound detectors out."""
    rows = []
    for channel, own in findings.channels.items():
        detectors = {plan.name for plan in findings.analysis.detectors.get(channel, ())}
        for method, digest in own.digests.measures.items():
            if only_asked and method in detectors:
                continue
            notes = [verdict_counts(digest.labels, digest.count), flag_counts(digest.flags, digest.count)]
            if left_out := max((spread.left_out for spread in digest.values.values()), default=0):
                notes.append(f"{left_out} left out")
            first, *others = _method_rows(digest) or [("", "")]
            rows.append((channel, method, *first, printable("; ".join(filter(None, notes)))))
            rows += [("", "", *row, "") for row in others]
    return Table(("Channel", "Method", "Measure", "Value", "Notes"), rows)


def verdict_counts(labels: Mapping[str, int], total: int) -> str:
    """Say how often a method gave each of its first few verdicts."""
    return "; ".join(f"{label} {count}/{total}" for label, count in list(labels.items())[:_MOST_VERDICTS])


def _method_rows(digest: MethodDigest) -> list[tuple[str, str]]:
    """Give each value's name and figures. A wavelet level takes one row."""
    levels = level_table({name: spread.median for name, spread in digest.values.items()})
    rows = [
        (f"level_{level}, {low}–{high} Hz", f"H {hurst}, Δ {width}, σ {sigma}")
        for level, low, high, hurst, width, sigma in levels.rows
    ]
    for name, spread in digest.values.items():
        if spread.count and not name.startswith("level_"):
            rows.append((printable(name), with_quartiles(spread, ".6g" if name.endswith("beats") else ".4g")))
    return rows
