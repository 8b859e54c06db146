"""The curves of the lung tests, for reports, pages and figures. A curve's name is its entry in the legend."""

from bisect import bisect
from collections.abc import Iterable, Mapping, Sequence
from typing import Literal

from monitor.lung_tests.units import per_kpa
from stream_core.events import Blow, Impedance, Trial
from stream_core.lung_tests.oscillometry.guided import MeanImpedance
from stream_core.lung_tests.spirometry.curves import Curve
from stream_core.plots import Line, Plot
from stream_core.settings.impedance import PressureUnit

_Part = Literal["resistance", "reactance"]

_LETTERS: dict[_Part, str] = {"resistance": "R", "reactance": "X"}
_LEAST_SPAN_KPA_S_L = 0.2
_BEFORE_TIME_ZERO_S = 0.25


def impedance_plot(
    named: Mapping[str, Impedance | MeanImpedance],
    unit: PressureUnit = "kPa",
    part: _Part | None = None,
    title: str = "",
) -> Plot:
    """Plot resistance or reactance against frequency, or both if no `part` is chosen."""
    factor = per_kpa(unit)
    lines = []
    for name, impedance in named.items():
        for shown in [part] if part else _LETTERS:
            label = name if part else f"{_LETTERS[shown]} {name}"
            values = [factor * value for value in getattr(impedance, shown)]
            lines.append(Line(label, impedance.frequencies_hz, values, dots=True))
    return Plot(
        title or (part or "impedance").capitalize(),
        lines,
        x_label="frequency (Hz)",
        y_label=f"{unit}·s/L",
        least_span=factor * _LEAST_SPAN_KPA_S_L,
    )


def trial_loop_plots(named: Sequence[tuple[str, Trial]], unit: PressureUnit = "kPa") -> tuple[Plot, Plot]:
    """Plot the mean PV loop and the mean pseudophase plot of each trial."""
    factor = per_kpa(unit)

    def closed(curve: list[float], scale: float) -> list[float]:
        return [scale * value for value in curve + curve[:1]]

    volumes = []
    delayed = []
    for name, trial in named:
        pressure = closed(trial.pressure, factor)
        if trial.volume:
            volumes.append(Line(name, pressure, closed(trial.volume, 1)))
        if trial.delayed_pressure:
            delayed.append(Line(name, pressure, closed(trial.delayed_pressure, factor)))
    x_label = f"pressure ({unit})"
    return (
        Plot("Mean PV loop", volumes, x_label=x_label, y_label="volume (L)"),
        Plot("Mean pseudophase plot", delayed, x_label=x_label, y_label=f"P(t + T) ({unit})"),
    )


def flow_volume_plot(named: Iterable[tuple[str, Blow | Curve]], title: str = "Flow–volume") -> Plot:
    """Plot each blow's flow against its volume, with expiration upwards."""
    lines = [Line(name, blow.volume_l, blow.flow_l_s) for name, blow in named]
    return Plot(title, lines, x_label="volume (L)", y_label="flow (L/s)")


def volume_time_plot(named: Iterable[tuple[str, Blow | Curve]]) -> Plot:
    """Plot each blow's expiration alone, from just before time zero."""
    lines = []
    for name, blow in named:
        first = bisect(blow.time_s, -_BEFORE_TIME_ZERO_S)
        end = blow.volume_l.index(max(blow.volume_l)) + 1
        lines.append(Line(name, blow.time_s[first:end], blow.volume_l[first:end]))
    return Plot("Volume–time", lines, x_label="time (s)", y_label="volume (L)")
