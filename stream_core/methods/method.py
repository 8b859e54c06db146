"""What a method is given, what it gives back, and how it is described."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, TypeVar, cast

from stream_core.heart.cleaning import CleanRR
from stream_core.numeric.arrays import Floats, Integers
from stream_core.plots import Plot
from stream_core.processing.plan import ScalingPlan
from stream_core.settings.analysis import ScalingSettings
from stream_core.signals import KINDS, Kind

_Result = TypeVar("_Result")


@dataclass(frozen=True, slots=True)
class Window:
    """Samples from the time `t` on. `flow` covers the same time.

    `plan` is the channel's own MF-DFA, and `scales` run from its smallest to a quarter of this window.
    RR intervals are cleaned and in seconds, and `cleaning` says which were kept.
    """

    t: float
    samples: Floats
    rate: float
    kind: Kind
    flow: Floats | None
    plan: ScalingPlan
    scales: Integers
    integrate: bool
    options: ScalingSettings
    cleaning: CleanRR | None = None
    _shared: dict[object, Any] = field(default_factory=dict, init=False, repr=False, compare=False)

    def once(self, step: Callable[["Window"], _Result]) -> _Result:
        """The result of a step that several methods take on this window."""
        if step not in self._shared:
            self._shared[step] = step(self)
        return cast(_Result, self._shared[step])


@dataclass(frozen=True, slots=True)
class MethodResult:
    """NaN is an absent value. `draw` is only called for the windows that someone will see."""

    values: Mapping[str, float]
    flags: tuple[str, ...]
    draw: Callable[[], list[Plot]] = list
    label: str = ""


@dataclass(frozen=True, slots=True)
class Method:
    """`values` gives each value's label. Its name must be unique among all methods, since limits go by it.

    The window is that of the channel's MF-DFA unless `window_s` says otherwise, and never over `longest` samples. The
    next one follows after `cadence` windows. A `thinned` method gets breathing signals at 100 to 200 Hz.
    One that `searches_end` also gets what is left after its last whole window, at a gap or the end of the data.
    """

    name: str
    title: str
    values: Mapping[str, str]
    compute: Callable[[Window], MethodResult]
    kinds: tuple[Kind, ...] = KINDS
    window_s: float | None = None
    longest: int = 1 << 20
    cadence: float = 0.25
    thinned: bool = False
    searches_end: bool = False
