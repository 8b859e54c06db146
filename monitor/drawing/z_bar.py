"""A z-score as a mark on a bar, whose shaded middle is the normal range."""

from collections.abc import Mapping, Sequence

from monitor.words.numbers import number
from stream_core.events import Stage
from stream_core.lung_tests.reference.prediction import NORMAL_Z

_REACH_Z = 5
_WIDTH = 150
_MARGIN = 8
# A disc and a hollow diamond, so that they differ in black and white too.
_SHAPES = {"before": "m-3.2 0a3.2 3.2 0 1 0 6.4 0a3.2 3.2 0 1 0-6.4 0", "after": "m-3.8 0l3.8-3.8l3.8 3.8l-3.8 3.8z"}


def _place(z: float) -> float:
    return _WIDTH / 2 + max(-1, min(1, z / _REACH_Z)) * (_WIDTH / 2 - _MARGIN)


def z_bar(scores: Mapping[Stage, float | None]) -> str:
    """Nothing without a score. One beyond the bar is an arrow at its end."""
    known = {stage: z for stage, z in scores.items() if z is not None}
    if not known:
        return ""
    low, high = _place(-NORMAL_Z), _place(NORMAL_Z)
    parts = [
        f'<rect class="range" x="{_MARGIN}" y="1" width="{_WIDTH - 2 * _MARGIN}" height="12"/>',
        f'<rect class="normal" x="{low:.1f}" y="1" width="{high - low:.1f}" height="12"/>',
        f'<path class="grid zero" d="M{_WIDTH / 2} 1v12"/>',
    ]
    for stage, z in known.items():
        y = 7 if len(known) == 1 else 5 if stage == "before" else 9
        shape = _SHAPES[stage] if abs(z) <= _REACH_Z else f"m0-3.5l{7 if z > 0 else -7} 3.5l{-7 if z > 0 else 7} 3.5z"
        parts.append(f'<path class="{stage}" d="M{_place(z):.1f} {y}{shape}"/>')
    label = ", ".join(f"z {stage} {number(z, 1, '+')}" for stage, z in known.items())
    return f'<svg viewBox="0 0 {_WIDTH} 14" role="img" aria-label="{label}">{"".join(parts)}</svg>'


def z_scale(stages: Sequence[Stage]) -> str:
    """The heading of a column of bars: what the marks mean, and the scale."""
    parts = [f'<text x="{_place(z):.1f}" y="23">{number(z, 0, "+" if z else "")}</text>' for z in range(-4, 5, 2)]
    if "after" not in stages:
        parts.append(f'<text x="{_WIDTH / 2}" y="10">z-score</text>')
    else:
        for x, stage in zip((32, 88), stages, strict=False):
            parts.append(f'<path class="{stage}" d="M{x} 7{_SHAPES[stage]}"/><text x="{x + 21}" y="10">{stage}</text>')
    return f'<svg viewBox="0 0 {_WIDTH} 24" role="img" aria-label="z-score">{"".join(parts)}</svg>'
