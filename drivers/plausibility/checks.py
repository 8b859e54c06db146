"""The checks of one channel. Each corrects what the channel was taken for, says what looks wrong, or finds nothing."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from drivers.kinds import LOWEST_SOUND_RATE_HZ
from drivers.plausibility import shapes
from drivers.plausibility.excerpts import Excerpt, excerpt_of
from drivers.recording import Track
from stream_core.breathing.channels import is_inside_the_body
from stream_core.breathing.polarity import how_to_turn
from stream_core.signals import Channel, Kind

_LOOKED_AT_S = 180.0
_SEARCHED_FOR_BLOWS_S = 900.0
_NAMES_CHEST = re.compile(r"belt|band|thor|abd|chest|rib|effort|\b(rip|pzt)|imped|induct|vol", re.IGNORECASE)
_NAMES_BREATHING = re.compile(r"resp|rsp|breath|lung|belt|thor|abd|chest|rib|rip|air|mouth|mask|aw|nas", re.IGNORECASE)
_NAMES_NOSE = re.compile(r"nas(al|e)|nose|cannula|prong", re.IGNORECASE)
# Of a cycle's time and of its depth. Real airflow with rests has 0.3 to 0.55 at 0.4 to 0.7; belts rest below 0.3.
_CLEAR_REST = 0.3
_FAINT_REST = 0.22
_MIDDLE_LEVELS = (0.38, 0.75)
_PULSE_PER_MINUTE = (45, 200)
_STEADY = 0.25
# In kPa. An airway comes back below this between breaths, and an artery's mean stays below that of the atmosphere.
_ARTERIAL_KPA = (4.5, 35.0)
# In kPa. Above this, a machine holds the pressure up.
_SUPPORTED_KPA = 0.1
_AGREES = 0.4


@dataclass(frozen=True, slots=True)
class Candidate:
    """A channel of a file. `position` counts the file's channels from 1, and `is_turned` if the user gave a minus."""

    track: Track
    column: int
    position: int
    is_turned: bool

    @property
    def channel(self) -> Channel:
        return self.track.stream.channels[self.column]

    def excerpt(self, seconds: float = _LOOKED_AT_S) -> Excerpt:
        """From the middle, since a recording often starts before the sensor is on."""
        middle = (self.track.start_s + self.track.end_s) / 2
        return excerpt_of(self.track, self.column, max(self.track.start_s, middle - seconds / 2), seconds)

    def flag(self, meaning: str) -> str:
        return f'--channel "{self.channel.name}={meaning}"'


class Verdict(NamedTuple):
    """What to tell the user. With a `kind`, the guess is corrected, and `turns` says whether the sign is too."""

    notice: str
    kind: Kind | None = None
    turns: bool = False


Check = Callable[[Candidate, list[Candidate]], Verdict | None]
"""Takes the channel, and all channels of the file."""


def _slow_sound(own: Candidate, _all: list[Candidate]) -> Verdict | None:
    """Loggers also store belts as WAV."""
    if own.channel.kind != "sound":
        return None
    name = repr(own.channel.name)
    rate = own.track.stream.rate
    flags = f"--channel {own.position}=volume for a belt, or --channel {own.position}=flow for airflow"
    if rate >= LOWEST_SOUND_RATE_HZ:
        is_slow = shapes.slow_share(own.excerpt(2)) > 0.9 and shapes.slow_share(own.excerpt(20)) > 0.98
        return Verdict(f"{name} has hardly anything above 5 Hz, unlike a sound. Add {flags}.") if is_slow else None
    problem = f"{name} is sampled at {rate:g} Hz, so it cannot be lung sound"
    excerpt = own.excerpt()
    rhythm = shapes.rhythm_of(excerpt)
    if rhythm is None or shapes.slow_share(excerpt) < 0.8 or rhythm.per_minute > _PULSE_PER_MINUTE[0]:
        return Verdict(f"{problem}. Add {flags}.")
    is_flow = _rests_in_the_middle(rhythm, _CLEAR_REST)
    taken = "airflow" if is_flow else "a belt"
    return Verdict(f"{problem}, and is taken as {taken}. To choose, add {flags}.", "flow" if is_flow else "volume")


def _rests_in_the_middle(rhythm: shapes.Rhythm, least_share: float) -> bool:
    return rhythm.rest_share >= least_share and _MIDDLE_LEVELS[0] <= rhythm.rest_level <= _MIDDLE_LEVELS[1]


def _airflow_taken_as_belt(own: Candidate, _all: list[Candidate]) -> Verdict | None:
    """Between breaths a belt rests at its lowest, and airflow between its two swings."""
    if not _is_belt(own.channel) or (rhythm := shapes.rhythm_of(own.excerpt())) is None:
        return None
    shape = f"{own.channel.name!r} rests between its swings, as airflow does"
    is_named_as_belt = _NAMES_CHEST.search(own.channel.name) is not None
    if _rests_in_the_middle(rhythm, _CLEAR_REST) and not is_named_as_belt:
        return Verdict(f"{shape}, and is taken as flow. If it is a belt, add {own.flag('volume')}.", "flow")
    if _rests_in_the_middle(rhythm, _CLEAR_REST if is_named_as_belt else _FAINT_REST):
        return Verdict(f"{shape}, but is taken as a belt. If it is airflow, add {own.flag('flow')}.")
    return None


def _is_belt(channel: Channel) -> bool:
    return channel.kind == "volume" and not channel.calibrated


def _blood_pressure(own: Candidate, _all: list[Candidate]) -> Verdict | None:
    if own.channel.kind != "pressure" or not own.channel.calibrated or (excerpt := own.excerpt()).seconds < 5:
        return None
    low, usual = np.percentile(excerpt.values, [10, 50])
    if low < _ARTERIAL_KPA[0] or usual > _ARTERIAL_KPA[1] or not _is_pulse(shapes.rhythm_of(excerpt), steady=1.0):
        return None
    return Verdict(
        f"{own.channel.name!r} stays above {low:.2g} kPa and beats, as a blood pressure does, so it is not taken as an "
        f"airway's. If it is one, add {own.flag('pressure')}.",
        "other",
    )


def _is_pulse(rhythm: shapes.Rhythm | None, steady: float = _STEADY) -> bool:
    low, high = _PULSE_PER_MINUTE
    return rhythm is not None and low <= rhythm.per_minute <= high and rhythm.irregularity < steady


def _pulse(own: Candidate, _all: list[Candidate]) -> Verdict | None:
    """An infant breathes as fast as an adult's heart beats, so this is only a doubt."""
    channel = own.channel
    if channel.kind not in ("volume", "pressure") or channel.calibrated or _NAMES_BREATHING.search(channel.name):
        return None
    rhythm = shapes.rhythm_of(own.excerpt())
    if rhythm is None or not _is_pulse(rhythm):
        return None
    return Verdict(
        f"{channel.name!r} repeats {rhythm.per_minute:.0f} times a minute, as a pulse does. "
        f"If it is no breathing, add {own.flag('other')}."
    )


def _pressure_as_airflow(own: Candidate, everything: list[Candidate]) -> Verdict | None:
    """The pressure in a nasal cannula follows the airflow. Sleep laboratories store it with either sign."""
    channel = own.channel
    has_true_flow = any(each.channel.kind in ("flow", "volume") and each.channel.calibrated for each in everything)
    if channel.kind != "pressure" or has_true_flow or is_inside_the_body(channel):
        return None
    belts = [each for each in everything if _is_belt(each.channel)]
    is_nasal = _NAMES_NOSE.search(channel.name) is not None
    # Any other pressure matters only where it would be preferred to a belt.
    has_flow = any(each.channel.kind == "flow" for each in everything)
    if not (is_nasal or (belts and channel.calibrated and not has_flow)):
        return None
    excerpt = own.excerpt()
    if (
        excerpt.seconds < 10
        or excerpt.values.size < 30
        or (channel.calibrated and excerpt.values.mean() > _SUPPORTED_KPA)
    ):
        return None
    start_s = max(own.track.start_s, (own.track.start_s + own.track.end_s - _LOOKED_AT_S) / 2)
    agreements = (
        shapes.agreement_with_belt(excerpt, excerpt_of(belt.track, belt.column, start_s, _LOOKED_AT_S))
        for belt in belts
        if belt.track.start_s <= start_s + 0.2
    )
    agreement = max(agreements, key=abs, default=0.0)
    if not is_nasal and agreement < _AGREES:
        return None
    has_belt = abs(agreement) >= _AGREES
    is_upward = agreement > 0 if has_belt else shapes.rests_empty(excerpt)
    return Verdict(
        f"{channel.name!r} is taken as airflow with inspiration {'upward' if is_upward else 'downward'}, as "
        f"{'the belt shows' if has_belt else 'its shape suggests'}. For the other sign, add "
        f"{own.flag('flow:-' if is_upward else 'flow')}; to keep it a pressure, {own.flag('pressure')}.",
        "flow",
        turns=not is_upward,
    )


def blow_with_wrong_sign(own: Candidate) -> Verdict | None:
    """Most spirometers store expiration as positive. The sign is the user's to give, so it is never turned here."""
    channel = own.channel
    values, rate = excerpt_of(own.track, own.column, own.track.start_s, _SEARCHED_FOR_BLOWS_S).averaged_to(100)
    flow = np.diff(values) * rate if channel.kind == "volume" else values
    if rate < 20 or shapes.blow_peak(Excerpt(flow, rate)) <= shapes.blow_peak(Excerpt(-flow, rate)):
        return None
    remedy = how_to_turn(channel, own.is_turned)
    return Verdict(f"{channel.name!r} seems to hold a forced blow with expiration positive. To measure it, {remedy}.")


CHECKS_OF_GUESSES: tuple[Check, ...] = (
    _slow_sound,
    _blood_pressure,
    _pulse,
    _airflow_taken_as_belt,
    _pressure_as_airflow,
)
