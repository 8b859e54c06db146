"""The supervisor's view of the analysis processes that compile their kernels, or catch up afterwards."""

from collections.abc import Callable
from typing import Literal

from acquire.analysis.inbox import NEWS_LASTS_S, time_to_catch_up
from acquire.bus.messages import ENGINE, Compiling, CompilingState

# "dropping": it can hold no more samples. "abandoned": the run has ended before it caught up.
CompilingNews = CompilingState | Literal["dropping", "abandoned"]


class CompilingWatch:
    """Follows which processes are behind. `tell(name, news)` is called at each change."""

    def __init__(self, tell: Callable[[str, CompilingNews], None]) -> None:
        self._tell = tell
        self._latest: dict[str, tuple[Compiling, float]] = {}
        self._began_at = 0.0
        self._lag_excused_until = 0.0

    def take(self, message: Compiling, now: float) -> None:
        """Take a process's latest news."""
        before, _ = self._latest.pop(message.name, (None, 0.0))
        if message.state != "done":
            self._latest[message.name] = message, now
        if before is None or before.state != message.state:
            self._tell(message.name, message.state)
        if message.has_dropped and not (before and before.has_dropped):
            self._tell(message.name, "dropping")
        if message.name == ENGINE and message.state == "compiling":
            if before is None:
                self._began_at = now
            self._lag_excused_until = now + time_to_catch_up(now - self._began_at)

    def forget(self, name: str) -> None:
        """Forget a process that has ended."""
        self._latest.pop(name, None)

    def states(self, now: float) -> dict[str, CompilingState]:
        """Return the state of each process that is behind, and still sends news."""
        return {name: latest.state for name, (latest, at) in self._latest.items() if now - at < NEWS_LASTS_S}

    def excuses_lag(self, now: float) -> bool:
        """Whether the engine may be behind the signal merely because it had to compile."""
        return ENGINE in self._latest and now < self._lag_excused_until

    def abandon(self) -> None:
        """Tell that the run ends before a process has caught up, if one has not."""
        if self._latest:
            self._tell(ENGINE if ENGINE in self._latest else next(iter(self._latest)), "abandoned")
