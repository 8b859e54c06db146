"""The features of a stretch of lung sound, for classifiers. None depends on its loudness, or holds its length."""

import math
from fractions import Fraction

import numpy as np
from numpy.typing import ArrayLike
from scipy.ndimage import grey_opening, maximum_filter1d, uniform_filter1d
from scipy.signal import resample_poly

from stream_core.errors import InputError
from stream_core.fractal.batch import mfdfa
from stream_core.fractal.waveform import box_dimension
from stream_core.nonlinear.cao import embedding_dimension
from stream_core.nonlinear.embedding import mutual_information_lag
from stream_core.nonlinear.entropy import sample_entropy
from stream_core.nonlinear.lyapunov import lyapunov
from stream_core.numeric.arrays import Floats, positive_number, real_series
from stream_core.numeric.input_checks import standardised
from stream_core.sounds.detector_features import detector_features
from stream_core.sounds.frames import ShortSpectra, short_spectra, sound_faults
from stream_core.sounds.tone_features import tone_features

# Stored models name the features that they were trained on. A feature never changes: a new one gets a new name.
BANDS = tuple(f"band_{n}" for n in range(1, 27))
NONLINEAR = ("box_dimension", "sample_entropy", "lyapunov", "lag", "embedding_dimension")

RATE_HZ = 8000
LOWEST_RATE_HZ = 2000
SHORTEST_S = 0.1
_BAND_EDGES_HZ = np.linspace(100, 1000, len(BANDS) + 1)
_WIDE_EDGES_HZ = np.array([60, 100, 150, 220, 320, 460, 660, 950])
_LOUDEST_SAMPLES = 2049
_FLANK_HZ = (30.0, 150.0)
_Q = (-4, -2, 0, 2, 4)


def sound_features(x: ArrayLike, rate: float) -> dict[str, float]:
    """The features of Raj and others (2021), and ours, by name. One that cannot be computed is NaN.

    `band_1` to `band_26` are the log shares of power from 100 to 1000 Hz. `box_dimension`, `sample_entropy`,
    `lyapunov`, `lag` and `embedding_dimension` are of the loudest 256 ms, at 8 kHz. Ours describe h(q), ridges of the
    spectrogram, how the power of each band swings, and the spectrum of the loudest moments.

    Parameters
    ----------
    x : array_like, shape (samples,)
    rate : float, in Hz

    Returns
    -------
    dict of str to float

    Examples
    --------
    >>> features = sound_features(np.random.default_rng(1).normal(size=8000), 8000)
    >>> round(features["box_dimension"], 1), features["lag"]
    (1.8, 1.0)
    """
    samples = real_series(x, "x").astype(np.float64)
    rate = positive_number(rate, "rate")
    faults = sound_faults(samples, rate, SHORTEST_S)
    if not faults and rate < LOWEST_RATE_HZ:
        faults = ("too_slow",)
    if faults:
        raise InputError(
            f"It is {faults[0].replace('_', ' ').replace('gap', 'incomplete')}. Features need {SHORTEST_S} s or "
            f"more at {LOWEST_RATE_HZ} Hz or more, and no missing values."
        )
    ratio = Fraction(RATE_HZ / rate).limit_denominator(500)
    z = standardised(resample_poly(standardised(samples), ratio.numerator, ratio.denominator))
    spectra = short_spectra(z, RATE_HZ, frame_s=0.064, hop_s=0.01, top_hz=1950, padding=2)
    bands = _band_power(spectra, _BAND_EDGES_HZ).mean(axis=0)
    features = dict(zip(BANDS, np.log(bands / bands.sum()).tolist(), strict=True))
    return features | _nonlinear(z) | _scaling(z) | _ridges(spectra) | _swings(z)


def model_features(x: ArrayLike, rate: float) -> dict[str, float]:
    """All that a classifier may use: `sound_features`, those of the spectrogram's ridges, and the detectors' scores."""
    features = sound_features(x, rate)
    samples = np.asarray(x, np.float64).ravel()
    return features | tone_features(samples, rate) | detector_features(samples, rate)


def _band_power(spectra: ShortSpectra, edges_hz: Floats) -> Floats:
    """The mean power between each two edges, shape (times, bands)."""
    edges = np.searchsorted(spectra.frequencies_hz, edges_hz)
    sums = np.add.reduceat(spectra.density, edges, axis=1)[:, :-1]
    return np.asarray(sums / np.diff(edges) + 1e-7 * spectra.density.mean() + 1e-30)


def _nonlinear(z: Floats) -> dict[str, float]:
    """The `NONLINEAR` measures of the loudest stretch."""
    energy = np.concatenate(([0.0], (z**2).cumsum()))
    size = min(z.size, _LOUDEST_SAMPLES)
    loudest = z[int(np.argmax(energy[size:] - energy[:-size])) :][:size]
    lag = mutual_information_lag(loudest).value
    step = 1 if math.isnan(lag) else int(lag)
    dimension = embedding_dimension(loudest, step, 8).value
    growth = lyapunov(loudest, lag=step, dimension=4 if math.isnan(dimension) else int(dimension), steps=100).value
    values = box_dimension(loudest).value, sample_entropy(loudest).value, growth, lag, dimension
    return dict(zip(NONLINEAR, values, strict=True))


def _scaling(z: Floats) -> dict[str, float]:
    """h(q) over scales of 1 to 4 ms, and of 4 to 23 ms."""
    features: dict[str, float] = {}
    for name, scales in (("fine", (8, 11, 16, 23, 32)), ("coarse", (32, 45, 64, 91, 128, 181))):
        features |= {f"h_{name}_{q}": h for q, h in zip(_Q, mfdfa(z, scales, _Q).h.tolist(), strict=True)}
    return features


def _prominence(spectra: ShortSpectra) -> Floats:
    """How far each cell stands, in dB, over the higher of the two flanks, so that the edge of a band is no tone.

    The tone detector has its own, since stored models depend on this one staying as it is.
    """
    hz = spectra.frequencies_hz
    density = spectra.density
    near, far = (round(edge / hz[1]) for edge in _FLANK_HZ)
    level = 10 * np.log10(density + 1e-4 * density.max(axis=1, keepdims=True) + 1e-300)
    # The stethoscope's own hump is there all the time, and is broader than a tone.
    level -= grey_opening(np.median(level, axis=0), round(60 / hz[1]))
    flanks = uniform_filter1d(uniform_filter1d(level, far - near + 1, axis=1), 5, axis=0)
    bins = np.arange(hz.size)
    offset = (near + far) // 2
    heights = level - np.maximum(flanks[:, (bins - offset).clip(0)], flanks[:, (bins + offset).clip(None, hz.size - 1)])
    heights[:, (hz < 90) | (hz > hz[-1] - _FLANK_HZ[1])] = 0
    return np.asarray(heights)


def _ridges(spectra: ShortSpectra) -> dict[str, float]:
    """The mean height of the best gliding path of each length, in each range of pitch."""
    heights = _prominence(spectra)
    hz = spectra.frequencies_hz
    features = dict[str, float]()
    paths = heights
    done = 1
    for frames in (6, 12, 24):
        for _ in range(done, frames):
            if len(paths) > 1:
                paths = maximum_filter1d(paths[:-1], 3, axis=1) + heights[len(heights) - len(paths) + 1 :]
        done = frames
        for low, high in ((90, 200), (200, 400), (400, 950)):
            best = paths[:, (hz >= low) & (hz < high)].max(axis=1) / (len(heights) - len(paths) + 1)
            features[f"ridge_{10 * frames}ms_{low}hz"] = float(best.max())
            features[f"ridge_mean_{10 * frames}ms_{low}hz"] = float(best.mean())
    return features


def _swings(z: Floats) -> dict[str, float]:
    """How the level of each wide band moves, slowly and fast, and how loud and quiet moments differ in it."""
    spectra = short_spectra(z, RATE_HZ, frame_s=0.032, hop_s=0.008, top_hz=1000, padding=2)
    power = _band_power(spectra, _WIDE_EDGES_HZ)
    level = np.log(power)
    features = dict[str, float]()
    slow = uniform_filter1d(level, 10, axis=0)
    loudness = uniform_filter1d(power[:, 2:].sum(axis=1), 10)
    loud = loudness >= np.percentile(loudness, 80)
    quiet = loudness <= np.percentile(loudness, 30)
    curves = {
        "swing": slow.std(axis=0),
        "burst": slow.max(axis=0) - np.median(slow, axis=0),
        "flutter": (level - slow).std(axis=0),
        "loud_flutter": np.abs(level - slow)[loud].mean(axis=0),
        "loud": np.log(power[loud].mean(axis=0) / power[loud].mean()),
        "contrast": level[loud].mean(axis=0) - level[quiet].mean(axis=0),
    }
    for name, curve in curves.items():
        features |= {
            f"{name}_{hz}hz": value for hz, value in zip(_WIDE_EDGES_HZ.tolist(), curve.tolist(), strict=False)
        }
    return features
