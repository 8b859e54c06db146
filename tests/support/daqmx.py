"""A fake of NI's runtime. It sits under the real nidaqmx package, whose own signatures every call must fit."""

import time
from unittest.mock import create_autospec

import numpy as np
from nidaqmx._base_interpreter import BaseInterpreter
from nidaqmx.constants import ChannelType
from nidaqmx.errors import DaqError


class FakeRuntime:
    """Input n reads n + sample / 1000 volts."""

    def __init__(self, monkeypatch):
        self.calls = calls = create_autospec(BaseInterpreter, instance=True)
        self.inputs, self.written, self.error = [], [], None
        self.rate = self.clock_rate = None
        self._read, self._started = 0, None
        calls.create_task.side_effect = lambda name: (object(), True)
        calls.get_task_attribute_string.side_effect = lambda *_: ",".join(self.inputs) or "Dev1/ao0"
        calls.get_read_attribute_string.side_effect = lambda *_: ",".join(self.inputs)
        calls.get_read_attribute_uint32.side_effect = self._read_attribute
        calls.get_write_attribute_uint32.return_value = 1
        calls.get_write_attribute_uint64.side_effect = lambda *_: min(self._elapsed(), sum(map(len, self.written)))
        calls.get_chan_attribute_int32.side_effect = lambda *_: (
            (ChannelType.ANALOG_INPUT if self.inputs else ChannelType.ANALOG_OUTPUT).value
        )
        calls.create_ai_voltage_chan.side_effect = lambda _, name, *rest: self.inputs.append(name)
        calls.cfg_samp_clk_timing.side_effect = lambda task, rate, *_: setattr(self, "rate", rate)
        calls.get_timing_attribute_double.side_effect = lambda *_: self.clock_rate or self.rate
        calls.start_task.side_effect = self._start
        calls.read_analog_f64.side_effect = self._fill
        calls.write_analog_f64.side_effect = self._write
        monkeypatch.setattr("nidaqmx.utils._select_interpreter", lambda *_, **__: calls)

    def _start(self, _):
        self._read, self._started, self.error = 0, time.monotonic(), None

    def _elapsed(self):
        return int((time.monotonic() - self._started) * self.rate)

    def _read_attribute(self, _, attribute):
        # DAQmx_Read_AvailSampPerChan; the only other that is asked for is the number of channels.
        return self._elapsed() - self._read if attribute == 0x1223 else len(self.inputs)

    def _fill(self, task, count, timeout, fill_mode, array):
        if self.error:
            raise DaqError("The fake's error.", self.error)
        array[:] = np.arange(len(self.inputs))[:, None] + (self._read + np.arange(count)) / 1000
        self._read += count
        return array, count

    def _write(self, task, count, auto_start, timeout, layout, array):
        self.written.append(np.ravel(array).copy())
        return count
