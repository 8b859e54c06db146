"""A look at the latest sound of a channel, for a display. It costs nothing until someone looks."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass

from stream_core.methods.windows import flow_among, flow_under, window_of
from stream_core.plots import Plot
from stream_core.processing.history import History, taps_of
from stream_core.processing.plan import Analysis
from stream_core.settings.analysis import ScalingSettings
from stream_core.signals import Frame, Stream

_SPAN_S = 6.0
# The flow of another device may come this much later than the sound.
_FLOW_LAGS_S = (0.0, 0.1, 0.5)


@dataclass(frozen=True, slots=True)
class Look:
    """What was heard, in `words`, the `plots` behind that, and the phase portrait with its lag."""

    words: str
    plots: list[Plot]
    portraits: list[Plot]


class SoundView:
    def __init__(self, streams: Sequence[Stream], analysis: Analysis) -> None:
        taps = taps_of([History(stream) for stream in streams])
        self._analysis = analysis
        self._flow = flow_among(taps, analysis.breath_channel)
        self._sounds = {tap.channel.name: tap for tap in taps if tap.channel.kind == "sound"}
        used = [*self._sounds.values(), *([self._flow] if self._flow and self._sounds else [])]
        self._histories = {tap.stream.name: tap.history for tap in used}
        self._run_starts: dict[str, int] = {}

    def push(self, frame: Frame) -> None:
        history = self._histories.get(frame.stream.name)
        if history is not None and len(frame.samples) and frame.index >= (history.end or 0):
            if frame.index != history.end:
                self._run_starts[frame.stream.name] = frame.index
            history.append(frame)
            history.trim(_SPAN_S + 1)

    def prepare(self, channel: str) -> Callable[[], Look] | None:
        """Copy the samples now. The function that is returned does the slow part, and needs no lock."""
        if (tap := self._sounds.get(channel)) is None or tap.history.end is None:
            return None
        rate = tap.stream.rate
        run_start = self._run_starts[tap.stream.name]
        stops = [tap.history.end - round(lag * rate) for lag in _FLOW_LAGS_S]
        spans = [(max(run_start, stop - round(_SPAN_S * rate)), stop) for stop in stops if stop > run_start]
        with_flow = ((span, flow) for span in spans if (flow := flow_under(tap, *span, self._flow)) is not None)
        span, flow = next(with_flow, (spans[0], None))
        if (samples := tap.values(*span)) is None:
            return None
        window = window_of(tap, span[0], samples, 1, flow, self._analysis.scaling[channel], True, ScalingSettings())

        def look() -> Look:
            from stream_core.methods import portrait, sounds  # numba and scipy take a second to load

            findings = sounds.findings_result(window)
            spectrum = sounds.spectrum_result(window)
            (phase_space,) = (method.compute(window) for method in portrait.METHODS)
            return Look(findings.label, [*findings.draw(), *spectrum.draw()], list(phase_space.draw()[:2]))

        return look
