"""Which values of an event its flags spoil. Medians and statistics leave these out."""

from collections.abc import Collection, Iterable
from functools import cache

from stream_core.breathing.measures import breath_quantities
from stream_core.processing.quantity import WINDOW_FAULTS, Quantity

_ANY_WINDOW_VALUE = Quantity("", "", spoilt_by=WINDOW_FAULTS)


def spoils_window(flags: Collection[str]) -> bool:
    """Whether these flags spoil what was measured over a window of samples."""
    return bool(_ANY_WINDOW_VALUE.spoiling(flags))


def spoilt_in_window(names: Iterable[str], flags: tuple[str, ...]) -> Collection[str]:
    """Pick the spoilt ones among a window's values. Counts of beats describe the fault itself, so they always hold."""
    return [name for name in names if not name.endswith("beats")] if spoils_window(flags) else ()


def spoilt_in_breath(names: Iterable[str], flags: tuple[str, ...]) -> Collection[str]:
    """Pick the spoilt ones among a breath's values. Each quantity has its own faults."""
    return _spoilt_by(flags).intersection(names)


@cache
def _spoilt_by(flags: tuple[str, ...]) -> frozenset[str]:
    return frozenset(quantity.name for quantity in breath_quantities() if quantity.spoiling(flags))
