"""All that an analysis has found, as one typed result."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

from stream_core.events import Variability
from stream_core.lung_tests.procedure import Procedure
from stream_core.lung_tests.spirometry.guided import SPIROMETRY
from stream_core.processing.plan import Analysis, ScalingPlan
from stream_core.processing.quantity import Quantity
from stream_core.results.by_step import StepFindings
from stream_core.results.differences import Estimate, median_reach
from stream_core.results.summary import ChannelSummary, Summary, Tally
from stream_core.settings.analysis import Settings
from stream_core.signals import Channel, Stream


@dataclass(frozen=True, slots=True)
class ChannelFindings:
    """One channel: what it is, how it was analysed, its rolling `windows`, and the `digests` of all its results.

    If it `is_parted`, the plan and the MF-DFA are those of the breathing under its oscillation.
    """

    channel: Channel
    stream: Stream
    plan: ScalingPlan
    windows: Tally
    digests: ChannelSummary
    is_parted: bool = False


@dataclass(frozen=True, slots=True)
class TalliedValue:
    """One quantity, and the `tally` that holds its values. Each of them was measured over `window_s`."""

    group: str
    quantity: Quantity
    tally: Tally
    window_s: float = 0.0

    def estimate(self) -> Estimate | None:
        """Give the median with the reach of its 95% interval, or None if there is no value."""
        median = self.tally.spread(self.quantity.name).median
        if median is None:
            return None
        return Estimate(median, median_reach(self.tally.behind_median(self.quantity.name), self.window_s))


@dataclass(frozen=True)
class Findings:
    """What was analysed and how, the `summary` of the monitor's events, and the lung tests in `procedure`.

    Digests are taken on first use and then kept, so make new Findings of a summary that has grown.
    """

    streams: tuple[Stream, ...]
    settings: Settings
    analysis: Analysis
    summary: Summary
    procedure: Procedure
    is_on_visit_clock: bool = False
    """Whether the summary's times are on the visit's clock already, and not on that of one run."""

    @cached_property
    def by_step(self) -> StepFindings:
        """The steps of the visit, and the results of each."""
        return StepFindings(self, 0.0 if self.is_on_visit_clock else self.procedure.offset_s)

    @cached_property
    def channels(self) -> dict[str, ChannelFindings]:
        """Each channel's findings, by its name."""
        return {each.name: self._of_channel(each, stream) for stream in self.streams for each in stream.channels}

    def _of_channel(self, channel: Channel, stream: Stream) -> ChannelFindings:
        name = channel.name
        parted = self.analysis.parted.get(name) if name in self.summary.parted else None
        return ChannelFindings(
            channel=channel,
            stream=stream,
            plan=parted.scaling if parted else self.analysis.scaling[name],
            windows=self.summary.scaling[self.summary.parted.get(name, name), "rolling"],
            digests=self.summary.channel(name),
            is_parted=parted is not None,
        )

    @property
    def breath_channel(self) -> ChannelFindings | None:
        """The channel in which breaths were looked for."""
        name = self.analysis.breath_channel
        return None if name is None else self.channels[name]

    @property
    def has_only_blows(self) -> bool:
        """Whether there are forced blows and no quiet breath, which is no fault of the channel."""
        return not self.summary.breaths.count and bool(self.procedure.outcome(SPIROMETRY).trials)

    @cached_property
    def variability(self) -> Variability | None:
        """The breath-to-breath variability of all the breaths at once."""
        name = self.analysis.breath_channel
        return None if name is None else self.summary.breath_series.variability(name, self.analysis.has_volume)

    def breath_quantities(self) -> list[Quantity]:
        """List the values of a breath that these channels can give, the most important first."""
        measurable = filter(self.analysis.can_measure, self.analysis.listed("breath"))
        return sorted(measurable, key=lambda quantity: not quantity.tile)

    def values(self, name: str) -> Iterator[TalliedValue]:
        """Give the quantities of a channel's windows, then those of the breaths, then those of its further methods."""
        own = self.channels[name]
        quantities = self.analysis.quantities
        for quantity in quantities.values():
            if quantity.source == "window" and quantity.name in own.digests.rolling.values:
                yield TalliedValue("Windows", quantity, own.windows, own.plan.window / own.stream.rate)
        if self.summary.breaths.count:
            for quantity in filter(self.analysis.can_measure, self.analysis.listed("breath")):
                yield TalliedValue("Breaths", quantity, self.summary.breaths)
        for method in self.analysis.all_methods.get(name, ()):
            tally = self.summary.methods[name, method.name]
            for key in tally.digest().values:
                if key in method.values:
                    yield TalliedValue(method.title, quantities[key], tally, method.window / own.stream.rate)
