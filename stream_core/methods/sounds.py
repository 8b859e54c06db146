"""The tones, the crackles and the power spectrum of a lung sound."""

import math
from collections.abc import Sequence

import numpy as np

from stream_core.methods.drawing import line, shading
from stream_core.methods.method import Method, MethodResult, Window
from stream_core.plots import Line, Plot
from stream_core.sounds.crackles import SHORTEST_S, Crackles, crackles, crackles_in
from stream_core.sounds.frames import short_spectra, sound_faults
from stream_core.sounds.preparation import PreparedSound, prepare_sound
from stream_core.sounds.tones import DOUBTFUL, Tones, continuous_tones, tones_in

_LOWEST_LUNG_HZ = 120
_TOP_HZ = 1200
_PEAKS = ("peak", "second_peak", "third_peak")
_PHASES = ("inspiration", "expiration")
# It holds both phases of even a slow breath.
_SPECTRUM_WINDOW_S = 8.0
# The detectors' windows hold a breath and do not overlap: each finding is counted once, and at the least cost.
DETECTOR_WINDOW_S = 6.0
_TRACK_POINTS = 24
_VOICE_BAR_HZ = 40.0
_VOICE_WORDS = {"voice": "speech or crying", "cough": "a cough"}


def spectrum_result(window: Window) -> MethodResult:
    from stream_core.sounds.spectrum import Peak, power_spectrum  # scipy.signal takes a second to load

    found = power_spectrum(window.samples, window.rate, window.flow)
    no_peak = Peak(math.nan, math.nan, math.nan)
    peaks = dict(zip(_PEAKS, (*found.peaks, *[no_peak] * len(_PEAKS)), strict=False))
    peaks |= {f"{name}_peak": (*phase.peaks, no_peak)[0] for name, phase in found.phases.items()}
    values = {"median_hz": found.median_hz}
    for name, peak in peaks.items():
        values |= {f"{name}_hz": peak.frequency_hz, f"{name}_width_hz": peak.width_hz}

    def draw() -> list[Plot]:
        if found.flags:
            return []
        shown = (found.frequencies_hz >= 50) & (found.frequencies_hz <= _TOP_HZ)
        hz = found.frequencies_hz[shown]
        top = found.envelope[shown].max()
        lines = [line(name, hz, each.envelope[shown] / top) for name, each in ({"all": found} | found.phases).items()]
        at = [peak.frequency_hz for peak in found.peaks[: len(_PEAKS)] if peak.frequency_hz <= _TOP_HZ]
        marks = line("", at, np.interp(at, hz, found.envelope[shown]) / top, dots=True, joined=False, style=0)
        return [Plot("Envelope of the power spectrum", [*lines, marks], "frequency (Hz)", "relative power")]

    return MethodResult(values, found.flags, draw)


def findings_result(window: Window) -> MethodResult:
    """Tones and crackles together, in words and on one spectrogram."""
    tones = window.once(_find_tones)
    if math.isnan(tones.share):
        return MethodResult({}, tones.flags)
    clicks = _find_crackles(window)
    words = "; ".join(filter(None, (_tone_words(tones), _crackle_words(clicks))))
    lines = [*_tone_marks(window, tones), _crackle_marks(window, clicks)]
    return MethodResult({}, tones.flags, lambda: [_spectrogram(window, lines)], words)


def _prepared(window: Window) -> PreparedSound | None:
    """None if a detector may refuse the sound."""
    if sound_faults(window.samples, window.rate, SHORTEST_S):
        return None
    return prepare_sound(window.samples, window.rate)


def _find_tones(window: Window) -> Tones:
    sound = window.once(_prepared)
    return tones_in(sound, window.flow) if sound else continuous_tones(window.samples, window.rate, window.flow)


def _find_crackles(window: Window, pitches: bool = True) -> Crackles:
    if sound := window.once(_prepared):
        return crackles_in(sound, window.flow, window.once(_find_tones).voices, pitches)
    return crackles(window.samples, window.rate, window.flow)


def _tones(window: Window) -> MethodResult:
    found = window.once(_find_tones)
    if math.isnan(found.share):
        return MethodResult(dict.fromkeys(_TONE_VALUES, math.nan), found.flags)
    clearest = found.clearest
    voices_s = sum(voice.duration for voice in found.voices)
    values = {
        "tone_share": found.share,
        "tone_pitch_hz": clearest.pitch_hz if clearest else math.nan,
        "tone_s": clearest.duration if clearest else math.nan,
        "tone_inspiratory_share": found.inspiratory_share,
        "tone_expiratory_share": found.expiratory_share,
        "voice_share": voices_s * window.rate / window.samples.size,
    }
    words = _tone_words(found)
    return MethodResult(values, found.flags, lambda: [_spectrogram(window, _tone_marks(window, found))], words)


def _crackles(window: Window) -> MethodResult:
    # Only the picture needs their pitches, and few pictures are drawn.
    found = _find_crackles(window, pitches=False)
    phases = [crackle.phase for crackle in found.crackles if crackle.phase]
    values = {
        "crackles_per_s": found.per_s,
        "crackle_width_ms": found.width_ms,
        "crackle_inspiratory_share": phases.count("inspiratory") / len(phases) if phases else math.nan,
    }
    if math.isnan(found.per_s):
        return MethodResult(values, found.flags)

    def draw() -> list[Plot]:
        return [_spectrogram(window, [_crackle_marks(window, _find_crackles(window))])]

    return MethodResult(values, found.flags, draw, _crackle_words(found))


def _tone_words(found: Tones) -> str:
    parts = ["no tone"]
    if clearest := found.clearest:
        sort = "a doubtful" if clearest.certainty < DOUBTFUL else found.phase or "a"
        parts = [f"{sort} tone at {clearest.pitch_hz:.0f} Hz"]
    parts += [words for kind, words in _VOICE_WORDS.items() if kind in found.flags]
    if found.mains_hz:
        parts.append(f"mains hum at {found.mains_hz:.0f} Hz")
    return "; ".join(parts)


def _crackle_words(found: Crackles) -> str:
    if not (count := len(found.crackles)):
        return "" if math.isnan(found.per_s) else "no crackles"
    return " ".join(filter(None, (str(count), found.phase, "crackle" if count == 1 else "crackles")))


def _tone_marks(window: Window, found: Tones) -> list[Line]:
    """A line along each tone, and a bar under each voice."""
    x: list[float | None] = []
    y: list[float | None] = []
    for tone in found.tones + found.minor_tones:
        if tone.certainty < DOUBTFUL:
            continue
        step = math.ceil(len(tone.track_hz) / _TRACK_POINTS)
        x += [*(window.t + tone.t + np.linspace(0, tone.duration, len(tone.track_hz))[::step]).tolist(), None]
        y += [*tone.track_hz[::step], None]
    lines = [Line("tones", x, y, style=4)]
    if found.voices:
        ends = [t for each in found.voices for t in (window.t + each.t, window.t + each.t + each.duration, None)]
        lines.append(Line("voice or cough", ends, [None if t is None else _VOICE_BAR_HZ for t in ends], style=6))
    return lines


def _crackle_marks(window: Window, found: Crackles) -> Line:
    times = [window.t + each.t for each in found.crackles]
    pitches = [each.frequency_hz for each in found.crackles]
    return Line("crackles", times, pitches, dots=True, joined=False, style=1)


def _spectrogram(window: Window, lines: Sequence[Line]) -> Plot:
    highest_hz = max((hz for each in lines for hz in each.y if hz), default=0)
    top_hz = min(max(_TOP_HZ, 1.1 * highest_hz), window.rate / 2)
    times, hz, density = short_spectra(window.samples, window.rate, 0.064, 0.01, top_hz, padding=2)
    # Heart sounds and knocks are far louder than the lung, and would leave it in the dark.
    brightest = np.percentile(density[:, hz >= _LOWEST_LUNG_HZ].max(axis=1), 95) or np.inf
    image = shading(np.minimum(density.T, brightest), (window.t + times[0], window.t + times[-1]), (0, hz[-1]))
    return Plot("Spectrogram", lines, "time (s)", "frequency (Hz)", shading=image)


_PSD_VALUES = {
    key: label
    for name in (*_PEAKS, *(f"{phase}_peak" for phase in _PHASES))
    for key, label in ((f"{name}_hz", f"{name.replace('_', ' ')} (Hz)"), (f"{name}_width_hz", "its width (Hz)"))
} | {"median_hz": "median (Hz)"}
_TONE_VALUES = {
    "tone_share": "share of the time",
    "tone_pitch_hz": "pitch (Hz)",
    "tone_s": "length (s)",
    "tone_inspiratory_share": "share in inspiration",
    "tone_expiratory_share": "share in expiration",
    "voice_share": "share of voices and coughs",
}
_CRACKLE_VALUES = {
    "crackles_per_s": "crackles a second",
    "crackle_width_ms": "width (ms)",
    "crackle_inspiratory_share": "share in inspiration",
}

DETECTORS = (
    Method(
        "tones", "Continuous tones", _TONE_VALUES, _tones, ("sound",), DETECTOR_WINDOW_S, cadence=1, searches_end=True
    ),
    Method(
        "crackles", "Crackles", _CRACKLE_VALUES, _crackles, ("sound",), DETECTOR_WINDOW_S, cadence=1, searches_end=True
    ),
)
METHODS = (*DETECTORS, Method("psd", "Power spectrum", _PSD_VALUES, spectrum_result, ("sound",), _SPECTRUM_WINDOW_S))
