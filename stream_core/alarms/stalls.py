"""Telling when too little of a channel is usable to learn its baseline, or to watch it."""

from typing import Self

from stream_core.alarms.state import StallState

# With this credit for usable signal, the deficit grows only while under half of the signal is usable.
_CREDIT = 2.0
# One cough or gap costs a window. These let two or three pass.
_WINDOWS = 4
_LEAST_S = 30.0
_LEARNING_WINDOWS = 3
_LEAST_LEARNING_S = 14.0
_LEARNING_SHARE = 0.2
_BREATHS = 20


class StallDetector:
    """Compares the signal that has come with the signal that was usable, both in seconds or both in breaths.

    A channel is unwatched from when its deficit reaches `patience` until that is paid off, so scattered good windows
    neither hide a stall nor make its alarm come and go. Learning is stalled from when it has lost `learning_patience`,
    besides the `lead_in` that fills the first window, until the baseline is there.
    """

    def __init__(self, patience: float, learning_patience: float, lead_in: float = 0.0) -> None:
        self.state = StallState()
        self._patience = patience
        self._learning_patience = lead_in + learning_patience

    @classmethod
    def for_windows(cls, window_s: float, learning_s: float) -> Self:
        """Make one that counts seconds, for a channel whose baseline takes `learning_s`."""
        learning_patience = max(_LEAST_LEARNING_S, _LEARNING_WINDOWS * window_s, _LEARNING_SHARE * learning_s)
        return cls(max(_LEAST_S, _WINDOWS * window_s), learning_patience, window_s)

    @classmethod
    def for_breaths(cls, breaths_to_learn: int) -> Self:
        """Make one that counts breaths."""
        return cls(_BREATHS, max(_BREATHS, breaths_to_learn))

    @property
    def is_stalled(self) -> bool:
        """Whether too little is usable to learn or to watch."""
        return self.state.is_blind or self.state.is_slow_to_learn

    def count_received(self, amount: float, is_learning: bool) -> None:
        """Count signal that has come. The balance is judged first, since this may yet turn out to be usable."""
        state = self.state
        state.is_blind = state.deficit >= self._patience or (state.is_blind and state.deficit > 0)
        state.is_slow_to_learn = is_learning and (self.is_stalled or state.lost_to_learning >= self._learning_patience)
        state.deficit = min(state.deficit + amount, self._patience)
        state.lost_to_learning = state.lost_to_learning + amount if is_learning else 0.0

    def count_usable(self, amount: float) -> None:
        """Count signal that has turned out to be usable."""
        state = self.state
        credit = _CREDIT * amount
        state.lost_to_learning -= amount
        state.deficit = state.deficit - credit if state.deficit > credit else 0.0

    def count_spoilt(self, amount: float, reason: str) -> None:
        """Take back an amount that was counted as usable."""
        state = self.state
        state.reason = reason
        state.lost_to_learning += amount
        state.deficit = min(state.deficit + _CREDIT * amount, self._patience)
        state.is_blind |= state.deficit >= self._patience
