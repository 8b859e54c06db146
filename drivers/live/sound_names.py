"""The names of sound devices, and choosing a device by its name."""

import re
from collections import Counter
from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass, replace
from typing import Any

from drivers.live import pulse
from drivers.live.pulse import Direction
from stream_core.errors import InputError

# Windows lists a device once for each of these. The best comes first; the last two shut other programs out.
_WINDOWS_APIS = ("Windows WASAPI", "Windows DirectSound", "MME", "Windows WDM-KS", "ASIO")
_CARD_NUMBER = re.compile(r"(?<=\(hw:)\d+")


@dataclass(frozen=True, slots=True)
class Listed:
    """An input or an output. `index` is PortAudio's; `server_device` is set if PulseAudio is to choose the device."""

    name: str
    api: str
    index: int
    channels: int
    usual_rate: float
    place: str = ""
    """Such as " #2 of 2", if others have the same name. With one of them unplugged, no device has this place."""
    server_device: str | None = None
    details: str = ""

    @property
    def full_name(self) -> str:
        return f"{self.name}, {self.api}{self.place}"


def list_devices(sounddevice: Any, direction: Direction) -> list[Listed]:
    """List PortAudio's inputs or outputs, and number those that share a name."""
    apis = sounddevice.query_hostapis()
    key = f"max_{direction}_channels"
    listed = [
        Listed(each["name"], apis[each["hostapi"]]["name"], each["index"], each[key], each["default_samplerate"])
        for each in sounddevice.query_devices()
        if each[key]
    ]
    totals = Counter(each.full_name for each in listed)
    seen = Counter[str]()
    for number, each in enumerate(listed):
        seen[each.full_name] += 1
        if totals[each.full_name] > 1:
            listed[number] = replace(each, place=f" #{seen[each.full_name]} of {totals[each.full_name]}")
    return listed


def list_server_devices(listed: Sequence[Listed], direction: Direction) -> list[Listed]:
    """PulseAudio's devices, which PortAudio reaches through its one ALSA device "pulse"."""
    gateway = next((each for each in listed if (each.name, each.api) == ("pulse", "ALSA")), None)
    if gateway is None or (server := pulse.connect(direction)) is None:
        return []
    with closing(server):
        return [
            replace(
                gateway,
                name=each.name,
                api="PulseAudio",
                channels=each.channel_count,
                server_device=each.name,
                details=each.description,
            )
            for each in server.devices()
        ]


def choose(listed: Sequence[Listed], name: str, channels: int) -> Listed | None:
    """The device with this very name, or else the only one whose name contains it."""
    wanted = name.lower()
    matches = [each for each in listed if wanted in (each.name.lower(), each.full_name.lower())]
    matches = matches or [each for each in listed if wanted in each.full_name.lower()]
    if matches and all(each.api in _WINDOWS_APIS for each in matches):
        best = min(matches, key=lambda each: (each.channels < channels, _WINDOWS_APIS.index(each.api)))
        matches = [each for each in matches if each.api == best.api]
    if len(matches) > 1:
        names = "; ".join(each.full_name for each in matches)
        raise InputError(f"{name!r} fits several sound devices. Choose from: {names}.")
    return matches[0] if matches else None


def lasting_name(device: Listed, listed: Sequence[Listed]) -> str:
    """The full name, less ALSA's card number, which replugging may change. It stays if it tells two devices apart."""
    name = _CARD_NUMBER.sub("", device.full_name)
    return device.full_name if sum(_CARD_NUMBER.sub("", each.full_name) == name for each in listed) > 1 else name
