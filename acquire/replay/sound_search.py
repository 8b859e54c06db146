"""Searching the sounds of a replay at full speed in the player's process.

The wheeze and crackle detectors are a third of the engine's work, and the player has the samples first and little else
to do. Its results are only a short cut: the engine searches every window that it is not given.
"""

from collections.abc import Iterable, Sequence

import msgspec

from acquire.bus.messages import EngineCommand, RestartAnalysis
from acquire.bus.wire import Message
from stream_core.events import Action, Measure
from stream_core.numeric.jit import NotCachedError, only_from_cache
from stream_core.processing.plan import MethodPlans
from stream_core.settings.analysis import Settings
from stream_core.signals import Frame, Stream


class SearchPlan(msgspec.Struct, frozen=True):
    """The `settings` that the engine starts with, and the `detectors` that it runs with them."""

    settings: Settings
    detectors: MethodPlans


class SoundSearch:
    """Runs the engine's sound detectors on the same batches, from the first sample on."""

    def __init__(self, streams: Sequence[Stream], plan: SearchPlan) -> None:
        # Only a replay at full speed needs these, and they take a while to import.
        from stream_core.engine.warm_up import warm_up
        from stream_core.methods.detectors import detector_runner

        self._runner = detector_runner(streams, plan.settings, plan.detectors, taps=None, draws=False)
        self._is_on = True
        try:
            with only_from_cache():
                warm_up(["scaling", "levels", "sounds"])
        except NotCachedError:
            # In the first run ever, both cores are needed for the engine's compilers.
            self._is_on = False

    def results(self, frames: Iterable[Frame]) -> tuple[Measure, ...]:
        """Take the next batch, and return what is found in the windows that it completes."""
        if not self._is_on:
            return ()
        return tuple(measure for _, measure in self._runner.push(frames))


def replaces_engine(message: Message | None) -> bool:
    """Say whether a message starts the analysis afresh. The engine then has no more use for the search."""
    if isinstance(message, Action):
        return message.action == "change_settings"
    return isinstance(message, RestartAnalysis) or (isinstance(message, EngineCommand) and message.visit is not None)
