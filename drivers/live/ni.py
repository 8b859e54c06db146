"""The NI-DAQmx driver. It has not been tried on hardware."""

import time
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any, Literal

import numpy as np

from drivers.live.device import ChannelTable, Chunk, Device, DeviceError, Found, Name, Number, SourceTable
from drivers.live.ni_abilities import WantedInput, explain_inputs
from stream_core.errors import InputError

_BUFFER_S = 5.0
_BLOCK_S = 0.03
_LATE_S = 0.5
_RATE_TOLERANCE = 1e-3
_TERMINALS = {
    "default": "DEFAULT",
    "rse": "RSE",
    "nrse": "NRSE",
    "differential": "DIFF",
    "pseudodifferential": "PSEUDO_DIFF",
}
# SAMPLES_NO_LONGER_AVAILABLE, INPUT_FIFO_OVERFLOW and INPUT_FIFO_OVERFLOW_2
_OVERRUNS = (-200279, -200010, -200361)
# SAMPLES_NOT_YET_AVAILABLE
_TIMEOUT = -200284


class NiChannel(ChannelTable, frozen=True, kw_only=True):
    """One channel of an NI source.

    A reading is in volts. `input` is such as "ai3", and by default follows the channel's place in the list.
    """

    range: tuple[Number, Number] = (-10.0, 10.0)
    input: Name | None = None
    terminal: Literal["default", "rse", "nrse", "differential", "pseudodifferential"] = "default"


class NiSource(SourceTable, frozen=True, kw_only=True, tag="ni"):
    """An NI-DAQmx source in the rig file."""

    channels: tuple[NiChannel, ...]
    device: Name = "Dev1"

    def __post_init__(self) -> None:
        if len(set(self.inputs)) < len(self.inputs) or any(mark in name for name in self.inputs for mark in ":,"):
            raise InputError(f"channels use the inputs {self.inputs}. Give each a single input of its own.")

    @property
    def inputs(self) -> list[str]:
        """The full name of each channel's input, such as "Dev1/ai0"."""
        names = [table.input or f"ai{place}" for place, table in enumerate(self.channels)]
        return [name if "/" in name else f"{self.device}/{name}" for name in names]

    def open(self) -> "NiDevice":
        return NiDevice(self)

    @staticmethod
    def find_devices() -> list[Found]:
        with daqmx("NI-DAQmx") as nidaqmx:
            return [
                Found(
                    f'device = "{each.name}"',
                    f"{each.product_type}, {len(each.ai_physical_chans)} in, {len(each.ao_physical_chans)} out",
                )
                for each in nidaqmx.system.System.local().devices
            ]


@contextmanager
def daqmx(device: str) -> Iterator[Any]:
    """Gives the nidaqmx package, and turns its errors into ours."""
    try:
        import nidaqmx
        import nidaqmx.stream_readers
        import nidaqmx.stream_writers
        import nidaqmx.system
    except ImportError:
        raise InputError('NI devices need the extra "ni". In a clone: pip install ".[ni]"') from None
    try:
        yield nidaqmx
    except (nidaqmx.errors.DaqNotFoundError, nidaqmx.errors.DaqNotSupportedError):
        raise InputError("NI's own NI-DAQmx driver is not installed. Try: python -m nidaqmx installdriver") from None
    except nidaqmx.errors.Error as error:
        raise DeviceError(f"{device}: {' '.join(str(error).split())}") from None


def close_task(task: Any) -> None:
    """Close a DAQmx task, even if its device has gone."""
    with suppress(DeviceError), daqmx(""), warnings.catch_warnings(action="ignore"):
        task.close()


class NiDevice(Device):
    """A running DAQmx task of analogue inputs."""

    resampled_from: float | None = None

    def __init__(self, source: NiSource) -> None:
        self.description = source.device
        self._channel_count = len(source.channels)
        self._block_samples = max(1, round(_BLOCK_S * source.rate))
        self._timeout_s = self._block_samples / source.rate + _LATE_S
        self._lost_some = False
        with daqmx(source.device) as nidaqmx:
            wanted = [
                WantedInput(name, nidaqmx.constants.TerminalConfiguration[_TERMINALS[table.terminal]], table.range)
                for table, name in zip(source.channels, source.inputs, strict=True)
            ]
            self._task = nidaqmx.Task()
            try:
                self._configure(nidaqmx, source, wanted)
            except BaseException as error:
                close_task(self._task)
                if isinstance(error, nidaqmx.errors.DaqError):
                    explain_inputs(nidaqmx, wanted, source.rate)
                raise

    def _configure(self, nidaqmx: Any, source: NiSource, wanted: list[WantedInput]) -> None:
        for name, terminal, (low, high) in wanted:
            self._task.ai_channels.add_ai_voltage_chan(name, terminal_config=terminal, min_val=low, max_val=high)
        self._task.timing.cfg_samp_clk_timing(
            source.rate,
            sample_mode=nidaqmx.constants.AcquisitionType.CONTINUOUS,
            samps_per_chan=round(_BUFFER_S * source.rate),
        )
        # DAQmx quietly takes the nearest rate that its clock can make.
        actual = self._task.timing.samp_clk_rate
        if abs(actual / source.rate - 1) > _RATE_TOLERANCE:
            raise InputError(f"{source.device} cannot sample at {source.rate:g} Hz. Set rate = {actual:.8g}.")
        self._reader = nidaqmx.stream_readers.AnalogMultiChannelReader(self._task.in_stream)
        self._task.start()

    def read(self) -> list[Chunk]:
        # It waits for a fixed number. Asking how many have come is reported to stall USB devices.
        volts = np.empty((self._channel_count, self._block_samples))
        with daqmx(self.description) as nidaqmx:
            try:
                count = self._reader.read_many_sample(volts, self._block_samples, timeout=self._timeout_s)
            except nidaqmx.errors.DaqError as error:
                if error.error_code in _OVERRUNS:
                    self._restart(nidaqmx)
                elif error.error_code != _TIMEOUT:
                    raise
                # A read that times out may have taken some samples. Where it put them is not documented.
                self._lost_some |= error.error_code != _TIMEOUT or bool(getattr(error, "samps_per_chan_read", 0))
                return []
        lost = self._lost_some
        self._lost_some = False
        return [Chunk(volts.T[:count].copy(), time.monotonic(), lost=int(lost), uncertain=lost)]

    def _restart(self, nidaqmx: Any) -> None:
        """Start the task again, since an overrun ends it."""
        with suppress(nidaqmx.errors.DaqError):
            self._task.stop()
        self._task.start()

    def why_silent(self) -> str:
        return "Check its cable, and run its self-test in NI MAX."

    def close(self) -> None:
        close_task(self._task)
