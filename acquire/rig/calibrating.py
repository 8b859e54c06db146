"""Calibrating a rig's flow and pressure channels, and saving the result in its file."""

import shutil
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import count
from pathlib import Path
from typing import Any

import numpy as np
import tomlkit

from acquire.rig.file import Rig, parse_rig, read_text
from drivers.live.acquisition import Acquisition
from drivers.live.device import ChannelTable, DeviceError
from drivers.live.registry import Source
from drivers.live.timeline import Place
from drivers.naming import naming
from stream_core.errors import InputError, choices
from stream_core.numeric.arrays import Floats
from stream_core.sensors.calibration import Stroke, Zero, find_strokes, find_zero, flow_gain
from stream_core.signals import Frame
from stream_core.units import standard_unit

_ZERO_S = 3.0
_LOOK_S = 0.25
_SECONDS_PER_STROKE = 20

Changes = dict[str, dict[str, float]]


@dataclass(frozen=True, slots=True)
class Sensor:
    source: Source
    column: int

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


def _frames_so_far(source: Source, began: Callable[[], None]) -> Iterator[list[Frame]]:
    """All frames so far, a few times a second."""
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


def measure_zeros(sensors: list[Sensor]) -> dict[str, Zero]:
    zeros: dict[str, Zero] = {}
    for source in dict.fromkeys(sensor.source for sensor in sensors):
        frames = next(
            f for f in _frames_so_far(source, lambda: None) if f[-1].end - f[0].index >= _ZERO_S * source.rate
        )
        zeros |= {s.table.name: find_zero(s.readings(frames), s.table.name) for s in sensors if s.source == source}
    return zeros


def _measure_strokes(sensor: Sensor, zero: Zero, strokes: int, counted: Callable[[int], None]) -> list[Stroke]:
    found: list[Stroke] = []
    for frames in _frames_so_far(sensor.source, lambda: counted(0)):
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


def save(path: Path, changes: Changes) -> Path:
    """Change these keys and no other part of the file. Return the path of the backup."""
    with naming(path):
        document: Any = tomlkit.parse(read_text(path))
        for source in document["source"]:
            for channel in source.get("channels", ()):
                channel.update(changes.get(channel["name"], {}))
        text = tomlkit.dumps(document)
        parse_rig(text)
        kept = next(kept for number in count(1) if not (kept := Path(f"{path}.{number}.bak")).exists())
        shutil.copy2(path, kept)
        path.write_text(text, encoding="utf-8")
    return kept
