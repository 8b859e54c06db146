"""Trying one source for a few seconds, or the output of the oscillation."""

import time
from contextlib import closing
from pathlib import Path

import msgspec
import numpy as np

from acquire.rig.file import load_live_rig
from drivers.excitation.outputs import open_output
from drivers.excitation.table import ExcitationTable
from drivers.live.acquisition import RATE_TOLERANCE, Acquisition, rate_complaint
from drivers.live.device import POLL_S, DeviceError
from drivers.live.registry import Source
from drivers.live.timeline import Place
from stream_core.errors import InputError
from stream_core.sensors.levels import Levels, measure_levels
from stream_core.signals import Frame

# Volumes and times are as wrong as the rate. A few seconds cannot tell so small an error from late delivery, so a
# source that seems to have one is read for longer.
_FINE_TOLERANCE = 0.01
_CLOSER_LOOK_S = 10.0
_OUTPUT_S = 1.0


class Findings(msgspec.Struct, frozen=True, kw_only=True):
    """`error` says why the source gave nothing, or stopped."""

    name: str
    rate_hz: float
    error: str | None = None
    device: str | None = None
    measured_rate_hz: float | None = None
    resampled_from_hz: float | None = None
    lost_samples: int = 0
    channels: tuple[Levels, ...] = ()
    problems: tuple[str, ...] = ()


class OutputFindings(msgspec.Struct, frozen=True, kw_only=True):
    """`is_default` says that the system's own sounds, and so the alarm tones, play on this output too."""

    error: str | None = None
    device: str | None = None
    rate_hz: float | None = None
    is_default: bool = False


def why_not_ready(path: Path) -> str:
    """Say why a rig file cannot be run: it is bad, or a device cannot be opened. Say nothing if it can."""
    try:
        rig = load_live_rig(path)
    except InputError as error:
        return str(error)
    for source in rig.sources:
        try:
            source.open().close()
        except (DeviceError, InputError) as error:
            return f"{source.name}: {error}"
    return ""


def check_output(table: ExcitationTable) -> OutputFindings:
    """Play silence. Tones need the pressure guard, and a patient may be on the mouthpiece."""
    try:
        with closing(open_output(table)) as output:
            until = time.monotonic() + _OUTPUT_S
            while time.monotonic() < until:
                output.poll()
                time.sleep(POLL_S)
    except (DeviceError, InputError) as error:
        return OutputFindings(error=str(error))
    return OutputFindings(device=output.description, rate_hz=output.rate, is_default=output.is_default)


def _needed_s(source: Source, acquisition: Acquisition, seconds: float) -> float:
    error = abs((acquisition.timeline.measured_rate or source.rate) / source.rate - 1)
    return max(seconds, _CLOSER_LOOK_S) if _FINE_TOLERANCE < error <= RATE_TOLERANCE else seconds


def check_source(source: Source, seconds: float) -> Findings:
    frames: list[Frame] = []
    try:
        with Acquisition(source, time.monotonic(), Place()) as acquisition:
            while not frames or frames[-1].stamp - frames[0].stamp < _needed_s(source, acquisition, seconds):
                frames += acquisition.read()
    except (DeviceError, InputError) as error:
        return Findings(name=source.name, rate_hz=source.rate, error=str(error))
    samples = np.concatenate([frame.samples for frame in frames])
    timeline = acquisition.timeline
    levels = tuple(measure_levels(channel, samples[:, i]) for i, channel in enumerate(source.stream.channels))
    problems = [f"{each.name}: {problem}" for each in levels for problem in each.problems]
    if complaint := rate_complaint(source.rate, timeline.measured_rate, _FINE_TOLERANCE):
        problems.append(complaint)
    if timeline.place.lost:
        resets = f", and the device's counter restarted {timeline.resets} times" if timeline.resets else ""
        problems.append(f"{timeline.place.lost} samples were lost{resets}")
    return Findings(
        name=source.name,
        rate_hz=source.rate,
        device=acquisition.device.description,
        measured_rate_hz=timeline.measured_rate,
        resampled_from_hz=acquisition.device.resampled_from,
        lost_samples=timeline.place.lost,
        channels=levels,
        problems=tuple(problems),
    )
