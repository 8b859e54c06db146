"""Wheezes and crackles, looked for in every sound. They run in the engine, so their alarms keep their order."""

import math
from collections.abc import Mapping, Sequence
from typing import Any

from stream_core.events import Measure
from stream_core.methods import sounds
from stream_core.methods.processor import MethodProcessor
from stream_core.methods.runner import MethodRunner
from stream_core.processing.history import Tap
from stream_core.processing.plan import MethodPlan, MethodPlans
from stream_core.processing.processor import Context, Processor
from stream_core.settings.analysis import Settings
from stream_core.signals import Stream

_LOWEST_RATE_HZ = 2000
_TURNS_WITHIN_S = 0.9


def detector_runner(
    streams: Sequence[Stream], settings: Settings, plans: MethodPlans, taps: Sequence[Tap] | None, draws: bool
) -> MethodRunner:
    """Make the runner of the detectors in `plans`. `taps` and `draws` are as for `MethodRunner`."""
    methods = {method.name: method for method in sounds.DETECTORS}
    # All windows end together. Taking the channels in turn keeps any one frame from waiting for them all.
    delays_s = {name: _TURNS_WITHIN_S * place / len(plans) for place, name in enumerate(plans)}
    return MethodRunner(streams, settings, plans, methods, delays_s=delays_s, taps=taps, draws=draws)


class SoundDetectors(MethodProcessor):
    """Runs the tone and crackle detectors on each sound channel.

    A detector that the user has asked for as a further method is left to that, with its own window.
    """

    def __init__(self, context: Context, plans: MethodPlans) -> None:
        # A dashboard draws the spectrogram of the channel in view itself, which costs far less than drawing all.
        draws = context.elsewhere is None
        self._detectors = detector_runner(context.streams, context.settings, plans, context.taps, draws)
        super().__init__(context, plans, self._detectors)

    @classmethod
    def build(cls, context: Context) -> Sequence[Processor]:
        """Make one for all sound channels, unless there are none or their alarms are off."""
        if not context.settings.alarms.lung_sounds:
            return []
        asked = context.all(MethodProcessor)[0].plans
        plans = {}
        for tap in context.taps:
            if tap.channel.kind == "sound" and tap.stream.rate >= _LOWEST_RATE_HZ:
                taken = {plan.name for plan in asked.get(tap.channel.name, ())}
                window = math.ceil(sounds.DETECTOR_WINDOW_S * tap.stream.rate)
                plans[tap.channel.name] = tuple(
                    MethodPlan(each.name, each.title, dict(each.values), window, hop=window, stride=1, whole=False)
                    for each in sounds.DETECTORS
                    if each.name not in taken
                )
        return [cls(context, plans)] if any(plans.values()) else []

    @property
    def finds_tones_in(self) -> list[str]:
        """The channels whose tones, and so whose voices, are found here."""
        return [name for name, plans in self.plans.items() if any(plan.name == "tones" for plan in plans)]

    def take_results(self, measures: Sequence[Measure]) -> None:
        """Use these in the place of searching their windows, when the next frames complete them."""
        self._detectors.take_results(measures)

    def describe(self) -> Mapping[str, Any]:
        """Give the plans of the detectors."""
        return {"detectors": self.plans}
