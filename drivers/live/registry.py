"""The drivers. Each is a `SourceTable` with `open()`, which gives a `Device`, and a static `find_devices()`."""

from typing import get_args

from drivers.live.lsl.source import LslSource
from drivers.live.ni import NiSource
from drivers.live.plug_in import PlugInSource
from drivers.live.serial.source import SerialSource
from drivers.live.sound import SoundSource

_BuiltIn = SerialSource | SoundSource | NiSource | LslSource
Source = _BuiltIn | PlugInSource

DRIVERS: dict[str, type[_BuiltIn]] = {driver.__struct_config__.tag: driver for driver in get_args(_BuiltIn)}
