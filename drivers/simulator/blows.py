"""The simulated patient's forced blows, good and bad."""

import math
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from drivers.simulator.scenarios import Scenario
from stream_core.numeric.arrays import Floats

Effort = Literal["good", "slow_start", "cough", "early_end", "not_full"]
# Any five in a row hold three good ones.
EFFORTS: tuple[Effort, ...] = (
    "good", "slow_start", "good", "cough", "good", "good", "early_end", "good", "not_full", "good",
)  # fmt: skip
_RATE = 1000
_ADULT_FVC_L = 4.7
_ADULT_COMPLIANCE_L_KPA = 0.5
# The share of the vital capacity that lies above the resting volume.
_INSPIRATORY_SHARE = 0.68
_SCATTER = 0.006
# All the air is then in the slow compartment.
_MOST_OBSTRUCTION = 1.63
_FIRST_UNASKED_S = 12.0


@dataclass(slots=True)
class BlowRequests:
    """Blows may be asked for while the simulator runs. Each begins after the breath that is under way at its time."""

    times_s: list[float] = field(default_factory=list)

    def due_s(self, number: int, scenario: Scenario) -> float:
        """When the blow of this number, counted from 0, is due."""
        if scenario.blow_every_s is not None:
            return _FIRST_UNASKED_S + number * scenario.blow_every_s
        return self.times_s[number] if number < len(self.times_s) else math.inf


class Manoeuvre:
    """From rest at `t` to rest at `end`: stillness, a deep breath in, the blow, a full breath in, and letting go.

    `scenario` sets the size of the lungs, and `lung` is their present state, which a drug may have changed.
    """

    def __init__(self, t: float, number: int, scenario: Scenario, lung: Scenario, seed: int) -> None:
        effort = EFFORTS[number % len(EFFORTS)]
        # A bronchodilator undoes only a part of an obstruction.
        obstruction = sum(max(0.0, each.resistance_kpa_s_l - 0.3) for each in (scenario, lung)) / 0.8
        size = min(1.0, scenario.compliance_l_kpa / _ADULT_COMPLIANCE_L_KPA) ** 0.45
        if lung.fev1_fall:
            obstruction = _obstruction_after(lung.fev1_fall, max(0.0, scenario.resistance_kpa_s_l - 0.3) / 0.4, size)
        scatter = np.random.default_rng([seed, 3, number]).normal(1, _SCATTER)
        capacity = _ADULT_FVC_L * size * (1 - 0.08 * obstruction) * scatter
        unfilled = 0.12 * capacity if effort == "not_full" else 0.0
        blow = _blow(capacity - unfilled, 0.47 * math.sqrt(size), obstruction, effort)
        above_rest = _INSPIRATORY_SHARE * capacity
        # The stillness lets the sensor's zero be found.
        parts = (
            np.zeros(2 * _RATE),
            _stroke(above_rest - unfilled, 1.4),
            np.zeros(_RATE // 4),
            -blow,
            _stroke(blow.sum() / _RATE + unfilled, 1.5),
            _stroke(-above_rest, 3.0),
        )
        flow = np.concatenate(parts)
        self._times = t + np.arange(flow.size) / _RATE
        self._motion = flow.cumsum() / _RATE, flow, np.gradient(flow) * _RATE
        self.t = t
        self.end = t + flow.size / _RATE

    def motion(self, t: Floats) -> Floats:
        """Volume above rest in L, and its first two derivatives, at the times `t`. Shape (3, times)."""
        return np.array([np.interp(t, self._times, values) for values in self._motion])


def _obstruction_after(fall: float, obstruction: float, size: float) -> float:
    """Find the obstruction at which a good blow's FEV1 is lower by the share `fall`, by bisection."""

    def fev1(candidate: float) -> float:
        flow = _blow(1 - 0.08 * candidate, 0.47 * math.sqrt(size), candidate, "good")
        volume = flow.cumsum() / _RATE
        peak = int(flow.argmax())
        time_zero = peak - _RATE * volume[peak] / flow[peak]
        return float(volume[round(time_zero) + _RATE])

    wanted = (1 - fall) * fev1(obstruction)
    low = obstruction
    high = _MOST_OBSTRUCTION
    for _ in range(12):
        middle = (low + high) / 2
        if fev1(middle) > wanted:
            low = middle
        else:
            high = middle
    return (low + high) / 2


def _stroke(litres: float, seconds: float) -> Floats:
    shape = np.sin(np.linspace(0, np.pi, round(seconds * _RATE)))
    return np.asarray(shape * litres * _RATE / shape.sum())


def _blow(litres: float, fast_s: float, obstruction: float, effort: Effort) -> Floats:
    """The outward flow of a fast and a slow compartment. Obstruction puts more of the air in the slow one."""
    t = np.arange(round((6.5 + 5.5 * obstruction) * _RATE)) / _RATE
    slow_share = 0.1 + 0.55 * obstruction
    slow_s = 1.4 + 0.8 * obstruction
    flow = (1 - slow_share) / fast_s * np.exp(-t / fast_s) + slow_share / slow_s * np.exp(-t / slow_s)
    flow *= 1 - np.exp(-((t / 0.05) ** 2))
    if effort == "slow_start":
        flow = np.concatenate((np.linspace(0, 0.3, round(0.7 * _RATE)), flow))
    elif effort == "cough":
        flow *= 1 - 0.85 * np.exp(-(((t - 0.4) / 0.05) ** 2)) + 0.7 * np.exp(-(((t - 0.52) / 0.04) ** 2))
    flow *= litres * _RATE / flow.sum()
    return flow[: round(1.4 * _RATE)] if effort == "early_end" else flow
