"""What breath detection must know of a sensor, and what stands out from its noise."""

import math
from dataclasses import dataclass

import numpy as np

from stream_core.breathing.humps import Hump
from stream_core.breathing.smoothing import FlowTrace
from stream_core.settings.analysis import BreathSettings
from stream_core.signals import Channel

# The integral, in kPa·s, of the smallest swing of pressure that counts as a breath.
_MIN_PRESSURE_IMPULSE = 0.002
# In litres: an adult's quiet breath, and a volume that no working sensor's noise amounts to.
_QUIET_BREATH_L = 0.5
_BEYOND_NOISE_L = 0.05
_NOISE_WINDOW_S = 3.0
_LONGEST_WINDOW_S = 20.0
_NOISE_BLOCK_S = 0.03
_STANDARD_ERRORS = 6.0
_SIGNS = {"auto": None, "high": 1, "low": -1}


@dataclass(frozen=True, slots=True)
class Sensor:
    """Sizes are integrals of the flow-like signal. A volume without a unit is taken as a belt or chest impedance."""

    rate: float
    smoothing_s: float
    is_volume: bool
    is_chest: bool
    in_litres: bool
    shows_polarity: bool
    least_size: float
    sign: int | None

    @classmethod
    def of(cls, channel: Channel, rate: float, settings: BreathSettings) -> "Sensor":
        is_pressure = channel.kind == "pressure"
        is_volume = channel.kind == "volume"
        least = _MIN_PRESSURE_IMPULSE if is_pressure else settings.min_volume_l
        return cls(
            rate=rate,
            smoothing_s=settings.smoothing_s,
            is_volume=is_volume,
            is_chest=is_volume and not channel.calibrated,
            in_litres=channel.calibrated and not is_pressure,
            shows_polarity=channel.kind == "flow" or (is_volume and channel.calibrated),
            least_size=least if channel.calibrated else 0.0,
            sign=_SIGNS[settings.inspiratory_pressure] if is_pressure else 1,
        )

    @property
    def largest_usual_size(self) -> float:
        return _QUIET_BREATH_L if self.in_litres else math.inf

    def stands_out(self, hump: Hump, trace: FlowTrace) -> bool:
        """Whether a hump is more than noise would add up to, and more than a flicker of the last bit."""
        if hump.size <= self.least_size:
            return False
        if self.in_litres and hump.size >= _BEYOND_NOISE_L and not self.is_volume:
            return True
        length = min(max(hump.end - hump.start, trace.samples(_NOISE_WINDOW_S)), trace.samples(_LONGEST_WINDOW_S))
        flow = trace.wide.span(max(0, hump.end - length), hump.end)
        block = max(1, trace.samples(_NOISE_BLOCK_S))
        volumes = flow[: flow.size // block * block].reshape(-1, block).sum(axis=1) / trace.rate
        if volumes.size < 5 or np.unique(flow).size <= 3 or hump.size < 1e-9 * abs(flow[0]):
            return False
        # The noise of a flow adds up over the hump. That of a volume is there once at each end.
        if self.is_volume:
            error = float(np.diff(volumes, 3).std()) * (0.6 if self.is_chest else 0.2)
        else:
            error = float(np.diff(volumes, 2).std()) * math.sqrt((hump.end - hump.start) / block / 6)
        return hump.size > _STANDARD_ERRORS * error
