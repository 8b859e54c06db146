"""All that tiles, reports, the command line, limits and exports know of a published value."""

from collections.abc import Collection, Iterable
from typing import Literal

import msgspec

# A bent log-log plot, and the like, is the nature of most real signals. These flags are faults.
WINDOW_FAULTS = frozenset(
    ("flat", "clipped", "gap", "too_short", "dropout", "many_removed", "no_qrs", "too_slow", "no_matches", "no_minimum",
     "no_saturation", "skipped", "oscillation", "no_breathing")
)  # fmt: skip
# It comes with "gap", which then spoils nothing: missing samples have cost only a few segments.
FEW_MISSING = "few_missing"
# The value describes a forced oscillation, and not the breathing under it.
OSCILLATION = "oscillation"
# The window holds a stretch in which nobody breathed, so the value describes the sensor's noise.
NO_BREATHING = "no_breathing"
# Values with these flags are kept out of statistics too.
NOT_OF_THE_SUBJECT = frozenset((OSCILLATION, NO_BREATHING))
# Only for display: the value is of the breathing that was parted from an oscillation.
PARTED = "parted"
# A user's own measure raised, hung or crashed on this window.
PLUG_IN_FAILED = "plug_in_failed"
_FLAG_WORDS = {"gap": "missing values", "too_short": "too short between gaps"}


class Quantity(msgspec.Struct, frozen=True):
    """`name` is its key among an event's `values`, and `source` that event: a metric, breath, measure or trial."""

    name: str
    label: str
    unit: str = ""
    digits: int = 2
    meaning: str = ""
    source: Literal["window", "breath", "method", "trial"] = "breath"
    spoilt_by: frozenset[str] = frozenset()
    """The flags with which no alarm may rest on it."""
    needs: tuple[Literal["volume", "pressure"], ...] = ()
    """Flow or volume with a known unit, and a pressure."""
    tile: bool = False
    """It has a tile on the page, and a trend in the report."""
    least_span: float = 0.1
    """Of its trend's axis, so that a steady value does not look unsteady."""
    listed: bool = True
    """It has a row in tables."""

    @property
    def title(self) -> str:
        return f"{self.label} ({self.unit})" if self.unit else self.label

    def spoiling(self, flags: Collection[str]) -> list[str]:
        return [flag for flag in flags if flag in self.spoilt_by and not (flag == "gap" and FEW_MISSING in flags)]


def in_words(flags: Iterable[str]) -> str:
    """Flags as an alarm's message gives them."""
    return " and ".join(_FLAG_WORDS.get(flag, flag.replace("_", " ")) for flag in flags)
