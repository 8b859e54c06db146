"""Learning a baseline, and telling when features have left it."""

import math
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from stream_core.alarms.features import Feature, Observation
from stream_core.arrays import Floats

# How many spreads from the baseline a value must be to count as evidence.
ALLOWANCES = {"low": 5.0, "medium": 3.5, "high": 2.5}
# Against the usual peak of a window.
_BURST = 2.5
_CALM = 0.7
_RELAPSE_S = 600.0
_MOST_DOUBLINGS = 4
_SIDES = np.array([[1.0], [-1.0]])


@dataclass(frozen=True, slots=True)
class Pace:
    """In observations: to learn from, to convince, to clear, and that a burst may last and still be an artefact."""

    learn: int
    convince: float
    clear: int
    burst: int = 0


@dataclass(frozen=True, slots=True)
class Norm:
    """What was learnt. A feature that was mostly absent has NaN."""

    centre: Floats
    spread: Floats
    peak: float
    h: tuple[float, ...]


class ShiftWatch:
    """A two-sided CUSUM for each feature, whose steps are capped at 1.

    Windows overlap, so one odd second shows in all windows of the next few. With the cap, no departure can raise an
    alarm unless it lasts for `convince` observations, which span more than two windows, however large it is.
    """

    def __init__(self, features: Sequence[Feature], pace: Pace, allowance: float, norm: Norm | None) -> None:
        self.norm = norm
        self.complaint: str | None = None
        self._features, self._pace, self._allowance = features, pace, allowance
        self._lessons: list[Observation] = []
        self._sums = np.zeros((2, len(features)))
        self._since = np.zeros((2, len(features)))
        self._before_burst = self._sums
        self._burst = 0
        self._recent: deque[Floats] = deque(maxlen=max(3, round(pace.convince / 2)))
        self._calm = self._relapses = 0
        self._cleared_at = -math.inf

    @property
    def progress(self) -> float:
        return 1.0 if self.norm else len(self._lessons) / self._pace.learn

    def take(self, observation: Observation) -> None:
        if not observation.values:
            return
        if self.norm is None:
            self._lessons.append(observation)
            if len(self._lessons) >= self._pace.learn:
                self.norm, self._lessons = self._learn(), []
            return
        values = np.array(observation.values)
        self._recent.append(values)
        scores = (values - self.norm.centre) / self.norm.spread
        loud = observation.peak > _BURST * self.norm.peak
        if not (loud or self._burst or self.complaint or self._sums.any()) and np.abs(scores).max() <= self._allowance:
            return
        steps = np.minimum(np.maximum(_SIDES * scores - self._allowance, -2), 1)
        steps[np.isnan(steps)] = 0
        # A cough or a knock is taken back once it is over, unless the shift outlasts it. A loud sound that goes on is
        # no artefact.
        if loud and not self._burst:
            self._before_burst = self._sums
        elif not loud and 0 < self._burst <= self._pace.burst:
            self._sums = np.where(steps > 0, self._sums, self._before_burst)
        self._burst = self._burst + 1 if loud else 0

        self._since[self._sums == 0] = observation.t
        self._sums = np.minimum(np.maximum(self._sums + steps, 0), self._pace.convince)
        if self.complaint is not None:
            self._consider_clearing(observation.t, scores)
        elif self._sums.max() >= self._pace.convince and not 0 < self._burst <= self._pace.burst:
            self.complaint, self._calm = self._explain(self.norm, observation.t), 0
            relapsed = observation.t - self._cleared_at < _RELAPSE_S
            self._relapses = min(self._relapses + 1, _MOST_DOUBLINGS) if relapsed else 0

    def _consider_clearing(self, t: float, scores: Floats) -> None:
        """An alarm that keeps coming back takes longer each time to clear, so that it cannot become a storm."""
        shifted = self._sums.max() >= self._pace.convince / 2
        self._calm = 0 if shifted else self._calm + (not np.any(np.abs(scores) > _CALM * self._allowance))
        if self._calm >= self._pace.clear * 2**self._relapses:
            self.complaint, self._cleared_at = None, t

    def _learn(self) -> Norm:
        peak = float(np.median([lesson.peak for lesson in self._lessons]))
        quiet = [lesson for lesson in self._lessons if lesson.peak <= _BURST * peak]
        centre, spread = np.full((2, len(self._features)), np.nan)
        for i, column in enumerate(np.array([lesson.values for lesson in quiet]).T):
            if 2 * (present := column[np.isfinite(column)]).size >= column.size:
                low, centre[i], high = np.percentile(present, [10, 50, 90])
                # The 10th and 90th percentile of a normal distribution are 2.56 standard deviations apart.
                spread[i] = math.hypot((high - low) / 2.56, self._features[i].floor)
        h = np.median([lesson.h for lesson in quiet], axis=0)
        return Norm(centre, spread, peak, tuple(h.tolist()))

    def _explain(self, norm: Norm, t: float) -> str:
        convinced = np.argwhere(self._sums >= self._pace.convince).tolist()
        recent = np.array(self._recent)
        now = {i: float(np.nanmedian(recent[:, i])) for _, i in convinced}
        side, i = max(convinced, key=lambda at: abs(now[at[1]] - norm.centre[at[1]]) / norm.spread[at[1]])
        feature = self._features[i]
        change = f"{feature.show(norm.centre[i])} → {feature.show(now[i])}{feature.unit}"
        return f"{feature.name} {change} for {t - self._since[side, i]:.0f} s"
