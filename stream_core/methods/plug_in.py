"""A user's own function as a method. Importing it and calling it safely are the caller's work."""

from collections.abc import Callable, Mapping
from functools import cache
from typing import NamedTuple

from stream_core.breathing.measures import breath_quantities
from stream_core.methods.method import Method, MethodResult, Window
from stream_core.methods.planning import METHODS
from stream_core.numeric.arrays import Floats
from stream_core.processing.plan import PROBABILITY

# The columns that stand before the values in a table of results.
_COLUMNS = ("file", "group", "subject", "step", "breath", "t", "duration", "channel", "method", "label", "flags")
_OF_WINDOWS = ("hurst", "width", "r2", "gaussian_width", "excess_width", "dfa_exponent", "short_hurst", "long_hurst")


class Answer(NamedTuple):
    """A plug-in's `values` for one window, or the `flag` and `complaint` that say why there are none."""

    values: Mapping[str, float]
    flag: str = ""
    complaint: str = ""


def plug_in_method(name: str, labels: Mapping[str, str], ask: Callable[[Floats, float], Answer]) -> Method:
    """Make the method `name`. `labels` are those of its values, and `ask` takes a window's samples and rate."""

    def compute(window: Window) -> MethodResult:
        answer = ask(window.samples, window.rate)
        values = {_unused_name(key): value for key, value in answer.values.items()}
        return MethodResult(values, (answer.flag,) if answer.flag else (), label=answer.complaint)

    return Method(name, name, {_unused_name(key): label for key, label in labels.items()}, compute)


def _unused_name(name: str) -> str:
    """Limits and tables go by a value's name, so a user's "hurst" becomes "own_hurst"."""
    return f"own_{name}" if name in _taken_names() or name.startswith((PROBABILITY, "level_")) else name


@cache
def _taken_names() -> frozenset[str]:
    of_methods = (name for method in METHODS.values() for name in method.values)
    of_breaths = (quantity.name for quantity in breath_quantities())
    return frozenset((*_COLUMNS, *_OF_WINDOWS, *of_methods, *of_breaths))
