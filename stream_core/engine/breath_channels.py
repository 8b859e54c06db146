"""Which channels breaths are taken from."""

from collections.abc import Sequence

from stream_core.engine.history import Tap
from stream_core.errors import InputError, choices
from stream_core.settings import BreathSettings

MIN_RATE_HZ = 5.0
_PREFERRED = ("flow", "volume", "pressure")


def choose_channels(taps: Sequence[Tap], settings: BreathSettings) -> tuple[Tap | None, Tap | None]:
    """The channel in which to find breaths, and the pressure for their loops."""
    usable = [tap for tap in taps if tap.channel.kind in _PREFERRED and tap.stream.rate >= MIN_RATE_HZ]
    if settings.channel is None:
        lead = min(
            usable, key=lambda tap: (not tap.channel.calibrated, _PREFERRED.index(tap.channel.kind)), default=None
        )
    else:
        lead = _named(usable, settings.channel, "channel", "flow, volume or pressure channel")
    pressures = [tap for tap in usable if tap.channel.kind == "pressure" and tap.channel.calibrated]
    if settings.pressure is not None:
        return lead, _named(pressures, settings.pressure, "pressure", "pressure channel with a known unit")
    if lead is None:
        return None, None
    return lead, min(pressures, key=lambda tap: (tap != lead, tap.history is not lead.history), default=None)


def _named(taps: Sequence[Tap], name: str, key: str, what: str) -> Tap:
    by_name = {tap.channel.name: tap for tap in taps}
    if name not in by_name:
        remedy = choices(name, by_name) if by_name else "There is none."
        raise InputError(f"breaths.{key} must name a {what} of {MIN_RATE_HZ:g} Hz or more, got {name!r}. {remedy}")
    return by_name[name]
