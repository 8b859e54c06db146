"""The subject's usual breath, by which an inspiration is told from a heartbeat, a swallow or a rebound."""

import math
from collections import deque
from collections.abc import Iterable
from itertools import pairwise
from statistics import median, median_high

from stream_core.breathing.humps import Hump
from stream_core.breathing.memory import PastBreath

_REMEMBERED = 60
_RECENT = 8
ESTABLISHED = 5
# Shares of the usual size. Sleep scoring takes a fall of 90% as an apnoea. Chest sensors wander more than flow does.
_SMALLEST = 0.1
_SMALLEST_ON_CHEST = 0.14
# The heart moves up to about a tenth of a breath, in humps that are narrower than this even at 40 beats a minute.
_SMALLEST_NARROW = 0.18
HEARTBEAT_WIDTH_S = 0.5
# A hump that comes before a breath is due must be a fair part of the last one.
_DUE = 0.65
_SMALLEST_EARLY = 0.15
_SMALLEST_EARLY_ON_CHEST = 0.5
# After a belt has slipped, this many breaths in a row must be alike, and reach this share of the usual size.
_LEAST_SHRUNKEN = 3
_SMALLEST_SHRUNKEN = 0.025
_SLOWEST_HEARTBEAT_S = 1.5
_FOOT = 0.1
_QUIET_INSPIRATION_S = 1.2
_DEFAULT_PERIOD_S = 4.0


class UsualBreath:
    """`size` is the median of many breaths, so that it follows neither a spell of deep ones nor a slow fading.

    It is at most `ceiling`: after deep breathing, however long, an ordinary breath still counts. It is 0 until known.
    """

    def __init__(self, breaths: Iterable[PastBreath], ceiling: float, is_chest: bool) -> None:
        self.breaths = deque(breaths, maxlen=_REMEMBERED)
        self._ceiling = ceiling
        self._smallest = _SMALLEST_ON_CHEST if is_chest else _SMALLEST
        self._smallest_early = _SMALLEST_EARLY_ON_CHEST if is_chest else _SMALLEST_EARLY
        self._take(list(self.breaths))

    @property
    def least_size(self) -> float:
        """The size under which a hump is no breath."""
        return self._smallest * self.size

    @property
    def long_term_period(self) -> float:
        """The median time from breath to breath, in seconds, of all that are remembered."""
        return median([breath.period for breath in self._known])

    @property
    def foot(self) -> float:
        """The flow under which nothing moves. It is set for quiet breathing, which may follow panting at any time."""
        return min(_FOOT * self.size / max(self.width, _QUIET_INSPIRATION_S), _FOOT * self.peak)

    def is_narrow(self, hump: Hump) -> bool:
        """Say whether a hump is as brief as a heartbeat, and much briefer than the usual breath."""
        return hump.width < min(HEARTBEAT_WIDTH_S, 0.6 * self.width)

    def may_be_heartbeat(self, hump: Hump) -> bool:
        """An infant's breaths are as narrow as a slow heartbeat, so they can overrule only a lone first breath."""
        return self.is_narrow(hump) if len(self.breaths) < 2 else hump.width < HEARTBEAT_WIDTH_S

    def accepts(self, hump: Hump, since_last_s: float) -> bool:
        """Say whether a hump is an inspiration. One that is narrow or early must be larger."""
        least = _SMALLEST_NARROW * self.size if self.is_narrow(hump) else self.least_size
        if since_last_s < _DUE * self.period:
            last = self.breaths[-1].size if self.breaths else math.inf
            least = max(least, self._smallest_early * min(last, self._recent_size))
        return hump.size >= least

    def shrunken_breaths(self, humps: list[Hump], rate: float) -> list[Hump]:
        """The last humps, if they are too small to count, but are alike and keep the usual pace. Otherwise none."""
        latest = [hump for hump in humps if hump.size >= _SMALLEST_SHRUNKEN * self.size][-_LEAST_SHRUNKEN:]
        period = self.long_term_period
        # The heart could keep a faster pace than this.
        if len(latest) < _LEAST_SHRUNKEN or period < _SLOWEST_HEARTBEAT_S or any(map(self.is_narrow, latest)):
            return []
        sizes = [hump.size for hump in latest]
        periods = [(after.end - before.end) / rate for before, after in pairwise(latest)]
        keeps_pace = all(max(0.7 * period, _SLOWEST_HEARTBEAT_S) < each < 1.4 * period for each in periods)
        return latest if keeps_pace and max(sizes) < min(1.7 * min(sizes), 2 * self.least_size) else []

    def add(self, hump: Hump, period_s: float) -> None:
        """Remember an inspiration that came `period_s` after the last."""
        self.breaths.append(PastBreath(hump.size, hump.peak, hump.width, period_s))
        # What would be no breath beside the last three is forgotten: it was the heartbeat before breathing began.
        breaths = list(self.breaths)
        least = self._smallest * min(self._ceiling, *[breath.size for breath in breaths[-3:]])
        breaths = [breath for breath in breaths if breath.size >= least]
        self.breaths = deque(breaths, maxlen=_REMEMBERED)
        if len(breaths) >= 3 or hump.size > self.size:
            self._take(breaths)

    def guess(self, humps: list[Hump], rate: float) -> None:
        """Start afresh, from the larger of some humps."""
        self.breaths.clear()
        sizes = sorted(hump.size for hump in humps)
        least = 0.4 * sizes[-2 if len(sizes) > 3 else -1] if humps else 0
        large = [hump for hump in humps if hump.size >= least]
        period = (large[-1].end - large[0].end) / (len(large) - 1) / rate if large[1:] else _DEFAULT_PERIOD_S
        self._take([PastBreath(hump.size, hump.peak, hump.width, period) for hump in large])

    def _take(self, breaths: list[PastBreath]) -> None:
        recent = breaths[-_RECENT:] or [PastBreath(0.0, 0.0, 0.0, _DEFAULT_PERIOD_S)]
        self._known = breaths or recent
        self.size = min(self._ceiling, median([breath.size for breath in self._known]))
        self.width = median([breath.width for breath in self._known])
        self.peak = median([breath.peak for breath in recent])
        self._recent_size = sorted([breath.size for breath in recent])[3 * len(recent) // 4]
        # From one fair breath to the next, so that a rebound once taken for a breath cannot halve it for good.
        periods = []
        elapsed = 0.0
        for breath in recent:
            elapsed += breath.period
            if breath.size >= self._smallest_early * self._recent_size:
                periods.append(elapsed)
                elapsed = 0.0
        self.period = median_high(periods)
