"""Finding lost samples from time stamps, since LSL has no counter."""

import numpy as np

from drivers.live.device import Chunk, DeviceError
from stream_core.numeric.arrays import Floats, Samples

# Samples that seem to follow a loss are held for this long, in case their stamps were only late.
_HOLD_S = 0.4
_MEMORY_S = 2.0
_FORGETTING_S = 10.0
# A sender that stamps whole chunks gives few independent stamps. With fewer than this in the hold, one that is late
# by up to `_UNSEEN_JITTER_S` cannot be told from a loss.
_ENOUGH_STAMPS = 5
_UNSEEN_JITTER_S = 0.05
# The driver gives up on a silent stream long before this, so such a step is no loss.
_LONGEST_STEP_S = 60.0
# Both in samples. Drift between the clocks makes far smaller steps than the first.
_LARGEST_DRIFT_STEP = 0.25
_STEADY_JITTER = 0.125


class GapFinder:
    """Cuts an LSL stream into chunks where samples were lost.

    A sample's lag is its stamp less the time that the count of samples gives it, here in samples.

    A loss raises the lag for good. A late stamp raises it for a moment, so lag that falls again measures the jitter.
    With steady stamps, one lost sample is found. Otherwise a loss must exceed twice the jitter.
    """

    def __init__(self, rate: float, least_jitter_s: float = 0.0) -> None:
        self._rate = rate
        self._least_jitter = least_jitter_s * rate
        self._jitter = 0.0
        self._count = 0
        self._lost = 0
        self._recent_lags: Floats = np.empty(0)
        self._held: tuple[Samples, Floats] | None = None

    def push(self, samples: Samples, stamps: Floats) -> list[Chunk]:
        """Take new samples, and return those whose place is now certain.

        Each chunk's `arrived` is the time at which its last sample ends, on the clock of the stamps.
        """
        if self._held:
            samples = np.concatenate([self._held[0], samples])
            stamps = np.concatenate([self._held[1], stamps])
        known = self._recent_lags.size
        lags = np.concatenate([self._recent_lags, stamps * self._rate - (self._count + np.arange(stamps.size))])
        steps = np.diff(lags, prepend=lags[:1])
        if not np.all(np.abs(steps) < _LONGEST_STEP_S * self._rate):
            raise DeviceError("The time stamps of the LSL stream have jumped. Check the sender's clock.")
        if steps.min(initial=0) < -_LARGEST_DRIFT_STEP:
            self._jitter = max(self._jitter, float(np.max(np.maximum.accumulate(lags) - lags)))

        chunks = []
        start = 0
        end = stamps.size
        last_loss = 0
        for at in map(int, np.flatnonzero(steps[known:] > self._tolerance)):
            is_past_hold = stamps[at:] >= stamps[at] + _HOLD_S
            is_hold_over = bool(is_past_hold.any())
            after = lags[known + at :]
            if is_hold_over:
                after = after[: int(is_past_hold.argmax()) + 1]
            before = lags[last_loss : known + at][-round(_HOLD_S * self._rate) - 1 :]
            if not is_hold_over and after.min() - before.min() > self._tolerance:
                end = at
                break
            if lost := self._lost_between(before, after, self._count + at):
                chunks += self._release(samples[start:at], stamps[start:at])
                start = at
                last_loss = known + at
                self._lost = lost
        chunks += self._release(samples[start:end], stamps[start:end])

        self._held = (samples[end:], stamps[end:]) if end < stamps.size else None
        self._count += end
        self._recent_lags = lags[last_loss : known + end][-round(_MEMORY_S * self._rate) :]
        self._jitter *= float(np.exp(-end / self._rate / _FORGETTING_S))
        return chunks

    @property
    def _tolerance(self) -> float:
        """The rise of the lag, in samples, up to which nothing counts as lost."""
        return 0.5 + max(2 * self._jitter, self._least_jitter)

    def _lost_between(self, before: Floats, after: Floats, seen: int) -> int:
        """The samples lost at a step, from the lags before and after it.

        `seen` samples came before. Until they prove the stamps steady, only a step of whole samples is trusted.
        """
        step = float(after[0] - before[-1])
        rise = float(after.min() - before.min())
        if rise <= self._tolerance:
            return 0
        is_whole_step = abs(step - round(step)) < 0.02
        if self._jitter < _STEADY_JITTER and (seen >= _MEMORY_S * self._rate or is_whole_step):
            return round(step)
        has_few_stamps = np.count_nonzero(np.abs(np.diff(after)) > 0.01) < _ENOUGH_STAMPS
        if has_few_stamps and rise <= self._tolerance + _UNSEEN_JITTER_S * self._rate:
            self._jitter = max(self._jitter, rise / 2)
            return 0
        return round(rise)

    def _release(self, samples: Samples, stamps: Floats) -> list[Chunk]:
        if not stamps.size:
            return []
        lost = self._lost
        self._lost = 0
        return [Chunk(samples, float(stamps[-1]) + 1 / self._rate, lost)]
