"""Saying in plain words why an NI device has refused a task.

The device is asked only after DAQmx has refused, so nothing that works is ever turned away here.
"""

from collections.abc import Sequence
from contextlib import suppress
from typing import Any, NamedTuple

from stream_core.errors import InputError


class WantedInput(NamedTuple):
    """An input as the rig file asks for it.

    `name` is such as "Dev1/ai0", and `terminal` is a TerminalConfiguration.
    """

    name: str
    terminal: Any
    volts: tuple[float, float]


def explain_inputs(nidaqmx: Any, wanted: Sequence[WantedInput], rate: float) -> None:
    """Raise InputError if a device cannot do what is asked. Return if the cause is something else."""
    for name in dict.fromkeys(_device_of(each.name) for each in wanted):
        with suppress(nidaqmx.errors.Error):
            own = [each for each in wanted if _device_of(each.name) == name]
            _explain_device_inputs(nidaqmx, nidaqmx.system.Device(name), own, rate)


def _explain_device_inputs(nidaqmx: Any, device: Any, wanted: Sequence[WantedInput], rate: float) -> None:
    label = _label(device)
    inputs = [name.lower() for name in device.ai_physical_chans.channel_names]
    for each in wanted:
        if each.name.lower() not in inputs:
            raise InputError(
                f"{label} has {len(inputs)} analogue inputs, and {each.name} is not one of them. "
                "Leave channels out of the rig file, or use a device with more inputs."
            )
    for each in wanted:
        offered = nidaqmx.system.PhysicalChannel(each.name).ai_term_cfgs
        if each.terminal.name != "DEFAULT" and each.terminal not in offered:
            raise InputError(
                f"{each.name} of {label} cannot be wired as {each.terminal.name}, only as "
                f"{' or '.join(one.name for one in offered)}. Change its terminal or its input. "
                "A differential channel takes two inputs, so only half of them can be named."
            )
        _explain_range(label, each.volts, device.ai_voltage_rngs, f"Narrow the range of {each.name}.")
    fastest = device.ai_max_single_chan_rate
    if not device.ai_simultaneous_sampling_supported and len(wanted) > 1:
        fastest = min(fastest, device.ai_max_multi_chan_rate / len(wanted))
    if rate > fastest:
        raise InputError(
            f"{label} can sample {len(wanted)} channels at {fastest:g} Hz at most, not {rate:g} Hz. "
            "Lower rate, or leave channels out."
        )


def explain_output(nidaqmx: Any, name: str, volts: float, rate: float) -> None:
    """Raise InputError if the output cannot play ±`volts` on its own clock. Return if the cause is something else."""
    with suppress(nidaqmx.errors.Error):
        device = nidaqmx.system.Device(_device_of(name))
        label = _label(device)
        outputs = [each.lower() for each in device.ao_physical_chans.channel_names]
        instead = 'Play the oscillation on a sound output (driver = "sound"), or on another NI device.'
        if name.lower() not in outputs:
            remedy = "excitation.output counts from 1, which is ao0." if outputs else instead
            raise InputError(f"{label} has {len(outputs)} analogue outputs, and {name} is not one of them. {remedy}")
        if not device.ao_samp_clk_supported:
            raise InputError(f"The outputs of {label} have no sample clock, so they cannot play a waveform. {instead}")
        if min(device.ao_voltage_rngs) >= 0:
            raise InputError(f"The outputs of {label} cannot go below 0 V. {instead}")
        _explain_range(label, (-volts, volts), device.ao_voltage_rngs, "Lower excitation.full_scale_v.")
        if rate > device.ao_max_rate:
            raise InputError(f"The outputs of {label} reach {device.ao_max_rate:g} Hz, not {rate:g} Hz. {instead}")


def _explain_range(label: str, wanted: tuple[float, float], ends: Sequence[float], remedy: str) -> None:
    if ends and (wanted[0] < min(ends) or wanted[1] > max(ends)):
        raise InputError(
            f"{label} spans {min(ends):g} to {max(ends):g} V, not {wanted[0]:g} to {wanted[1]:g} V. {remedy}"
        )


def _device_of(channel: str) -> str:
    return channel.strip("/").partition("/")[0]


def _label(device: Any) -> str:
    return f"{device.name} ({device.product_type})"
