"""Calibrating a rig's flow and pressure channels, and saving the result in its file."""

import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from acquire.rig.editing import Edit, RigEditor, Tables
from acquire.rig.edits import set_channel
from acquire.rig.file import Rig
from drivers.live.acquisition import Acquisition
from drivers.live.device import ChannelTable, DeviceError
from drivers.live.registry import Source
from drivers.live.timeline import Place
from stream_core.errors import InputError, choices
from stream_core.numeric.arrays import Floats
from stream_core.sensors.calibration import Stroke, Zero, find_strokes, find_zero, flow_gain
from stream_core.signals import Frame
from stream_core.units import standard_unit

_ZERO_S = 3.0
_LOOK_S = 0.25
_SECONDS_PER_STROKE = 20

Changes = dict[str, dict[str, float]]


def _read_device(source: Source, began: Callable[[], None]) -> Iterator[list[Frame]]:
    """Open a source, and give all its frames so far a few times a second. `began` is told of the first."""
    frames: list[Frame] = []
    shown = 0.0
    try:
        with Acquisition(source, time.monotonic(), Place()) as acquisition:
            while not frames:
                frames += acquisition.read()
            began()
            while True:
                frames += acquisition.read()
                if frames[-1].stamp >= shown + _LOOK_S:
                    shown = frames[-1].stamp
                    yield frames
    except DeviceError as error:
        raise InputError(f"{source.name}: {error}") from None


@dataclass(frozen=True, slots=True)
class Sensor:
    """A flow or pressure channel. `frames_so_far` reads its source."""

    source: Source
    column: int
    frames_so_far: Callable[[Source, Callable[[], None]], Iterator[list[Frame]]] = _read_device

    @property
    def table(self) -> ChannelTable:
        return self.source.channels[self.column]

    def readings(self, frames: list[Frame]) -> Floats:
        """The samples in the unit that `gain` applies to."""
        channel = self.source.stream.channels[self.column]
        raw = np.concatenate([frame.samples[:, self.column] for frame in frames])
        if channel.at_limits(raw):
            raise InputError(
                f"{channel.name} reached the end of its range. Move the plunger gently, or check the sensor."
            )
        if frames[-1].end - frames[0].index != raw.size or not np.isfinite(raw).all():
            raise InputError(f"Samples of {channel.name} were lost. Run `fractalung check`, and try again.")
        return raw.astype(np.float64) * (channel.gain / (self.table.polarity * self.table.gain))


def choose_sensors(rig: Rig, names: list[str]) -> list[Sensor]:
    every = [Sensor(source, i) for source in rig.sources for i in range(len(source.channels))]
    sensors = {sensor.table.name: sensor for sensor in every if sensor.table.kind in ("flow", "pressure")}
    if not sensors:
        raise InputError("The rig has no flow or pressure channel to calibrate.")
    for name in names:
        if name not in sensors:
            raise InputError(f"--only: there is no flow or pressure channel {name!r}. {choices(name, sensors)}")
    return [sensor for name, sensor in sensors.items() if not names or name in names]


def measure_zeros(sensors: list[Sensor]) -> dict[str, Zero]:
    zeros: dict[str, Zero] = {}
    for source, read in {sensor.source: sensor.frames_so_far for sensor in sensors}.items():
        frames = next(f for f in read(source, lambda: None) if f[-1].end - f[0].index >= _ZERO_S * source.rate)
        zeros |= {s.table.name: find_zero(s.readings(frames), s.table.name) for s in sensors if s.source == source}
    return zeros


def _measure_strokes(sensor: Sensor, zero: Zero, strokes: int, counted: Callable[[int], None]) -> list[Stroke]:
    found: list[Stroke] = []
    for frames in sensor.frames_so_far(sensor.source, lambda: counted(0)):
        before = len(found)
        found = find_strokes(sensor.readings(frames), sensor.source.rate, zero)
        if len(found) != before:
            counted(len(found))
        if len(found) >= strokes or frames[-1].stamp - frames[0].stamp > strokes * _SECONDS_PER_STROKE:
            break
    if len(found) < strokes:
        raise InputError(f"Only {len(found)} of {strokes} strokes were seen. Check the tubing, and try again.")
    return found[:strokes]


def check_strokes(sensor: Sensor, zero: Zero, strokes: int, counted: Callable[[int], None]) -> list[Stroke]:
    """Measure strokes in litres by the calibration that the rig file has now, with inspiration positive."""
    table = sensor.table
    if (unit := standard_unit("flow", table.unit)) is None:
        raise InputError(f"{table.name} has no unit of flow, so it cannot be checked. Calibrate it first.")
    gain = table.polarity * table.gain * unit[1]
    return [Stroke(gain * each.volume, each.seconds) for each in _measure_strokes(sensor, zero, strokes, counted)]


def measure_gain(
    sensor: Sensor, zero: Zero, strokes: int, syringe_l: float, counted: Callable[[int], None]
) -> tuple[float, list[float]]:
    """The signed gain in the channel's own unit, and the volume that it gives each stroke."""
    gain, volumes = flow_gain(_measure_strokes(sensor, zero, strokes, counted), syringe_l)
    return gain / (standard_unit("flow", sensor.table.unit) or ("", 1.0))[1], volumes


def new_keys(sensor: Sensor, zero: Zero, signed_gain: float | None) -> dict[str, float]:
    if signed_gain is None:
        return {"offset": float(f"{-sensor.table.polarity * sensor.table.gain * zero.level:.8g}")}
    gain = float(f"{signed_gain:.6g}")
    return {"gain": abs(gain), "polarity": 1 if gain > 0 else -1, "offset": float(f"{-gain * zero.level:.8g}")}


def as_edit(changes: Changes) -> Edit:
    """Give the edit that sets these keys, by the channel's name."""

    def edit(tables: Tables) -> None:
        for name, keys in changes.items():
            set_channel(tables, name, keys)

    return edit


def save(path: Path, changes: Changes) -> Path | None:
    """Change these keys and no other part of the file. Return the path of the backup, unless nothing has changed."""
    editor = RigEditor(path)
    editor.save(as_edit(changes))
    return editor.backup
