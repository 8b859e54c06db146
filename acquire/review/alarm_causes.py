"""What an alarm's message says of its cause. A recording stores nothing else about it."""

import re
from collections.abc import Iterable
from typing import NamedTuple

from stream_core.alarms.features import BREATH_FEATURES
from stream_core.processing.quantity import Quantity

_LASTED = re.compile(r"\b(?:for|of the last) (\d+(?:\.\d+)?) s\b")
_SHIFT = re.compile(r"(?:a further change, )?(?P<feature>.+?) (?P<before>\S+) → (?P<after>\S+)(?P<unit>.*?) for \d")
# The trends that show a cause, by the words with which its message begins.
_TRENDS = {
    "H": ("hurst",),
    "Δα": ("width",),
    "peak α": ("peak_alpha",),
    "slope of h(q)": ("h_slope",),
    "PV dimension": ("pv_dimension",),
    "PPP dimension": ("ppp_dimension",),
    "apnoea": ("rate_per_min", "tidal_volume_l"),
    "wheeze": ("tone_share", "tone_pitch_hz"),
    "crackles": ("crackles_per_s",),
    **{feature.name: (key,) for key, feature in BREATH_FEATURES.items()},
}


class Shift(NamedTuple):
    """A feature, with its unit, and its values in the baseline and at the alarm."""

    title: str
    before: str
    after: str


class Cause(NamedTuple):
    """For how long it had held when the alarm was raised, and the names of the trends that show it."""

    lasted_s: float
    trends: list[str]
    shift: Shift | None


def cause_of(message: str, channel: str, quantities: Iterable[Quantity]) -> Cause:
    """Read the message of a physiological alarm. `quantities` are those of which its channel has trends."""
    complaint = message.removeprefix(f"{channel}: ")
    lasted = _LASTED.search(complaint)
    shift = None
    if found := _SHIFT.match(complaint):
        subject = found["feature"]
        unit = found["unit"].strip()
        shift = Shift(f"{subject} ({unit})" if unit else subject, found["before"], found["after"])
    else:
        # A limit's message begins with the name of its measure.
        subject = re.split(r"[ ,]", complaint)[0]
    names = _TRENDS.get(subject, (subject,))
    trends = [each.name for each in quantities if each.name in names or each.label == subject]
    return Cause(float(lasted[1]) if lasted else 0.0, trends, shift)
