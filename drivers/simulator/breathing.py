"""The simulated breaths: their timing, depth and shape."""

from collections.abc import Iterator
from dataclasses import dataclass

import msgspec
import numpy as np

from drivers.simulator.blows import BlowRequests, Manoeuvre
from drivers.simulator.mechanics import airway_pressure, lung_by_second
from drivers.simulator.scenarios import Bronchodilator, Scenario
from stream_core.numeric.arrays import Floats

_TIMING_VARIATION = 0.07
_VOLUME_VARIATION = 0.1
_MEMORY = 0.5
# Where the recording starts, as a share of the first breath: late in its expiration.
_START_PHASE = 0.8
_SPIROMETER_KPA_S_L = 0.08
# A deep breath, as a multiple of a quiet one.
_DEEP_VOLUME = 2.5
_DEEP_LENGTH = 1.4


class TrueBreath(msgspec.Struct, frozen=True):
    t: float
    inspiratory_time_s: float
    expiratory_time_s: float
    tidal_volume_l: float

    @property
    def end(self) -> float:
        return self.t + self.inspiratory_time_s + self.expiratory_time_s


@dataclass(frozen=True, slots=True)
class Motion:
    """One second. `filling` is volume as a share of the breath's own tidal volume, and `lung` the mechanics."""

    t: Floats
    volume: Floats
    flow: Floats
    pressure: Floats
    filling: Floats
    lung: Scenario


def true_breaths(scenario: Scenario, seed: int) -> Iterator[TrueBreath]:
    """Each breath resembles the one before it, and deeper breaths take longer."""
    random = np.random.default_rng([seed, 0])
    drift = np.zeros(3)
    t = None
    while True:
        drift = _MEMORY * drift + np.sqrt(1 - _MEMORY**2) * random.standard_normal(3).clip(-3, 3)
        in_factor, out_factor = np.exp(_TIMING_VARIATION * (0.6 * drift[0] + 0.8 * drift[1:])).tolist()
        period = 60 / scenario.rate_per_min
        fraction = scenario.inspiratory_fraction
        times = period * fraction * in_factor, period * (1 - fraction) * out_factor
        volume = scenario.tidal_volume_l * float(np.exp(_VOLUME_VARIATION * drift[0]))
        breath: TrueBreath = TrueBreath(-_START_PHASE * sum(times) if t is None else t, *times, volume)
        yield breath
        t = breath.end


def _tidal_shape(breath: TrueBreath, t: Floats, skew: float) -> Floats:
    """Volume as a share of the tidal volume, and its first two derivatives, at the times `t`. Shape (3, times)."""
    turn = int(np.searchsorted(t, breath.t + breath.inspiratory_time_s))

    omega = np.pi / breath.inspiratory_time_s
    angle = omega * (t[:turn] - breath.t)
    rising = (1 - np.cos(angle)) / 2, omega / 2 * np.sin(angle), omega**2 / 2 * np.cos(angle)

    span = breath.expiratory_time_s
    k = skew
    left = (breath.end - t[turn:]) / span
    gone = 1 - left
    tail = left ** (k - 2)
    falling = (
        tail * left**2 * (1 + k * gone),
        -k * (k + 1) * gone * tail * left / span,
        -k * (k + 1) * tail * (1 - k * gone) / span**2,
    )
    return np.hstack((rising, falling))


def _deepened(breath: TrueBreath) -> TrueBreath:
    return TrueBreath(
        t=breath.t,
        inspiratory_time_s=_DEEP_LENGTH * breath.inspiratory_time_s,
        expiratory_time_s=_DEEP_LENGTH * breath.expiratory_time_s,
        tidal_volume_l=_DEEP_VOLUME * breath.tidal_volume_l,
    )


def script(
    scenario: Scenario, seed: int, drug: Bronchodilator, requests: BlowRequests
) -> Iterator[TrueBreath | Manoeuvre]:
    """The breaths, with each blow after the breath during which it came due. A blow delays all later breaths."""
    delay_s = 0.0
    blows = 0
    for planned in true_breaths(scenario, seed):
        breath = msgspec.structs.replace(planned, t=planned.t + delay_s)
        if drug.is_breathing_deeply(breath.t):
            deep = _deepened(breath)
            delay_s += deep.end - breath.end
            breath = deep
        yield breath
        if requests.due_s(blows, scenario) <= breath.end:
            yield (blow := Manoeuvre(breath.end, blows, scenario, drug.acting_on(scenario, int(breath.end)), seed))
            delay_s = delay_s + blow.end - blow.t
            blows = blows + 1


def motion_by_second(
    scenario: Scenario, seed: int, rate: int, drug: Bronchodilator, requests: BlowRequests
) -> Iterator[Motion]:
    """Cuts the `script` into seconds."""
    parts = script(scenario, seed, drug, requests)
    part = next(parts)
    for second, lung in enumerate(lung_by_second(scenario, seed, drug)):
        t = second + np.arange(rate) / rate
        motion = np.empty((3, rate))
        filling = np.zeros(rate)
        pressure = np.empty(rate)
        done = 0
        while done < rate:
            span = slice(done, int(np.searchsorted(t, part.end)))
            done = span.stop
            if isinstance(part, Manoeuvre):
                motion[:, span] = part.motion(t[span])
                # No machine blows for the patient.
                pressure[span] = -_SPIROMETER_KPA_S_L * motion[1, span]
            else:
                shape = _tidal_shape(part, t[span], scenario.expiratory_skew)
                motion[:, span], filling[span] = part.tidal_volume_l * shape, shape[0]
                pressure[span] = airway_pressure(lung, *motion[:, span])
            if done < rate:
                part = next(parts)
        yield Motion(t, motion[0], motion[1], pressure, filling, lung)
