"""The oscillation on an NI output. It has not been tried on hardware.

Such an output holds its last voltage when its samples run out, its task ends or its process dies. So it is set to 0 V
by `close`; failing that by a watchdog process; and once more by the session, which must know that it has been done.
"""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import numpy as np

from drivers.excitation.table import ExcitationTable
from drivers.excitation.waveform import Waveform
from drivers.live.device import DeviceError
from drivers.live.ni import close_task, daqmx
from drivers.live.ni_abilities import explain_output
from stream_core.errors import InputError

_RATE = 4000
# Over this, rounding the rate to a whole number moves the tones by under 0.05%.
_LEAST_RATE = 1000
_RETRY_S = 0.1
# GEN_STOPPED_TO_PREVENT_REGEN_OF_OLD_SAMPLES, OUTPUT_FIFO_UNDERFLOW, OUTPUT_FIFO_UNDERFLOW_2 and DAC_UNDERFLOW
_UNDERRUNS = (-200290, -200016, -200621, -200018)


class NotZeroed(DeviceError):
    """An output may still hold a voltage."""


class NiOutput:
    ahead_s = 0.4
    """How far the samples written are ahead of those played, and so the longest delay that does no harm."""
    stops_at_once = True
    is_default = False

    def __init__(self, table: ExcitationTable) -> None:
        self.description = table.ni_channel
        self._table = table
        self._written = 0
        with daqmx(self.description) as nidaqmx:
            self._task = nidaqmx.Task()
            try:
                self._configure(nidaqmx)
            except BaseException as error:
                close_task(self._task)
                if isinstance(error, nidaqmx.errors.DaqError):
                    explain_output(nidaqmx, self.description, table.full_scale_v, _RATE)
                raise

    def _configure(self, nidaqmx: Any) -> None:
        task = self._task
        constants = nidaqmx.constants
        _add_channel(task, self._table)
        task.timing.cfg_samp_clk_timing(_RATE, sample_mode=constants.AcquisitionType.CONTINUOUS, samps_per_chan=_RATE)
        # DAQmx quietly takes the nearest rate that its clock can make, which would shift every tone.
        self.rate: float = task.timing.samp_clk_rate
        if self.rate < _LEAST_RATE:
            raise InputError(
                f"{self.description} plays {self.rate:g} samples a second, which is too few for the tones."
            )
        self.waveform = Waveform(self._table, round(self.rate))
        task.out_stream.regen_mode = constants.RegenerationMode.DONT_ALLOW_REGENERATION
        task.out_stream.output_buf_size = round(self.rate)
        self._writer = nidaqmx.stream_writers.AnalogSingleChannelWriter(task.out_stream, auto_start=False)
        task.control(constants.TaskMode.TASK_COMMIT)

    def poll(self) -> None:
        """Keep the buffer filled. The first call starts the output."""
        with daqmx(self.description) as nidaqmx:
            try:
                self._fill()
            except nidaqmx.errors.DaqError as error:
                if error.error_code not in _UNDERRUNS:
                    raise
                raise DeviceError(
                    f"{self.description} ran out of samples, since the computer was too busy. Close other programs."
                ) from None

    def _fill(self) -> None:
        started = self._written > 0
        played = self._task.out_stream.total_samp_per_chan_generated if started else 0
        if (room := round(self.ahead_s * self.rate) - (self._written - played)) > 0:
            volts = np.multiply(self.waveform.take(room), self._table.full_scale_v)
            self._written += self._writer.write_many_sample(volts, timeout=1.0)
        if not started:
            self._task.start()

    def close(self) -> None:
        """Drop what is in the buffer, and go to 0 V. Raises NotZeroed if that fails."""
        close_task(self._task)
        zero_output(self._table)


def _add_channel(task: Any, table: ExcitationTable) -> None:
    task.ao_channels.add_ao_voltage_chan(table.ni_channel, min_val=-table.full_scale_v, max_val=table.full_scale_v)


@contextmanager
def _output_task(nidaqmx: Any, table: ExcitationTable) -> Iterator[Any]:
    task = nidaqmx.Task()
    try:
        _add_channel(task, table)
        yield task
    finally:
        close_task(task)


def zero_output(table: ExcitationTable, patience_s: float = 0.0) -> None:
    """Set the output to 0 V, or raise NotZeroed. It tries for `patience_s`, since a killed task may linger."""
    deadline = time.monotonic() + patience_s
    while True:
        try:
            with daqmx(table.ni_channel) as nidaqmx:
                _write_zero(nidaqmx, table)
            return
        except (DeviceError, InputError) as error:
            if time.monotonic() >= deadline:
                raise NotZeroed(str(error)) from None
        time.sleep(_RETRY_S)


def _write_zero(nidaqmx: Any, table: ExcitationTable) -> None:
    try:
        with _output_task(nidaqmx, table) as task:
            task.write(0.0)
    except nidaqmx.errors.DaqError:
        # Some outputs, such as those made for sound and vibration, take samples only on their clock.
        with _output_task(nidaqmx, table) as task:
            count = _RATE // 20
            task.timing.cfg_samp_clk_timing(_RATE, samps_per_chan=count)
            task.write([0.0] * count, auto_start=True)
            task.wait_until_done(1.0)
