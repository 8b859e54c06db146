"""Learning a baseline, and telling when features have left it."""

import math
from collections import deque
from collections.abc import Sequence
from copy import copy
from dataclasses import dataclass
from operator import add

import numpy as np

from stream_core.alarms.features import Feature, Observation, floors
from stream_core.alarms.meanings import meaning_of
from stream_core.alarms.state import ChangeState, CusumState, ShiftState
from stream_core.numeric.arrays import Floats

# How many spreads from the baseline a value must be to count as evidence.
ALLOWANCES = {"low": 5.0, "medium": 3.5, "high": 2.5}
# A window is loud if its peak is this many times the usual one.
_BURST = 2.5
# A feature is back at its baseline within this share of the allowance.
_CALM = 0.7
_RELAPSE_S = 600.0
_MOST_DOUBLINGS = 4
_MOST_CHANGES = 8
_SIDES = np.array([[1.0], [-1.0]])


@dataclass(frozen=True, slots=True)
class CusumTiming:
    """In observations: to learn from, to convince, to clear, and that a burst may last and still be an artefact."""

    learn: int
    convince: float
    clear: int
    burst: int = 0


@dataclass(frozen=True, slots=True)
class BaselineStats:
    """The centre and spread of each feature in a baseline. One that was mostly absent has NaN."""

    centre: Floats
    spread: Floats
    peak: float
    h: tuple[float, ...]


class Cusum:
    """A two-sided CUSUM for each feature, whose steps are capped at 1. It counts what lies beyond `offsets`.

    Windows overlap, so one odd second shows in all windows of the next few. With the cap, no departure can raise an
    alarm unless it lasts for `convince` observations, which span more than two windows, however large it is.
    """

    def __init__(self, pace: CusumTiming, allowance: float, offsets: Floats) -> None:
        self.change = ChangeState()
        self.offsets = offsets
        self.sums = np.zeros_like(offsets)
        self.since = np.zeros_like(offsets)
        self._before_burst = self.sums
        self._has_evidence = False
        self._pace = pace
        self._allowance = allowance

    @property
    def is_idle(self) -> bool:
        """Whether there is no evidence, so that an ordinary observation changes nothing."""
        return not (self._has_evidence or self.change.burst or self.change.complaint)

    @property
    def in_burst(self) -> bool:
        """Whether a loud stretch is under way that is still short enough to be a cough or a knock."""
        return 0 < self.change.burst <= self._pace.burst

    def take(self, t: float, sided_scores: Floats, loud: bool) -> bool:
        """Return whether there is now enough evidence for a change that had no complaint yet."""
        change = self.change
        excess = sided_scores - self.offsets
        if self.is_idle and not loud and excess.max() <= self._allowance:
            return False
        steps = np.minimum(np.maximum(excess - self._allowance, -2), 1)
        steps[np.isnan(steps)] = 0
        # A cough or a knock is taken back once it is over, unless the shift outlasts it. A loud sound that goes on is
        # no artefact.
        if loud and not change.burst:
            self._before_burst = self.sums
        elif not loud and self.in_burst:
            self.sums = np.where(steps > 0, self.sums, self._before_burst)
        change.burst = change.burst + 1 if loud else 0

        self.since[self.sums == 0] = t
        self.sums = np.minimum(np.maximum(self.sums + steps, 0), self._pace.convince)
        most = float(self.sums.max())
        self._has_evidence = most > 0
        if change.complaint is not None:
            self._consider_clearing(t, excess, most >= self._pace.convince / 2)
            return False
        if most < self._pace.convince or self.in_burst:
            return False
        relapsed = change.cleared_at is not None and t - change.cleared_at < _RELAPSE_S
        change.calm = 0
        change.relapses = min(change.relapses + 1, _MOST_DOUBLINGS) if relapsed else 0
        return True

    def reduce(self, steps: int) -> None:
        """Take so many steps off every sum."""
        self.sums = np.maximum(self.sums - steps, 0)
        self._before_burst = np.minimum(self._before_burst, self.sums)
        self._has_evidence = bool(self.sums.any())
        self.change.burst = max(0, self.change.burst - steps)

    def _consider_clearing(self, t: float, excess: Floats, shifted: bool) -> None:
        """An alarm that keeps coming back takes longer each time to clear, so that it cannot become a storm."""
        change = self.change
        change.calm = 0 if shifted else change.calm + (not np.any(excess > _CALM * self._allowance))
        if change.calm >= self._pace.clear * 2**change.relapses:
            change.complaint = None
            change.cleared_at = t

    def snapshot(self) -> CusumState:
        """Return its state in plain lists."""
        arrays = self.offsets, self.sums, self.since, self._before_burst
        return CusumState(copy(self.change), *(array.tolist() for array in arrays))

    def restore(self, state: CusumState) -> None:
        """Go on from a snapshot."""
        self.change = copy(state.change)
        self.offsets = np.array(state.offsets)
        self.sums = np.array(state.sums)
        self.since = np.array(state.since)
        self._before_burst = np.array(state.before_burst)
        self._has_evidence = bool(self.sums.any())


class ShiftDetector:
    """Learns the baseline of one channel, and finds its changes.

    The first of `cusums` measures from the baseline. Once it has found a change, another is added that measures from
    the level reached, and so on. So a change in another feature, or a further step in the same one, is found too.
    """

    def __init__(
        self, features: Sequence[Feature], pace: CusumTiming, allowance: float, norm: BaselineStats | None, group: str
    ) -> None:
        self.norm = norm
        self.features = features
        self.group = group
        self.cusums = [Cusum(pace, allowance, np.zeros((2, len(features))))]
        self._pace = pace
        self._allowance = allowance
        self._lessons: list[Observation] = []
        self._judged_at: deque[float] = deque(maxlen=math.ceil(pace.convince))
        self._recent: deque[Sequence[float]] = deque(maxlen=max(3, round(pace.convince / 2)))
        # How far each feature was from its baseline just after the latest alarm, upwards and downwards.
        self._level: Floats | None = None
        self._settling: list[Sequence[float]] | None = None

    @property
    def progress(self) -> float:
        """How far the baseline is learnt, from 0 to 1."""
        return 1.0 if self.norm else len(self._lessons) / self._pace.learn

    @property
    def complaint(self) -> str | None:
        """The latest change that still holds."""
        return next((each.change.complaint for each in reversed(self.cusums) if each.change.complaint), None)

    def can_use(self, observation: Observation) -> bool:
        """Say whether an observation has a value that can be learnt from or judged."""
        if self.norm is None or not observation.values:
            return bool(observation.values)
        return any(map(math.isfinite, map(add, self.norm.centre.tolist(), observation.values)))

    def take(self, observation: Observation) -> None:
        """Learn from an observation or, once there is a baseline, add it to the evidence."""
        if not observation.values:
            return
        if (norm := self.norm) is None:
            self._lessons.append(observation)
            if len(self._lessons) >= self._pace.learn:
                self.norm = self._learn()
            return
        self._judged_at.append(observation.t)
        values = observation.values
        loud = observation.peak > _BURST * norm.peak
        self._recent.append(values)
        if not loud and self._is_at_rest(values, norm):
            return
        sided_scores = _SIDES * ((values - norm.centre) / norm.spread)
        for depth, cusum in enumerate(self.cusums):
            had_complaint = cusum.change.complaint is not None
            if cusum.take(observation.t, sided_scores, loud):
                self._complain(cusum, norm, observation.t)
            elif had_complaint and cusum.change.complaint is None:
                del self.cusums[depth + 1 :]
                self.measure_level()
        if self._settling is not None and not self.cusums[0].in_burst:
            self._settling.append(values)
            if len(self._settling) >= self._pace.clear:
                self._settle(self._settling, norm)

    def take_back(self, since: float) -> None:
        """Undo the observations after a time, which have turned out to be spoilt. A standing alarm stays."""
        if self._lessons and self._lessons[-1].t > since:
            self._lessons = [lesson for lesson in self._lessons if lesson.t <= since]
            self.norm = None
        # Each observation has added at most 1 to a sum.
        count = sum(t > since for t in self._judged_at)
        self._judged_at.clear()
        for cusum in self.cusums:
            if cusum.change.complaint is None:
                cusum.reduce(count)

    def _is_at_rest(self, values: Sequence[float], norm: BaselineStats) -> bool:
        """The usual case, told without arrays: no change is being followed, and no value is evidence of one."""
        if self._settling is not None or len(self.cusums) > 1 or not self.cusums[0].is_idle:
            return False
        for value, centre, spread in zip(values, norm.centre.data, norm.spread.data, strict=True):
            if not abs(value - centre) < self._allowance * spread:
                return False
        return True

    def forget_changes(self) -> None:
        """Drop all evidence, and keep the baseline."""
        self.cusums = [Cusum(self._pace, self._allowance, np.zeros((2, len(self.features))))]
        self._recent.clear()
        self._level = None
        self._settling = None

    def measure_level(self) -> None:
        """Take what the next window shows as known, so that only what goes beyond it counts as a further change."""
        self._settling = []

    def _settle(self, settling: list[Sequence[float]], norm: BaselineStats) -> None:
        # Of two estimates the one further out is taken, so that a passing dip does not make the old change look new.
        scores = [(_medians(rows) - norm.centre) / norm.spread for rows in (settling, self._recent)]
        self._level = np.nan_to_num([_SIDES * each for each in scores]).max(axis=0).clip(0)
        self._settling = None
        last = self.cusums[-1]
        if last.change.complaint is not None and len(self.cusums) < _MOST_CHANGES:
            self.cusums.append(Cusum(self._pace, self._allowance, np.maximum(last.offsets, self._level)))

    def _complain(self, cusum: Cusum, norm: BaselineStats, t: float) -> None:
        now = _medians(self._recent)
        sided_scores = _SIDES * ((now - norm.centre) / norm.spread)
        convinced = (cusum.sums >= self._pace.convince) & np.isfinite(sided_scores)
        excess = np.where(convinced, sided_scores - cusum.offsets, -np.inf)
        side, i = divmod(int(excess.argmax()), len(self.features))
        feature = self.features[i]
        step = f"{feature.show(norm.centre[i])} → {feature.show(now[i])}{feature.unit}"
        meaning = meaning_of(self.group, feature.name, has_risen=side == 0)
        cusum.change.complaint = f"{feature.name} {step} for {t - cusum.since[side, i]:.0f} s. {meaning}"
        beyond_level = sided_scores - (0 if self._level is None else self._level) > _CALM * self._allowance
        cusum.change.is_new = self._settling is None and bool(np.any(convinced & beyond_level))
        self.measure_level()

    def snapshot(self) -> ShiftState:
        """Return its evidence. The baseline travels in the settings."""
        level = None if self._level is None else self._level.tolist()
        return ShiftState(self.group, tuple(each.snapshot() for each in self.cusums), level, self._settling is not None)

    def restore(self, state: ShiftState) -> None:
        """Go on from a snapshot, unless it was reached with other features or another baseline."""
        shape = self.cusums[0].offsets.shape
        if self.norm is None or state.group != self.group or np.shape(state.cusums[0].sums) != shape:
            return
        self.cusums = [Cusum(self._pace, self._allowance, np.zeros(shape)) for _ in state.cusums]
        for cusum, stored in zip(self.cusums, state.cusums, strict=True):
            cusum.restore(stored)
        self._level = None if state.level is None else np.array(state.level)
        self._settling = [] if state.is_settling else None

    def _learn(self) -> BaselineStats:
        peak = float(np.median([lesson.peak for lesson in self._lessons]))
        quiet = [lesson for lesson in self._lessons if lesson.peak <= _BURST * peak]
        centre, spread = np.full((2, len(self.features)), np.nan)
        for i, column in enumerate(np.array([lesson.values for lesson in quiet]).T):
            if 2 * (present := column[np.isfinite(column)]).size >= column.size:
                low, centre[i], high = np.percentile(present, [10, 50, 90])
                # The 10th and 90th percentile of a normal distribution are 2.56 standard deviations apart.
                spread[i] = (high - low) / 2.56
        spread = np.hypot(spread, floors(self.features, centre.tolist()))
        h = np.median([lesson.h for lesson in quiet], axis=0)
        return BaselineStats(centre, spread, peak, tuple(h.tolist()))


def _medians(rows: Sequence[Sequence[float]]) -> Floats:
    """Return the median of each column, without NaN."""
    present = (column[np.isfinite(column)] for column in np.array(rows).T)
    return np.array([np.median(column) if column.size else np.nan for column in present])
