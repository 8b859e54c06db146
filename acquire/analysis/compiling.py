"""The supervisor's view of the analysis processes that compile their kernels, or catch up afterwards."""

from collections.abc import Callable
from typing import Literal

from acquire.analysis.inbox import NEWS_LASTS_S, time_to_catch_up
from acquire.bus.messages import ENGINE, Compiling, CompilingState

# "dropping": it can hold no more samples. "abandoned": the run has ended before it caught up.
CompilingNews = CompilingState | Literal["dropping", "abandoned"]


class CompilingWatch:
    """`tell(name, news)` is called at each change."""

    def __init__(self, tell: Callable[[str, CompilingNews], None]) -> None:
        self._tell = tell
        self._latest: dict[str, tuple[Compiling, float]] = {}
        self._began_at = self._lag_excused_until = 0.0

    def take(self, message: Compiling, now: float) -> None:
        before, _ = self._latest.pop(message.name, (None, 0.0))
        if message.state != "done":
            self._latest[message.name] = message, now
        if before is None or before.state != message.state:
            self._tell(message.name, message.state)
        if message.has_dropped and not (before and before.has_dropped):
            self._tell(message.name, "dropping")
        if message.name == ENGINE and message.state == "compiling":
            self._began_at = self._began_at if before else now
            self._lag_excused_until = now + time_to_catch_up(now - self._began_at)

    def forget(self, name: str) -> None:
        """The process has ended."""
        self._latest.pop(name, None)

    def states(self, now: float) -> dict[str, CompilingState]:
        """Of the processes that are behind, and alive."""
        return {name: latest.state for name, (latest, at) in self._latest.items() if now - at < NEWS_LASTS_S}

    def excuses_lag(self, now: float) -> bool:
        return ENGINE in self._latest and now < self._lag_excused_until

    def abandon(self) -> None:
        """The run ends."""
        if self._latest:
            self._tell(ENGINE if ENGINE in self._latest else next(iter(self._latest)), "abandoned")
