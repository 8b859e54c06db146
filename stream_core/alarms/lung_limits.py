"""Limits on the values of impedance and of blows, absolute or as a percentage of the subject's baseline."""

from collections.abc import Iterator, Sequence

from stream_core.alarms.lung_state import KeptBlow, Known, LungLimitState
from stream_core.alarms.registry import AlarmRegistry, physiological, technical
from stream_core.events import Blow
from stream_core.lung_tests.spirometry.guided import best_of

IMPEDANCE_MEASURES = (
    *("r5", "r20", "r5_r20", "x5", "ax", "fres_hz"),
    *("r_inspiration", "r_expiration", "x_inspiration", "x_expiration", "delta_x"),
)
_NEED_A_GOOD_START = ("fev1_l", "fev075_l", "pef_l_s", "fev1_fvc")
_NEED_A_GOOD_END = ("fvc_l", "fivc_l", "fef25_75_l_s", "fev1_fvc")
BLOW_MEASURES = tuple(dict.fromkeys((*_NEED_A_GOOD_START, *_NEED_A_GOOD_END, "bev_l", "fet_s")))
BASELINE_BLOWS = 3
_UNJUDGED_BLOWS = 3
_UNJUDGED_S = 30
_LEAST_CLEARING_S = 3.0
# A percentage of less than this is noise.
_LEAST_BASELINE = 0.005
_CAUSE = "lung"


def acceptable_values(blow: Blow) -> Known:
    """Return the values of a blow that its faults have not spoilt."""
    (quality,) = best_of([blow]).qualities
    spoilt = {
        *(_NEED_A_GOOD_START if quality.fev1 != "acceptable" else ()),
        *(_NEED_A_GOOD_END if quality.fvc != "acceptable" else ()),
    }
    return {
        name: value for name in BLOW_MEASURES if name not in spoilt and (value := blow.values.get(name)) is not None
    }


def baseline_of_blows(blows: Sequence[KeptBlow]) -> Known:
    """Return the largest of each value in the first three blows that have it, all from before any bronchodilator."""
    first = [blow for blow in blows if blow.stage == blows[0].stage]
    columns = {name: [blow.values[name] for blow in first if name in blow.values] for name in BLOW_MEASURES}
    return {name: max(column[:BASELINE_BLOWS]) for name, column in columns.items() if column}


class LungLimit:
    """One limit, with its alarm, and a technical alarm while it cannot be judged."""

    def __init__(self, state: LungLimitState, registry: AlarmRegistry) -> None:
        self.state = state
        self.limit = state.limit
        self.is_of_blows = state.limit.measure in BLOW_MEASURES
        self._registry = registry
        self._key = f"limit:{state.number}"
        self._unjudged_key = f"unjudged:{state.number}"
        self._patience = _UNJUDGED_BLOWS if self.is_of_blows else _UNJUDGED_S

    def take_second(self, channel: str, t: float, values: Known, usual: Known, fault: str) -> None:
        """Judge one more second of oscillation. `fault` says why `values` are empty, if they are."""
        state = self.state
        value = values.get(self.limit.measure)
        if value is None or self._lacks_baseline(usual):
            self._count_unusable(channel, t, fault or ("no value" if value is None else "no baseline to compare with"))
            return
        self._count_usable(t)
        side, complaint = self._side_of(value, usual)
        state.lasted_s = state.lasted_s + 1 if side == state.latest_side else 0.0
        state.latest_side = side
        if state.lasted_s >= (max(self.limit.for_s, _LEAST_CLEARING_S) if state.side else self.limit.for_s):
            self._move_to(side, channel, t, f"{complaint} for {state.lasted_s:.0f} s")

    def judge_blows(self, channel: str, t: float, blows: Sequence[KeptBlow], given: Known) -> None:
        """Judge the latest of `blows` that has the value, against the `given` baseline or else the blows before it."""
        measure = self.limit.measure
        latest = max((i for i, blow in enumerate(blows) if measure in blow.values), default=-1)
        self.state.unusable = len(blows) - 1 - latest
        self._announce_unjudged(channel, t, "the last blows were not acceptable")
        if latest < 0:
            self._move_to(0, channel, t, "")
            return
        usual = baseline_of_blows(blows[:latest]) | given
        side, complaint = self._side_of(blows[latest].values[measure], usual)
        self._move_to(side, channel, t, f"{complaint} in the last blow")

    def forget(self, t: float) -> None:
        """Drop the evidence, and end both alarms."""
        self._registry.end(self._key, _CAUSE, t)
        self._count_usable(t)
        self.state.side = 0
        self.state.latest_side = 0
        self.state.lasted_s = 0.0

    def causes(self) -> Iterator[tuple[str, str]]:
        """Yield the key and cause of each alarm that this limit holds up."""
        if self.state.side:
            yield self._key, _CAUSE
        if self.state.unusable >= self._patience:
            yield self._unjudged_key, _CAUSE

    def _lacks_baseline(self, usual: Known) -> bool:
        """Say whether every bound is a percentage, with nothing to take it of."""
        limit = self.limit
        return limit.below is None and limit.above is None and abs(usual.get(limit.measure, 0.0)) < _LEAST_BASELINE

    def _side_of(self, value: float, usual: Known) -> tuple[int, str]:
        """Return the side of the limit that a value is on, and the same in words."""
        limit = self.limit
        measured = f"{limit.measure} {value:.3g}"
        if limit.below is not None and value < limit.below:
            return -1, f"{measured}, below {limit.below:g}"
        if limit.above is not None and value > limit.above:
            return 1, f"{measured}, above {limit.above:g}"
        baseline = usual.get(limit.measure, 0.0)
        if abs(baseline) >= _LEAST_BASELINE:
            percent = 100 * value / baseline
            measured += f" is {percent:.0f}% of its baseline {baseline:.3g}"
            if limit.below_percent is not None and percent < limit.below_percent:
                return -1, f"{measured}, below {limit.below_percent:g}%"
            if limit.above_percent is not None and percent > limit.above_percent:
                return 1, f"{measured}, above {limit.above_percent:g}%"
        return 0, ""

    def _move_to(self, side: int, channel: str, t: float, complaint: str) -> None:
        if side == self.state.side:
            return
        self.state.side = side
        self._registry.end(self._key, _CAUSE, t)
        if side:
            alarm = physiological(self._key, channel, t, complaint, self.limit.priority)
            self._registry.begin(self._key, _CAUSE, alarm, self.limit.latch, outlasts_trial=True)

    def _count_usable(self, t: float) -> None:
        self.state.unusable = 0
        self._registry.end(self._unjudged_key, _CAUSE, t)

    def _count_unusable(self, channel: str, t: float, reason: str) -> None:
        self.state.unusable += 1
        self._announce_unjudged(channel, t, reason)

    def _announce_unjudged(self, channel: str, t: float, reason: str) -> None:
        key = self._unjudged_key
        if self.state.unusable < self._patience:
            self._registry.end(key, _CAUSE, t)
            return
        complaint = f"the limit on {self.limit.measure} cannot be judged ({reason})"
        self._registry.begin(key, _CAUSE, technical(key, channel, t, complaint, "low"), outlasts_trial=True)
