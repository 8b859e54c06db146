"""What breath detection must know of a sensor, and what stands out from its noise."""

import math
from dataclasses import dataclass

import numpy as np

from stream_core.breathing.humps import Hump
from stream_core.breathing.rhythm import has_rhythm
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
# In standard deviations of a sample's noise: the error of a rise of the chest, and the height under which a hump may
# be an idle sensor's wander.
_CHEST_ERROR = 1.0
_FAINT = 10.0
_RHYTHM_WINDOWS_S = (12.0, 30.0)
_SIGNS = {"auto": None, "high": 1, "low": -1}


@dataclass(frozen=True, slots=True)
class Sensor:
    """How to read a channel of breathing. A size is an integral of its flow, or of what stands in for flow."""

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
        """Describe a channel. A volume without a unit is taken as a belt or chest impedance."""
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
        """The most that the usual breath is taken to be, however deep the breathing is."""
        return _QUIET_BREATH_L if self.in_litres else math.inf

    def stands_out(self, hump: Hump, trace: FlowTrace, now: int, is_first: bool) -> bool:
        """Whether a hump is more than noise would add up to, and more than a flicker of the last bit.

        A faint one that `is_first`, or among the first, must also be part of a rhythm in the signal up to `now`.
        """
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
            roughness = float(np.diff(volumes, 3).std())
            noise = roughness / _gain_of_noise(trace, block)
            error = min(0.6 * roughness, _CHEST_ERROR * noise) if self.is_chest else 0.2 * roughness
            is_faint = hump.size < 2 * _FAINT * noise
        else:
            roughness = float(np.diff(volumes, 2).std()) / math.sqrt(6)
            error = roughness * math.sqrt((hump.end - hump.start) / block)
            # Taken from sample to sample, where even panting is smooth.
            noise = float(np.diff(flow, 3).std()) * math.sqrt(trace.step / 20)
            last_bit = float(np.diff(np.unique(flow)).min()) * trace.step
            # Smoothing lowers the peak of a fast breath, but not its volume.
            height = max(hump.peak, 1.5 * hump.size * trace.rate / (hump.end - hump.start))
            is_faint = height < _FAINT * max(noise, 0.7 * last_bit)
        if hump.size <= _STANDARD_ERRORS * error:
            return False
        return not (is_first and is_faint) or self._has_rhythm(trace, now)

    def _has_rhythm(self, trace: FlowTrace, now: int) -> bool:
        """Breathing that has just begun shows only in the shorter stretch, and fast breathing in a wider band."""
        return any(
            has_rhythm(band.span(max(0, now - trace.samples(seconds)), now), trace.rate)
            for band in trace.bands
            for seconds in _RHYTHM_WINDOWS_S
        )


def _gain_of_noise(trace: FlowTrace, block: int) -> float:
    """The roughness that `stands_out` finds in a volume whose samples have white noise of 1."""
    smoothing = trace.wide.hann.weights if trace.wide.hann else np.ones(1)
    fourth_difference = np.zeros(4 * block + 1)
    fourth_difference[::block] = (1, -4, 6, -4, 1)
    return float(np.linalg.norm(np.convolve(smoothing, fourth_difference)))
