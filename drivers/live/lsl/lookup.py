"""Asking the network for what a rig file leaves to its LSL streams."""

from collections import defaultdict

from drivers.live.device import DeviceError
from drivers.live.lsl.finding import Inlet, NoSuchStream, Wanted, find_stream
from drivers.live.lsl.source import LslSource
from stream_core.errors import InputError
from stream_core.units import STANDARD

_MOST_NAMED = 6


def look_up(source: LslSource) -> tuple[LslSource, list[str]]:
    """The source with every key filled in, and notices of what was taken from the stream or is missing."""
    notices = []
    try:
        found = source.completed(Inlet(find_stream(source.wanted)).description)
    except (DeviceError, InputError) as error:
        lines = _explained(error)
        if isinstance(error, InputError) or not source.is_complete:
            raise InputError(f"{source.name}: " + "\n    ".join(lines)) from None
        # Its driver will keep trying, like that of any device that is unplugged.
        found = source
        notices = [f"{source.name}: {lines[0]}", *lines[1:]]
    if not source.is_complete:
        notices.append(f"{source.name}: {found.stream_name} on {found.host} gives {_channels_in_words(found)}.")
    for name in source.markers:
        try:
            find_stream(Wanted(name), searches=1)
        except NoSuchStream as error:
            first, *candidates = _explained(error)
            notices += [f"{source.name}: markers are missing for now. {first}", *candidates]
    return found, notices


def _explained(error: Exception) -> list[str]:
    """The error's message, and then a line for each stream that was seen."""
    if not isinstance(error, NoSuchStream):
        return [str(error)]
    return [f"{error} These are seen:", *error.candidates] if error.candidates else [f"{error} No stream is seen."]


def _channels_in_words(source: LslSource) -> str:
    groups = defaultdict(list)
    for channel in source.calibrated_channels():
        caution = "uncalibrated " if channel.kind in STANDARD and not channel.calibrated else ""
        unit = f" in {channel.unit}" if channel.unit else ""
        groups[f"{caution}{channel.kind}{unit}"].append(channel.name)
    parts = []
    for meaning, names in groups.items():
        more = f" and {len(names) - _MOST_NAMED} more" if len(names) > _MOST_NAMED else ""
        parts.append(f"{', '.join(names[:_MOST_NAMED])}{more} as {meaning}")
    return "; ".join(parts)
