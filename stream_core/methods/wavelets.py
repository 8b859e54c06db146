"""WTMM, its multiresolution form, and the scalogram."""

import math

import numpy as np

from stream_core.methods.drawing import line, shading
from stream_core.methods.method import Method, MethodResult, Window
from stream_core.numeric.input_checks import merged
from stream_core.plots import Plot
from stream_core.wavelets.morse import scalogram
from stream_core.wavelets.multiresolution import multiresolution_wtmm
from stream_core.wavelets.wtmm import wtmm

_MOST_LEVELS = 13
_PER_LEVEL = {"width": "Δ", "hurst": "H", "sigma": "σ", "low_hz": "from (Hz)", "high_hz": "to (Hz)"}


def _wtmm(window: Window) -> MethodResult:
    found = wtmm(window.samples, integrate=window.integrate)

    def draw() -> list[Plot]:
        return [
            Plot("WTMM: τ(q)", [line("", found.q, found.tau, dots=True)], "q", "τ"),
            Plot("WTMM: D(h)", [line("", found.alpha, found.f, dots=True)], "h", "D"),
        ]

    return MethodResult({"wtmm_hurst": found.hurst, "wtmm_width": found.width}, found.flags, draw)


def _multiresolution(window: Window) -> MethodResult:
    found = multiresolution_wtmm(window.samples, window.rate, window.options.wavelet or "db4")
    values = {
        f"level_{level.level}_{name}": value
        for level in found.levels
        for name, value in zip(_PER_LEVEL, (level.width, level.hurst, level.sigma, *level.band_hz), strict=True)
    }

    def draw() -> list[Plot]:
        centres = [math.sqrt(math.prod(level.band_hz)) for level in found.levels]
        curves = [
            line(label, centres, [getattr(level, name) for level in found.levels], dots=True)
            for name, label in _PER_LEVEL.items()
            if name in ("width", "hurst", "sigma")
        ]
        spectra = [line("{:.4g}–{:.4g} Hz".format(*v.band_hz), v.spectrum.alpha, v.spectrum.f) for v in found.levels]
        return [
            Plot("D(h) of each level", spectra[:7], "h", "D"),
            Plot("Δ and H of each level", curves[:2], "centre of the band (Hz)", "", log_x=True),
            Plot("σ of each level", curves[2:], "centre of the band (Hz)", "σ", log_x=True, log_y=True),
        ]

    return MethodResult(values, merged(found.flags, *(level.spectrum.flags for level in found.levels)), draw)


def _scalogram(window: Window) -> MethodResult:
    size = window.samples.size
    heard = np.geomspace(60, min(2000, 0.4 * window.rate), 64) if window.kind == "sound" and window.rate > 500 else None
    found = scalogram(window.samples, window.rate, heard, step=max(1, size // 320))
    if not np.isfinite(found.magnitude).all() or not found.magnitude.size:
        return MethodResult({"scalogram_peak_hz": math.nan}, found.flags)
    hz = found.frequencies_hz
    power = found.magnitude.astype(float) ** 2

    def draw() -> list[Plot]:
        image = shading(power, (window.t, window.t + size / window.rate), (float(hz[0]), float(hz[-1])))
        return [Plot("Morse scalogram", [], "time (s)", "frequency (Hz)", log_y=True, shading=image)]

    return MethodResult({"scalogram_peak_hz": float(hz[power.mean(axis=1).argmax()])}, found.flags, draw)


METHODS = (
    Method("wtmm", "WTMM", {"wtmm_hurst": "H", "wtmm_width": "Δ"}, _wtmm, cadence=0.5),
    Method(
        "multiresolution",
        "Multiresolution WTMM",
        {
            f"level_{level}_{name}": f"level {level}: {label}"
            for level in range(1, _MOST_LEVELS + 1)
            for name, label in _PER_LEVEL.items()
        },
        _multiresolution,
        cadence=0.5,
    ),
    Method(
        "scalogram",
        "Scalogram",
        {"scalogram_peak_hz": "strongest (Hz)"},
        _scalogram,
        longest=1 << 17,
        cadence=0.5,
        thinned=True,
    ),
)
