"""The contract of a step of the analysis. The engine runs a list of processors, and knows none of them."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple, Protocol, TypeVar

from stream_core.events import Event, Measure
from stream_core.numeric.arrays import Floats
from stream_core.pictures import Picture
from stream_core.processing.history import Tap
from stream_core.processing.plan import MethodPlans
from stream_core.processing.quantity import Quantity
from stream_core.settings.analysis import Settings
from stream_core.signals import Frame, Stream

_Kind = TypeVar("_Kind")


class Finding(Protocol):
    """An event, or something that one processor tells another and that is not published."""

    @property
    def t(self) -> float: ...


# A finding, after the signal time at which it became known. Sorted by that, no order depends on frame size.
Timed = tuple[float, Finding]


class WholeTrial(NamedTuple):
    """The stretch from `t` to `end` is one trial, as in a file that holds nothing else."""

    t: float
    end: float


class EndOfData(NamedTuple):
    """The last finding of all."""

    t: float


@dataclass(frozen=True, slots=True)
class Context:
    """What a processor is built from. `elsewhere` names the further methods that another process runs."""

    streams: Sequence[Stream]
    taps: Sequence[Tap]
    settings: Settings
    model: Any = None
    elsewhere: MethodPlans | None = None
    state: Mapping[str, Any] = field(default_factory=dict)
    """The snapshots of the processors before a restart, merged."""
    plug_ins: Mapping[str, Any] = field(default_factory=dict)
    """The user's own methods, by name."""
    earlier: list["Processor"] = field(default_factory=list)
    """The processors that have been built so far. They take each frame and finding before this one does."""

    def all(self, kind: type[_Kind]) -> list[_Kind]:
        return [each for each in self.earlier if isinstance(each, kind)]


class Processor:
    """One step of the analysis. It overrides what it needs, and its results depend on samples and settings alone.

    Samples come to `process`. Once all that are at hand have come, `flush` gives what had to wait for other streams.
    All findings are then put in order, and each goes to `react` of the processors whose `reacts_to` has its type.
    A gap shows as a jump in a stream's index, and among the findings as a `Gap`.
    """

    streams: Sequence[Stream] = ()
    """Those whose frames it takes."""
    reacts_to: tuple[type, ...] = ()
    revises: tuple[type, ...] = ()
    """The types of other processors' findings that it may change before they are published."""
    quantities: Mapping[str, Sequence[Quantity]] = {}
    """By channel, every value that it can publish."""
    events_per_second = 0.0
    history_s = 0.0
    """How far back it reads the taps."""

    @classmethod
    def build(cls, context: Context) -> Sequence["Processor"]:
        """As many as the channels call for, perhaps none."""
        return []

    def foresee(self, event: Event) -> None:
        """An event from outside, such as an action, ahead of the frames that it came with. It holds from its `t` on."""

    def take_results(self, measures: Sequence[Measure]) -> None:
        """Results of the next frames that another process has worked out already. Using them only saves time."""

    def process(self, frame: Frame, values: Sequence[Floats]) -> Iterable[Timed]:
        """`values` are the frame's samples by channel, in the units used inside."""
        return ()

    def flush(self, now: float) -> Iterable[Timed]:
        """`now` is the time of the latest sample, or infinity when the data has ended."""
        return ()

    def revise(self, finding: Any) -> Any:
        """Return a finding of one of the types in `revises`, changed or not. All earlier ones have been reacted to."""
        return finding

    def react(self, known: float, finding: Any) -> Sequence[Event]:
        """The events that follow from a finding. The processors after this one react to them in turn."""
        return ()

    def snapshot(self) -> Mapping[str, Any]:
        """Its fields of `EngineState`. They come back in `Context.state` after a restart."""
        return {}

    def describe(self) -> Mapping[str, Any]:
        """Its fields of `Analysis`. Dictionaries are merged with those of other processors."""
        return {}

    def take_pictures(self) -> Iterable[Picture]:
        """The newest curves for a display, each once."""
        return ()
