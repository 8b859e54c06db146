"""The oscillation on a sound output, which falls silent by itself if its process dies or freezes."""

from typing import Any

from drivers.excitation.table import ExcitationTable
from drivers.excitation.waveform import Waveform
from drivers.live import portaudio
from drivers.live.device import DeviceError
from stream_core.errors import InputError
from stream_core.numeric.arrays import Samples


class SoundOutput:
    ahead_s = 0.15
    stops_at_once = False

    def __init__(self, table: ExcitationTable) -> None:
        sounddevice = portaudio.load_sounddevice()
        self._endpoint = endpoint = portaudio.Endpoint(sounddevice, table.device, "output", table.output)
        if table.output > endpoint.channels:
            raise InputError(
                f"{endpoint.name} has {endpoint.channels} outputs, but excitation.output is {table.output}."
            )
        rate = round(endpoint.usual_rate)
        self._column = table.output - 1
        self.rate: float = rate
        self.waveform = Waveform(table, rate)
        # Two channels at least: a mono stream would be copied to both. Some devices open only with all of theirs.
        for width in dict.fromkeys((min(endpoint.channels, max(2, table.output)), endpoint.channels)):
            try:
                self._stream = endpoint.start(
                    samplerate=rate,
                    channels=width,
                    dtype="float32",
                    blocksize=rate // 50,
                    latency=0.1,
                    callback=self._fill,
                )
                break
            except sounddevice.PortAudioError as error:
                refusal = error
        else:
            raise DeviceError(f"{endpoint.name} cannot play ({refusal}). Close other programs that use it.")
        self.description = endpoint.description
        self.is_default = endpoint.is_default()

    def _fill(self, block: Samples, count: int, _times: Any, _status: Any) -> None:
        block[:] = 0
        block[:, self._column] = self.waveform.take(count)

    def poll(self) -> None:
        if not self._stream.active:
            raise DeviceError(f"{self.description} has gone. Check its cable.")
        self._endpoint.is_unmoved()

    def close(self) -> None:
        self._endpoint.close()
        self._stream.close()
