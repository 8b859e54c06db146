"""The further methods as a step of the engine."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from stream_core.methods.runner import MethodRunner
from stream_core.numeric.arrays import Floats
from stream_core.pictures import Picture
from stream_core.processing.plan import MethodPlans
from stream_core.processing.processor import Context, Processor, Timed
from stream_core.processing.quantity import WINDOW_FAULTS, Quantity
from stream_core.signals import Frame


class MethodProcessor(Processor):
    """Without a `runner` it only declares the methods, which another process runs."""

    def __init__(self, context: Context, plans: MethodPlans, runner: MethodRunner | None) -> None:
        self.streams = context.streams if runner else ()
        self.quantities = {
            channel: [
                Quantity(name, label, source="method", spoilt_by=WINDOW_FAULTS)
                for plan in its_plans
                for name, label in plan.values.items()
            ]
            for channel, its_plans in plans.items()
        }
        self.events_per_second = sum(
            tap.stream.rate / plan.hop for tap in context.taps for plan in plans.get(tap.channel.name, ())
        )
        self.history_s = runner.history_s if runner else 0.0
        self.plans = plans
        self._runner = runner
        self._frames: list[Frame] = []

    @classmethod
    def build(cls, context: Context) -> Sequence[Processor]:
        if context.elsewhere is not None or not (context.model or context.settings.has_measures):
            return [MethodProcessor(context, context.elsewhere or {}, None)]
        # This loads much of scipy, which the main measures do without.
        from stream_core.methods import planning

        plans = planning.plan_methods(context.streams, context.settings, context.model, context.plug_ins)
        methods = planning.methods_with(context.model, context.plug_ins)
        runner = MethodRunner(context.streams, context.settings, plans, methods, taps=context.taps)
        return [MethodProcessor(context, plans, runner)]

    def process(self, frame: Frame, values: Sequence[Floats]) -> Iterable[Timed]:
        self._frames.append(frame)
        return ()

    def flush(self, now: float) -> Iterable[Timed]:
        frames = self._frames
        self._frames = []
        if self._runner is None:
            return ()
        return self._runner.finish() if now == math.inf else self._runner.push(frames)

    def describe(self) -> Mapping[str, Any]:
        return {"methods": self.plans}

    def take_pictures(self) -> Iterable[Picture]:
        return self._runner.take_pictures() if self._runner else ()
