"""Telling whether a few seconds of flow, pressure or volume hold the tones of a forced oscillation."""

from collections.abc import Sequence

import numpy as np

from stream_core.numeric.arrays import Floats
from stream_core.numeric.low_pass import block_length, block_means, spans_of
from stream_core.signals import Channel

LOOK_S = 4.0
# Slower signals come from CPAP machines and the like, which oscillate only in bursts, during an apnoea.
SLOW_RATE_HZ = 50.0
_LOWEST_RATE_HZ = 20.0
# Below lie the harmonics of breathing, and above the mains.
_LOWEST_HZ = 2.8
_HIGHEST_HZ = 49.0
# Beside higher tones, a peak from here on is taken for a tone too.
_LOWEST_BESIDE_HZ = 1.8
# A tone stands this far above the valleys on both its sides. Noise and the skirts of breathing do not.
_PROMINENCE = 10.0
_VALLEY_HZ = (0.6, 1.3)
# Of the strongest wave. A fainter tone, such as a blower's, does not move H.
_LEAST_SHARE = 0.002
_LEAST_PRESSURE_KPA = 0.001
# One or two tones may be hum or a fan, so they must be stronger.
_LEAST_LONE_SHARE = 0.05
_LEAST_LONE_PRESSURE_KPA = 0.005
# The harmonics of a newborn's or an animal's breathing lie far enough apart to look like tones.
_FAST_BREATHING_HZ = 0.8
# The largest that such a harmonic may be, as a share of the breathing. Flow is spikier than pressure.
_HARMONIC_OF_PRESSURE = 0.4
_HARMONIC_OF_FLOW = 1.5
_MOST_LOOKS = 256


def can_oscillate(channel: Channel, rate: float) -> bool:
    """Say whether a channel is of a kind, and fast enough, to carry a forced oscillation."""
    is_spirometer = channel.kind == "volume" and channel.calibrated
    return rate >= _LOWEST_RATE_HZ and (channel.kind in ("flow", "pressure") or is_spirometer)


def holds_tones(channel: Channel, rate: float, samples: Floats) -> bool:
    """Say whether a stretch without missing samples holds an oscillation. A long one is tried in some places only."""
    if not can_oscillate(channel, rate) or rate < SLOW_RATE_HZ:
        return False
    search = ToneSearch(channel, rate)
    means = block_means(samples, search.block)
    looks = spans_of(means, search.length, max(search.length // 2, means.size // _MOST_LOOKS))
    return len(looks) > 0 and any(search.lowest_tones(looks))


class ToneSearch:
    """Searches one channel for tones. A look is `length` means, each of `block` samples, and lasts `LOOK_S`.

    `stated_hz` are the tones of the settings. They are found even where they lie too close together to have valleys.
    """

    def __init__(self, channel: Channel, rate: float, stated_hz: Sequence[float] = ()) -> None:
        self.block = block_length(rate)
        rate /= self.block
        self.length = round(LOOK_S * rate)
        taper = np.hanning(self.length)
        self._taper = taper * (2 / taper.sum())
        # The spectrum is padded to twice the look's length.
        self._bin_hz = rate / (2 * self.length)
        self._near = round(_VALLEY_HZ[0] / self._bin_hz)
        self._far = round(_VALLEY_HZ[1] / self._bin_hz)
        self._first = round(_LOWEST_BESIDE_HZ / self._bin_hz)
        self._stop = min(round(_HIGHEST_HZ / self._bin_hz), self.length + 1 - self._far)
        self._is_pressure = channel.kind == "pressure" and channel.calibrated
        self._least_amplitude = _LEAST_PRESSURE_KPA if self._is_pressure else 0.0
        self._stated_hz = np.array([hz for hz in stated_hz if hz < rate / 2 - _VALLEY_HZ[1]])

    def lowest_tones(self, looks: Floats) -> list[float]:
        """Return the frequency of the lowest tone in each row, or 0 where there is none."""
        centred = looks - looks.sum(axis=1, keepdims=True) / self.length
        amplitudes = np.abs(np.fft.rfft(centred * self._taper, 2 * self.length))
        lowest = np.zeros(len(looks))
        rows, places = self._prominent_peaks(amplitudes)
        if rows:
            lowest = self._lowest_of(amplitudes, rows, places)
        if self._stated_hz.size:
            lowest[self._holds_stated(amplitudes)] = self._stated_hz.min()
        return list(lowest.tolist())

    def _prominent_peaks(self, amplitudes: Floats) -> tuple[list[int], list[int]]:
        """Return the row and bin of each place that stands out from the valleys on both its sides."""
        sums = amplitudes[:, : self._stop + self._far].cumsum(axis=1)
        width = self._far - self._near + 1
        # The mean of the `width` bins that follow each bin.
        valleys = (sums[:, width:] - sums[:, :-width]) / width
        below = valleys[:, self._first - self._far - 1 : self._stop - self._far - 1]
        above = valleys[:, self._first + self._near - 1 : self._stop + self._near - 1]
        rows, places = (amplitudes[:, self._first : self._stop] > _PROMINENCE * np.maximum(below, above)).nonzero()
        return rows.tolist(), (places + self._first).tolist()

    def _lowest_of(self, amplitudes: Floats, rows: list[int], places: list[int]) -> Floats:
        """Return each row's lowest peak that is strong enough, provided that one lies clear of the breathing."""
        strongest = amplitudes.max(axis=1)
        breathing = amplitudes[:, : round(_LOWEST_HZ / self._bin_hz)]
        breathes_fast = breathing.argmax(axis=1) * self._bin_hz >= _FAST_BREATHING_HZ
        harmonic = breathing.max(axis=1) * (_HARMONIC_OF_PRESSURE if self._is_pressure else _HARMONIC_OF_FLOW)
        least = np.maximum(_LEAST_SHARE * strongest, harmonic * breathes_fast)
        heights = np.zeros_like(amplitudes)
        heights[rows, places] = amplitudes[rows, places]
        is_tone = heights > np.maximum(least, self._least_amplitude)[:, None]
        is_tone[:, 1:-1] &= heights[:, 1:-1] >= np.maximum(amplitudes[:, :-2], amplitudes[:, 2:])
        clear = (heights * is_tone)[:, round(_LOWEST_HZ / self._bin_hz + 0.5) :]
        least_lone = _LEAST_LONE_PRESSURE_KPA if self._is_pressure else _LEAST_LONE_SHARE * strongest
        is_oscillation = (np.count_nonzero(clear, axis=1) > 2) | (clear.max(axis=1) > least_lone)
        return np.where(is_oscillation, is_tone.argmax(axis=1) * self._bin_hz, 0.0)

    def _holds_stated(self, amplitudes: Floats) -> list[bool]:
        """Say for each row whether most of the stated tones stand out from the deepest places around them."""
        bins = np.rint(self._stated_hz / self._bin_hz).astype(int)
        around = amplitudes.take(bins[:, None] + np.arange(-self._far, self._far + 1), axis=1, mode="clip")
        valleys = np.sort(around)[:, :, 1]
        stands_out = amplitudes[:, bins] > np.maximum(self._least_amplitude, 3 * _PROMINENCE * valleys)
        return list(stands_out.mean(axis=1) > 0.5)
