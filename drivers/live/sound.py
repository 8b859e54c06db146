"""The sound-card driver, through sounddevice."""

import json
import threading
import time
from collections import deque
from typing import Annotated, Any, Literal, get_args

import numpy as np
from msgspec import Meta

from drivers.live import portaudio, sound_names
from drivers.live.device import POLL_S, ChannelTable, Chunk, Device, DeviceError, Found, Name, Rate, SourceTable
from drivers.live.pulse import Direction
from drivers.live.resampling import Resampler
from drivers.live.unflagged_loss import SILENT_APIS, LossFinder
from stream_core.errors import InputError
from stream_core.numeric.arrays import Samples
from stream_core.signals import Channel, Kind
from stream_core.units import STANDARD

_COMMON_RATES = (48000.0, 44100.0)
_LATENCY_S = 0.1
_QUEUED_S = 5.0
_BLOCK_S = 0.032


class SoundChannel(ChannelTable, frozen=True, kw_only=True):
    """One channel of a sound card.

    A reading is a fraction of full scale. `input` counts from 1, and by default follows the list.
    """

    kind: Kind = "sound"
    unit: str = "FS"
    input: Annotated[int, Meta(ge=1, le=512)] | None = None


class SoundSource(SourceTable, frozen=True, kw_only=True, tag="sound"):
    """A sound card in the rig file."""

    channels: tuple[SoundChannel, ...]
    rate: Rate = 8000.0
    device: Name | None = None
    device_rate: Rate | None = None
    bits: Literal[16, 24] = 16

    def __post_init__(self) -> None:
        if len(set(self.columns)) < len(self.columns):
            raise InputError(f"channels use the inputs {[c + 1 for c in self.columns]}. Give each an input of its own.")

    @property
    def columns(self) -> list[int]:
        """Each channel's input, counted from 0."""
        return [(table.input or place) - 1 for place, table in enumerate(self.channels, 1)]

    def calibrated_channels(self) -> tuple[Channel, ...]:
        # PortAudio gives 24 bits at the top of 32.
        full_scale = 2**15 if self.bits == 16 else 2**31
        step = 1 if self.bits == 16 else 2**8
        return tuple(table.channel(full_scale, (-full_scale, full_scale - step)) for table in self.channels)

    def notices(self) -> list[str]:
        return [
            f"{table.name!r} is on a sound card. Unless that is DC-coupled, it cannot carry {table.kind}."
            for table in self.channels
            if table.kind in STANDARD
        ]

    def open(self, pin: portaudio.Pin | None = None) -> "SoundDevice":
        return SoundDevice(self, pin)

    @staticmethod
    def find_devices() -> list[Found]:
        sounddevice = portaudio.load_sounddevice()
        details: dict[str, list[str]] = {}
        for direction in get_args(Direction):
            listed = sound_names.list_devices(sounddevice, direction)
            for each in (*listed, *sound_names.list_server_devices(listed, direction)):
                words = details.setdefault(each.full_name, [each.details or f"{each.usual_rate:g} Hz"])
                words.insert(-1, f"{each.channels} {direction.removesuffix('put')}")
        return [Found(f"device = {json.dumps(name, ensure_ascii=False)}", ", ".join(w)) for name, w in details.items()]


class SoundDevice(Device):
    """A running PortAudio input. Its callback only queues blocks, and `read` does the rest."""

    def __init__(self, source: SoundSource, pin: portaudio.Pin | None) -> None:
        sounddevice = portaudio.load_sounddevice()
        self._columns = source.columns
        needed = max(self._columns) + 1
        endpoint = portaudio.Endpoint(sounddevice, source.device, "input", needed, pin)
        self._endpoint = endpoint
        if needed > (available := endpoint.channels):
            raise InputError(f"{endpoint.name} has {available} inputs, but the rig file uses input {needed}.")
        self._queue: deque[tuple[Samples, float, int, bool]] = deque(maxlen=round(_QUEUED_S / _BLOCK_S))
        self._captured = 0
        self._taken = 0
        self._finished = False
        self._arrival = threading.Event()

        rates = [source.device_rate] if source.device_rate else [source.rate, endpoint.usual_rate, *_COMMON_RATES]
        # Some interfaces open only with all their inputs.
        for rate, width in dict.fromkeys((rate, width) for rate in rates for width in (needed, available)):
            try:
                self._stream = endpoint.start(
                    samplerate=rate,
                    channels=width,
                    blocksize=round(rate * _BLOCK_S),
                    dtype="int16" if source.bits == 16 else "int32",
                    latency=_LATENCY_S,
                    dither_off=True,
                    callback=self._queue_block,
                    finished_callback=self._note_end,
                )
                break
            except sounddevice.PortAudioError as error:
                refusal = error
        else:
            raise DeviceError(f"{endpoint.name} cannot be opened ({refusal}). Close other programs that use it.")
        self.description = endpoint.description
        self.pin = endpoint.pin
        self._losses = LossFinder(rate) if endpoint.api in SILENT_APIS else None
        self.resampled_from: float | None = None if rate == source.rate else rate
        self._resampler = None if rate == source.rate else Resampler(rate, source.rate, len(self._columns))

    def _queue_block(self, samples: Samples, count: int, _times: Any, status: Any) -> None:
        self._queue.append((samples.copy(), time.monotonic(), self._captured, status.input_overflow))
        self._captured += count
        self._arrival.set()

    def _note_end(self) -> None:
        self._finished = True

    def read(self) -> list[Chunk]:
        self._arrival.wait(_BLOCK_S + POLL_S)
        self._arrival.clear()
        if self._finished and not self._queue:
            raise DeviceError(f"{self.description} has gone. Check its cable.")
        # Counted first: only blocks that came before the question are known to be from the right device.
        waiting = len(self._queue)
        if not (waiting and self._endpoint.is_unmoved()):
            return []
        chunks = []
        for _ in range(waiting):
            samples, arrived, position, overflowed = self._queue.popleft()
            # A full queue drops its oldest blocks, whose length is known. PortAudio does not say what it dropped.
            lost = position - self._taken + overflowed
            self._taken = position + len(samples)
            chunk = Chunk(np.take(samples, self._columns, axis=1), arrived, lost=lost, uncertain=overflowed)
            chunks += self._losses.push(chunk) if self._losses else [chunk]
        return [self._resampler.convert(chunk) for chunk in chunks] if self._resampler else chunks

    def why_silent(self) -> str:
        return "Check its cable, and that this program may use the microphone."

    def close(self) -> None:
        self._endpoint.close()
        self._stream.close()
