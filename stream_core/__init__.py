"""Samples in, results out: fractal estimators and the engine that runs them on streams.

Only the names in `__all__` are public; see docs/python.md.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from stream_core.engine.engine import Engine
    from stream_core.errors import InputError
    from stream_core.events import Alarm, Baseline, Breath, BreathScaling, Gap, Impedance, Marker, Metric, Trial
    from stream_core.fractal.batch import mfdfa
    from stream_core.fractal.boxcount import LoopDimension, loop_dimension
    from stream_core.fractal.rolling import RollingMFDFA
    from stream_core.fractal.spectrum import Spectrum
    from stream_core.settings import Settings
    from stream_core.signals import Channel, Frame, Stream

__all__ = [
    "Alarm", "Baseline", "Breath", "BreathScaling", "Channel", "Engine", "Frame", "Gap", "Impedance",
    "InputError", "LoopDimension", "Marker", "Metric", "RollingMFDFA", "Settings", "Spectrum", "Stream", "Trial",
    "loop_dimension", "mfdfa",
]  # fmt: skip

# Names are imported on first use, lightest module first, so that a process that only moves frames never loads numba.
_MODULES = (
    "errors", "events", "signals", "settings",
    "fractal.batch", "fractal.rolling", "fractal.boxcount", "engine.engine",
)  # fmt: skip


def __getattr__(name: str) -> object:
    if name in __all__:
        for module in _MODULES:
            if (value := getattr(import_module(f"{__name__}.{module}"), name, None)) is not None:
                globals()[name] = value
                return value
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted(__all__)
