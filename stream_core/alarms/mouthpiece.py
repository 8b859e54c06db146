"""Which channels leave the subject together with the mouthpiece."""

import re
from collections.abc import Sequence

from stream_core.breathing.channels import is_inside_the_body
from stream_core.errors import InputError, choices
from stream_core.signals import BREATHING_KINDS, Channel

# Names of sensors that are worn. RIP is respiratory inductance plethysmography.
_WORN = re.compile(r"belt|band\b|chest|thora|\btho?r?\b|rib ?cage|\babd|\brip|cannula|nasal|skin|body|core|blood")


def mouthpiece_channels(channels: Sequence[Channel], chosen: Sequence[str] | None) -> tuple[str, ...]:
    """Return the names of the channels that measure at the mouthpiece. `chosen` is the setting `alarms.mouthpiece`."""
    if chosen is None:
        return tuple(channel.name for channel in channels if _is_at_the_mouthpiece(channel))
    known = [word for channel in channels for word in (channel.name, channel.kind)]
    for word in chosen:
        if word not in known:
            raise InputError(f"alarms.mouthpiece: {word!r} is no channel or kind of channel. {choices(word, known)}")
    # A name wins over a kind, so that "flow" can mean the one channel of that name.
    kinds = set(chosen) - {channel.name for channel in channels}
    return tuple(channel.name for channel in channels if channel.name in chosen or channel.kind in kinds)


def _is_at_the_mouthpiece(channel: Channel) -> bool:
    if channel.kind not in BREATHING_KINDS or is_inside_the_body(channel):
        return False
    is_belt = channel.kind == "volume" and not channel.calibrated
    words = re.sub(r"[_.,\-]", " ", channel.name).lower()
    return not is_belt and not _WORN.search(words)
