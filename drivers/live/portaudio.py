"""Loading PortAudio, opening one of its devices, and keeping to that device."""

import sys
import time
from contextlib import closing
from typing import Any

import msgspec

from drivers.live import pulse, sound_names
from drivers.live.device import POLL_S, DeviceError
from drivers.live.pulse import Direction, Route
from drivers.live.sound_names import Listed
from stream_core.errors import InputError, choices

_NO_OTHER = "No other device is used in its place: plug it in, or start the run again to choose another."
_ROUTING_S = 0.5


class Pin(msgspec.Struct, frozen=True):
    """The device that a source first opened, to which it keeps for the whole run."""

    name: str
    route: Route | None


def load_sounddevice() -> Any:
    """Import sounddevice. Raises InputError if PortAudio is not installed."""
    try:
        import sounddevice
    except OSError:
        raise InputError(
            "Sound devices need the PortAudio library. On Debian or Ubuntu: sudo apt-get install libportaudio2"
        ) from None
    return sounddevice


def look_again() -> None:
    """Make PortAudio see the devices that are attached now. No stream of this process may be open."""
    if sounddevice := sys.modules.get("sounddevice"):
        # sounddevice has no public way to do this.
        sounddevice._terminate()
        sounddevice._initialize()


class Endpoint:
    """An input or an output: the one that is pinned, or else named, or else the system's default.

    `channels` is the number needed, which decides between the ways in which Windows offers one device.
    """

    def __init__(
        self, sounddevice: Any, name: str | None, direction: Direction, channels: int, pin: Pin | None = None
    ) -> None:
        self._sounddevice = sounddevice
        self._direction: Direction = direction
        self._listed = sound_names.list_devices(sounddevice, direction)
        self._device = self._find_pinned(pin) if pin else self._find(name, channels)
        self._route = pin.route if pin else None
        self._server: pulse.SoundServer | None = None
        self.name = self._device.name
        self.api = self._device.api
        self.channels = self._device.channels
        self.usual_rate = self._device.usual_rate

    @property
    def pin(self) -> Pin:
        return Pin(sound_names.lasting_name(self._device, self._listed), self._route)

    @property
    def description(self) -> str:
        if self._route and self._route.device != self.name:
            return f"{self.name} ({self._route.device})"
        return self.name + self._device.place

    def _default(self) -> Listed | None:
        index = self._sounddevice.default.device[self._direction]
        return next((each for each in self._listed if each.index == index), None)

    def _server_devices(self) -> list[Listed]:
        return sound_names.list_server_devices(self._listed, self._direction)

    def _find(self, name: str | None, channels: int) -> Listed:
        if name is None:
            found = self._default()
        else:
            found = sound_names.choose(self._listed, name, channels)
            found = found or sound_names.choose(self._server_devices(), name, channels)
        if found is None:
            names = dict.fromkeys(each.name for each in self._listed)
            raise DeviceError(
                f"There is no sound {self._direction} {name or 'by default'!r}. "
                f"Plug it in, or see `fractalung devices`. {choices(name or '', names) if names else ''}".rstrip()
            )
        return found

    def _find_pinned(self, pin: Pin) -> Listed:
        if pin.route and not self._server_has(pin.route.device):
            raise DeviceError(f"{pin.route.device} has gone. {_NO_OTHER}")
        for each in (*self._listed, *self._server_devices()):
            if pin.name in (each.full_name, sound_names.lasting_name(each, self._listed)):
                return each
        raise DeviceError(f"{pin.name} has gone. {_NO_OTHER}")

    def _server_has(self, device: str) -> bool:
        if (server := pulse.connect(self._direction)) is None:
            return False
        with closing(server):
            return any(each.name == device for each in server.devices())

    def start(self, **options: Any) -> Any:
        """Open and start a stream with sounddevice's options. Raises PortAudioError if the device refuses them."""
        kind = self._sounddevice.InputStream if self._direction == "input" else self._sounddevice.OutputStream
        wanted = self._route.device if self._route else self._device.server_device
        with pulse.routed_to(wanted, self._direction):
            stream = kind(device=self._device.index, **options)
            try:
                stream.start()
                self._begin_watching(wanted)
            except BaseException:
                self.close()
                stream.close()
                raise
        return stream

    def _begin_watching(self, wanted: str | None) -> None:
        """Note where the sound server has sent the new stream. Raises DeviceError if that is not to `wanted`."""
        self._server = pulse.connect(self._direction)
        route = self._server.own_route() if self._server else None
        # A server may list a stream a moment after it has started. One that goes straight to a card is never listed.
        deadline = time.monotonic() + (0 if "(hw:" in self.name else _ROUTING_S)
        while self._server and route is None and time.monotonic() < deadline:
            time.sleep(POLL_S)
            route = self._server.own_route()
        is_as_wanted = route is not None and route.device == wanted and self._route in (None, route)
        if wanted and not is_as_wanted:
            raise DeviceError(f"The sound server gives {route or 'nothing'} for {self._route or wanted}. {_NO_OTHER}")
        self._route = route
        if route is None:
            self.close()

    def is_unmoved(self) -> bool:
        """Whether the stream is still on its device.

        False while that cannot be told. Raises DeviceError if the stream is now on another device.
        """
        if self._server is None:
            return True
        route = self._server.own_route()
        if route not in (None, self._route):
            raise DeviceError(f"The system has switched from {self._route} to {route}. {_NO_OTHER}")
        return route is not None

    def is_default(self) -> bool:
        """Whether this is the system's default device."""
        if self._server and self._route:
            return self._server.default_device() == self._route.device
        # The default is given for MME, which cuts names short.
        default = self._default()
        if default is None or default.api == self.api:
            return default == self._device
        return self.name.startswith(default.name)

    def close(self) -> None:
        if self._server:
            self._server.close()
        self._server = None
