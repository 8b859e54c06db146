"""Telling a lasting change of impedance from the way that it wanders in a healthy subject.

Distances from the baseline are logarithms of ratios, so 0.22 is a rise of 25%. Times count seconds of oscillation, so
the same rules hold over a continuous oscillation and from one trial to the next.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

from stream_core.alarms.lung_state import ImpedanceShiftState, Known
from stream_core.alarms.registry import AlarmRegistry, physiological
from stream_core.settings.alarms import AlarmSettings

_LASTS_S = 15
# Resistance forgets its past in about this time. Halfway from the baseline to where it was then is the best guess of
# where it should be now, and a sudden change is measured from that guess.
_MEMORY_S = 40
_SUDDEN = math.log(1.25)
_SLOW = math.log(1.33)
# For a subject who wanders more, the sudden threshold is this many times their RMS distance, but only so much higher.
_WANDER_FACTOR = 3.8
_MOST_WIDENING = 0.045
_WANDER_AVERAGED_S = 900
# After an alarm the change takes this long to show in full.
_SETTLING_S = 30
_SENSITIVITY = {"low": 1.4, "medium": 1.0, "high": 0.72}
_CAUSE = "impedance"


class _Change(NamedTuple):
    """One kind of change. Its thresholds are `factor` times those for a rise of resistance."""

    value: str
    factor: float
    meaning: str
    is_improvement: bool = False


_CHANGES = (
    # A rise of resistance, a fall of reactance, and a fall of resistance.
    _Change("resistance", 1.0, "Airways may have narrowed, or the tongue is in the way"),
    _Change("reactance", 1.4, "Small airways may have closed, or the lung is stiffer"),
    _Change("resistance", 1.4, "Airways may have opened, or there is a leak", is_improvement=True),
)


def _distances(values: Known, usual: Known) -> list[float]:
    """Return how far each of `_CHANGES` has gone. Reactance may be near zero, so it counts against all of |Z|."""
    rise = math.log(values["resistance"] / usual["resistance"])
    fall = (usual["reactance"] - values["reactance"]) / math.hypot(usual["resistance"], usual["reactance"])
    return [rise, math.copysign(math.log1p(abs(fall)), fall), -rise]


class ImpedanceShifts:
    """Raises one `shift` alarm for a change of impedance, and a new one if the change then goes further."""

    def __init__(self, state: ImpedanceShiftState, settings: AlarmSettings, registry: AlarmRegistry) -> None:
        self.state = state
        self._latch = settings.latch
        self._scale = _SENSITIVITY.get(settings.sensitivity, 1.0)
        self._registry = registry

    def is_usual(self, values: Known, usual: Known) -> bool:
        """Say whether values are near enough to the baseline to improve it."""
        return self.state.change is None and max(_distances(values, usual)) < _SUDDEN

    def take(self, channel: str, t: float, values: Known, usual: Known, expects_improvement: bool) -> None:
        """Judge the values of one more second of oscillation against the `usual` ones."""
        state = self.state
        distances = _distances(values, usual)
        state.recent = [*state.recent[1 - _MEMORY_S - _LASTS_S :], distances]
        if state.change is None and not expects_improvement:
            state.mean_square += (min(distances[0] ** 2, _SUDDEN**2) - state.mean_square) / _WANDER_AVERAGED_S
        if len(state.recent) < _LASTS_S:
            return
        columns = list(zip(*state.recent[-_LASTS_S:], strict=True))
        lasting = [min(column) for column in columns]
        if state.change is not None and max(columns[state.change]) < self._thresholds(state.change)[0] / 2:
            self._end(t)
        if state.settling_s:
            state.settling_s -= 1
            state.levels = [max(pair) for pair in zip(state.levels, lasting, strict=True)]
            return
        for kind, change in enumerate(_CHANGES):
            if self._has_changed(kind, lasting[kind]) and not (change.is_improvement and expects_improvement):
                self._raise(kind, channel, t, _complaint(change, values, usual))
                state.levels = [max(0.0, distance) for distance in lasting]
                return

    def forget(self, t: float) -> None:
        """Drop the evidence, and end the alarm."""
        self._end(t)
        self.state.recent = []

    def causes(self) -> Iterator[tuple[str, str]]:
        """Yield the key and cause of the alarm that stands."""
        if self.state.change is not None:
            yield self._key, _CAUSE

    @property
    def _key(self) -> str:
        return f"shift:impedance:{self.state.count}"

    def _thresholds(self, kind: int) -> tuple[float, float]:
        """Return the thresholds for a sudden and for a slow change."""
        wander = _WANDER_FACTOR * math.sqrt(self.state.mean_square)
        widening = min(max(wander - _SUDDEN, 0.0), _MOST_WIDENING)
        factor = self._scale * _CHANGES[kind].factor
        return factor * (_SUDDEN + widening), factor * (_SLOW + widening)

    def _has_changed(self, kind: int, lasting: float) -> bool:
        state = self.state
        sudden, slow = self._thresholds(kind)
        if state.change is not None:
            return lasting > state.levels[kind] + slow
        earlier = state.recent[0][kind] if len(state.recent) == _MEMORY_S + _LASTS_S else 0.0
        # A return from the other side is no change, however sudden.
        expected = max(earlier, -sudden / 2) / 2
        return lasting > min(slow, expected + sudden)

    def _raise(self, kind: int, channel: str, t: float, complaint: str) -> None:
        state = self.state
        is_further = state.change is not None
        # A relapse goes back to its alarm if that is still latched.
        if is_further or state.count == 0:
            self._end(t)
            state.count += 1
        state.change = kind
        state.raised_at = t
        state.settling_s = _SETTLING_S
        alarm = physiological(
            self._key, channel, t, f"a further change, {complaint}" if is_further else complaint, "medium"
        )
        self._registry.begin(self._key, _CAUSE, alarm, self._latch, outlasts_trial=True)

    def _end(self, t: float) -> None:
        self._registry.end(self._key, _CAUSE, t)
        self.state.change = None
        self.state.settling_s = 0


def _complaint(change: _Change, values: Known, usual: Known) -> str:
    now = values[change.value]
    before = usual[change.value]
    name = f"{change.value} at {usual['frequency_hz']:g} Hz"
    return f"{name} {before:.2f} → {now:.2f} kPa·s/L for {_LASTS_S} s. {change.meaning}"
