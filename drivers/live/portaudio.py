"""Loading PortAudio, and finding its devices by name."""

from typing import Any, Literal

from drivers.live.device import DeviceError
from stream_core.errors import InputError, choices

Direction = Literal["input", "output"]


def load_sounddevice() -> Any:
    try:
        import sounddevice
    except OSError:
        raise InputError(
            "Sound devices need the PortAudio library. On Debian or Ubuntu: sudo apt-get install libportaudio2"
        ) from None
    return sounddevice


def devices(sounddevice: Any) -> list[dict[str, Any]]:
    """`full_name` adds the host API, since Windows lists each device once for every one of them."""
    apis = sounddevice.query_hostapis()
    return [
        each | {"full_name": f"{each['name']}, {apis[each['hostapi']]['name']}"} for each in sounddevice.query_devices()
    ]


def find_device(sounddevice: Any, name: str | None, direction: Direction) -> dict[str, Any]:
    """The device with this very name, or else the only one whose name contains it. None is the system's default."""
    usable = [each for each in devices(sounddevice) if each[f"max_{direction}_channels"]]
    if name is None:
        matches = [each for each in usable if each["index"] == sounddevice.default.device[direction]]
    else:
        exact = [each for each in usable if name.lower() in (each["name"].lower(), each["full_name"].lower())]
        matches = exact or [each for each in usable if name.lower() in each["full_name"].lower()]
    if not matches:
        others = choices(name or "", [each["name"] for each in usable]) if usable else ""
        raise DeviceError(f"There is no sound {direction} {name or 'by default'!r}. Plug it in. {others}".rstrip())
    if len(matches) > 1:
        raise InputError(
            f"{name!r} fits several sound devices. Choose from: {'; '.join(m['full_name'] for m in matches)}."
        )
    return matches[0]
