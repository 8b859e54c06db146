"""Asking PulseAudio where a stream of this process really goes.

When a device is unplugged, the server moves its streams to another one, and PortAudio is told nothing.
"""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any, Literal

import msgspec

from drivers.live.device import DeviceError

Direction = Literal["input", "output"]


class Route(msgspec.Struct, frozen=True):
    """A device of the server. Its `port` changes when, say, a built-in microphone takes over from one on a jack."""

    device: str
    port: str | None = None

    def __str__(self) -> str:
        return f"{self.device} on {self.port}" if self.port else self.device


class SoundServer:
    """The inputs or the outputs of a server. Its methods raise DeviceError if it has gone."""

    def __init__(self, pulsectl: Any, client: Any, direction: Direction) -> None:
        self._pulsectl = pulsectl
        self._client = client
        self._is_input = direction == "input"
        self._route: Route | None = None
        self._is_subscribed = False
        self._has_news = False

    @contextmanager
    def _asking(self) -> Iterator[Any]:
        try:
            yield self._client
        except (self._pulsectl.PulseError, self._pulsectl.PulseDisconnected):
            raise DeviceError("The sound server has gone.") from None

    def devices(self) -> list[Any]:
        """Each has a `name`, a `description` and a `channel_count`."""
        with self._asking() as client:
            return list(client.source_list() if self._is_input else client.sink_list())

    def default_device(self) -> str:
        with self._asking() as client:
            info = client.server_info()
            return str(info.default_source_name if self._is_input else info.default_sink_name)

    def own_route(self) -> Route | None:
        """The route of this process's newest stream. None if it has none, or is between two devices."""
        with self._asking() as client:
            if not self._is_subscribed:
                client.event_callback_set(self._note_news)
                client.event_mask_set(*(("source", "source_output") if self._is_input else ("sink", "sink_input")))
                self._is_subscribed = True
            # The server tells of all changes so far before it answers. This is the cheapest question.
            client.server_info()
        if self._has_news or self._route is None:
            self._has_news = False
            self._route = self._look_up_route()
        return self._route

    def _note_news(self, _event: object) -> None:
        self._has_news = True

    def _look_up_route(self) -> Route | None:
        with self._asking() as client, suppress(self._pulsectl.PulseIndexError):
            streams = client.source_output_list() if self._is_input else client.sink_input_list()
            if own := [each for each in streams if each.proplist.get("application.process.id") == str(os.getpid())]:
                stream = max(own, key=lambda each: each.index)
                device = client.source_info(stream.source) if self._is_input else client.sink_info(stream.sink)
                return Route(device.name, device.port_active.name if device.port_active else None)
        return None

    def close(self) -> None:
        self._client.close()


def connect(direction: Direction) -> SoundServer | None:
    """Connect to PulseAudio. None where no server runs, as on Windows and macOS."""
    try:
        import pulsectl
    except (ImportError, OSError):
        return None
    client = pulsectl.Pulse("fractalung", connect=False)
    try:
        # Given a timeout, pulsectl waits it out even when the server has answered.
        client.connect()
    except pulsectl.PulseError:
        client.close()
        return None
    return SoundServer(pulsectl, client, direction)


@contextmanager
def routed_to(device: str | None, direction: Direction) -> Iterator[None]:
    """Streams that are opened meanwhile go to this device, in place of the server's default."""
    key = "PULSE_SOURCE" if direction == "input" else "PULSE_SINK"
    before = os.environ.get(key)
    if device is not None:
        os.environ[key] = device
    try:
        yield
    finally:
        if before is None:
            os.environ.pop(key, None)
        else:
            os.environ[key] = before
