"""Which channels breaths are taken from."""

import re
from collections.abc import Sequence

from stream_core.errors import InputError, choices
from stream_core.processing.history import Tap
from stream_core.settings.analysis import BreathSettings
from stream_core.signals import Channel

MIN_RATE_HZ = 3.0
LEAD_KINDS = ("flow", "volume", "pressure")
_MAY_BREATHE = ("other", "temperature", "humidity")
_CAPNOGRAM = re.compile(r"co[2₂]|capno", re.IGNORECASE)
_AIRWAY = re.compile(r"airway|mouth|mask|nasal|prox|\bp? ?(aw|ao|mo)\b")
# Measured inside the body, where pressure shows effort, and not what drives air through the airways.
_INTERNAL = re.compile(r"o?esoph|gastr|pleura|diaphr|abdom|bladder|transpul|\bp ?(o?eso?|gas?|di|pl|tp|l|ab|mus)\b")


def choose_channels(taps: Sequence[Tap], settings: BreathSettings) -> tuple[Tap | None, Tap | None]:
    """The channel in which to find breaths, and the pressure for their loops."""
    usable = [tap for tap in taps if tap.channel.kind in LEAD_KINDS and tap.stream.rate >= MIN_RATE_HZ]
    if settings.channel is None:
        lead = min(
            usable,
            key=lambda tap: (not tap.channel.calibrated, LEAD_KINDS.index(tap.channel.kind), _depth(tap.channel)),
            default=None,
        )
    else:
        lead = _named(usable, settings.channel, "channel", "flow, volume or pressure channel")
    pressures = [tap for tap in usable if tap.channel.kind == "pressure" and tap.channel.calibrated]
    if settings.pressure is not None:
        return lead, _named(pressures, settings.pressure, "pressure", "pressure channel with a known unit")
    if lead is None:
        return None, None
    return lead, min(
        pressures, key=lambda tap: (tap != lead, _depth(tap.channel), tap.history is not lead.history), default=None
    )


def explain_no_lead(taps: Sequence[Tap]) -> tuple[str, ...]:
    """A note on why no channel is searched for breaths. Sounds, ECG and EEG alone need none."""
    start = "No breaths are looked for:"
    channels = [tap.channel for tap in taps]
    if slow := [channel.name for channel in channels if channel.kind in LEAD_KINDS]:
        return (f"{start} {slow[0]!r} is sampled at under {MIN_RATE_HZ:g} Hz.",)
    unplaced = [tap.channel for tap in taps if tap.channel.kind in _MAY_BREATHE and tap.stream.rate >= MIN_RATE_HZ]
    problem = f"{start} no channel is a flow, a volume or a pressure."
    if gases := [channel.name for channel in unplaced if _CAPNOGRAM.search(channel.name)]:
        flag = f'--channel "{gases[0]}=volume:-"'
        return (f"{problem} To count them in a capnogram, which falls in inspiration, add {flag}.",)
    if unplaced and not any(channel.kind in ("sound", "eeg") for channel in channels):
        name = unplaced[0].name
        return (f'{problem} If {name!r} is one, add --channel "{name}=flow", or --channel "{name}=volume" for a belt.',)
    if all(channel.kind in _MAY_BREATHE for channel in channels):
        return (problem,)
    return ()


def explain_pressure(taps: Sequence[Tap], pressure: Tap | None) -> tuple[str, ...]:
    """A note on which pressure was taken, where one is measured inside the body."""
    internal = [tap for tap in taps if is_inside_the_body(tap.channel)]
    if pressure is None or not internal:
        return ()
    if pressure in internal:
        return (f"Loops, R and C use {pressure.channel.name!r}, which is no airway pressure.",)
    others = ", ".join(repr(tap.channel.name) for tap in internal)
    return (f"Loops, R and C use the pressure {pressure.channel.name!r}, not {others}. breaths.pressure changes that.",)


def is_inside_the_body(channel: Channel) -> bool:
    """Whether a channel is a pressure whose name says that it is measured inside the body, as in the oesophagus."""
    return _depth(channel) > 0


def _depth(channel: Channel) -> int:
    """−1 for a pressure at the airway, 1 for one inside the body, and 0 if the name does not say."""
    if channel.kind != "pressure":
        return 0
    words = re.sub(r"[_.,\-]", " ", channel.name).lower()
    return 1 if _INTERNAL.search(words) else -1 if _AIRWAY.search(words) else 0


def _named(taps: Sequence[Tap], name: str, key: str, what: str) -> Tap:
    by_name = {tap.channel.name: tap for tap in taps}
    if name not in by_name:
        remedy = choices(name, by_name) if by_name else "There is none."
        raise InputError(f"breaths.{key} must name a {what} of {MIN_RATE_HZ:g} Hz or more, got {name!r}. {remedy}")
    return by_name[name]
