"""The columns of the tidy tables: their names, which R and SPSS take as they are, and their meanings and units."""

import re
from collections.abc import Iterable, Sequence
from functools import cache

from acquire.batch.tidy.packed import Column
from stream_core.lung_tests.oscillometry.guided import INDICES, INDICES_AT_19_HZ, TISSUE
from stream_core.processing.quantity import Quantity
from stream_core.results.findings import Findings

# Each table begins with `file` and `subject`, then these, and then its values.
FIRST_COLUMNS = {
    "channels": ("name", "kind", "unit", "rate_hz", "samples", "mode", "windows", "left_out"),
    "windows": ("step", "channel", "breath", "t", "duration", "straddles", "mode", "flags", "spoilt"),
    "breaths": ("step", "channel", "breath", "t", "duration", "flags", "spoilt"),
    "breath_scaling": ("step", "channel", "breath", "t", "mode", "flags", "spoilt"),
    "within_breath": ("step", "channel", "breath", "t", "share_of_breath", "phase", "flags", "spoilt"),
    "measures": ("step", "channel", "breath", "t", "duration", "straddles", "method", "label", "flags", "spoilt"),
    "trials": ("step", "channel", "test", "number", "t", "duration", "stage", "verdict", "visit", "flags"),
    "impedance": ("step", "channel", "test", "number", "t", "stage", "verdict", "visit", "frequency_hz"),
    "steps": ("step", "channel", "start_s", "end_s", "agent", "dose", "dose_unit", "is_reference", "windows", "spoilt"),
    "pauses": ("step", "channel", "t", "duration", "flags"),
    "gaps": ("step", "t", "duration", "stream", "samples"),
    "alarms": ("step", "channel", "t", "category", "state", "priority", "code", "message"),
    "markers": ("step", "t", "duration", "text"),
}
ROWS = {
    "channels": "A row for each channel, with the medians of its windows.",
    "windows": "A row for each rolling window of each channel.",
    "breaths": "A row for each breath, with H of the channel that it was found in.",
    "breath_scaling": "A row for each breath and channel, with H over the breath and in its two phases.",
    "within_breath": "A row for each window of 256 ms within a breath, in channels of 1 kHz or more.",
    "measures": "A row for each result of a sound detector, a further method or a plug-in.",
    "trials": "A row for each oscillometry trial and each forced blow.",
    "impedance": "A row for each frequency of each oscillometry trial.",
    "steps": "A row for each step and channel, with medians and the result of the accepted trials.",
    "pauses": "A row for each pause of 10 s or more between breaths.",
    "gaps": "A row for each stretch of missing samples.",
    "alarms": "A row for each change of an alarm's state.",
    "markers": "A row for each marker.",
}

_IMPEDANCE = "kPa·s/L"
_FIXED = {
    "file": ("The file that was analysed.", ""),
    "group": ("The group in the cohort.", ""),
    "subject": ("The subject's code, or the file's name if there is none.", ""),
    "step": ("The step that holds a window's middle, or the start of anything else.", ""),
    "channel": ("The channel's name.", ""),
    "name": ("The channel's name.", ""),
    "kind": ("The kind of signal.", ""),
    "unit": ("The channel's unit in the file.", ""),
    "rate_hz": ("The sample rate.", "Hz"),
    "samples": ("The number of samples.", ""),
    "stream": ("The group of channels that are sampled together.", ""),
    "breath": ("The breath's number in the file, from 1. For a window, that of the breath at its middle.", ""),
    "t": ("The end of a rolling or a method's window, and the start of anything else.", "s"),
    "duration": ("Its length.", "s"),
    "start_s": ("The start of the step.", "s"),
    "end_s": ("The end of the step.", "s"),
    "straddles": ("1 if the window reaches beyond its step. A step's median uses these only if it has no other.", ""),
    "mode": ("Whether the signal was taken as noise or as a walk. H is about 1 lower for a walk.", ""),
    "flags": ("Quality flags, with spaces between them.", ""),
    "scaling_flags": ("The quality flags of this breath's H and Δα.", ""),
    "spoilt": ("1 if a flag spoils a value in this row; see each column's spoilt_by.", ""),
    "windows": ("The number of rolling windows.", ""),
    "breaths": ("The number of breaths.", ""),
    "left_out": ("The windows that the medians leave out, because a flag spoils them.", ""),
    "share_of_breath": ("Where the window starts, from 0 at the breath's start to 1 at its end.", ""),
    "phase": ("Inspiration or expiration.", ""),
    "hurst_inspiration": ("The median H of the windows of 256 ms in inspiration.", ""),
    "hurst_expiration": ("The median H of the windows of 256 ms in expiration.", ""),
    "width_inspiration": ("The median Δα of the windows of 256 ms in inspiration.", ""),
    "width_expiration": ("The median Δα of the windows of 256 ms in expiration.", ""),
    "method": ("The method, as --measure names it.", ""),
    "label": ("The method's verdict in words.", ""),
    "test": ("Oscillometry or spirometry.", ""),
    "number": ("The trial's number in its test, from 1.", ""),
    "stage": ("Before or after the bronchodilator.", ""),
    "verdict": ("Accepted, rejected or open. Only accepted trials count.", ""),
    "visit": ("The visit's id in a Fractalung recording. A trial's t is then on the visit's clock.", ""),
    "oscillometry_trials": ("The number of accepted oscillometry trials.", ""),
    "spirometry_trials": ("The number of accepted blows.", ""),
    "agent": ("What was inhaled at the step's start.", ""),
    "dose": ("Its dose, in dose_unit.", ""),
    "dose_unit": ("The unit of the dose.", ""),
    "is_reference": ("1 for the step that changes count from.", ""),
    "category": ("Physiological or technical.", ""),
    "state": ("Raised, acknowledged or cleared.", ""),
    "priority": ("Low, medium or high.", ""),
    "code": ("The alarm's cause, for a program.", ""),
    "message": ("The alarm's cause, for a person.", ""),
    "text": ("The marker's text.", ""),
    "frequency_hz": ("The frequency of the oscillation.", "Hz"),
    "r": ("Resistance.", _IMPEDANCE),
    "x": ("Reactance.", _IMPEDANCE),
    "coherence": ("Coherence of pressure and flow, from 0 to 1.", ""),
    "ppp_delay_mi_s": ("PPP delay T by mutual information.", "s"),
    "ric_r": ("R of the fit R + jωI + 1/(jωC).", _IMPEDANCE),
    "ric_i": ("I of the fit R + jωI + 1/(jωC).", "kPa·s²/L"),
    "ric_c": ("C of the fit R + jωI + 1/(jωC).", "L/kPa"),
    "ric_residual": ("RMS error of the fit R + jωI + 1/(jωC).", _IMPEDANCE),
    "cp_r": ("R of the constant-phase fit R + jωI + K/(jω)^α.", _IMPEDANCE),
    "cp_i": ("I of the constant-phase fit.", "kPa·s²/L"),
    "cp_k": ("K of the constant-phase fit.", "kPa·s^(1−α)/L"),
    "cp_alpha": ("α of the constant-phase fit.", ""),
    "cp_residual": ("RMS error of the constant-phase fit.", _IMPEDANCE),
    "fvc_l": ("Forced vital capacity, FVC.", "L"),
    "fivc_l": ("Forced inspiratory vital capacity, FIVC.", "L"),
    "fev1_l": ("Volume blown in the first second, FEV1.", "L"),
    "fev075_l": ("Volume blown in the first 0.75 s.", "L"),
    "fev1_fvc": ("FEV1/FVC, as a fraction.", ""),
    "pef_l_s": ("Peak expiratory flow.", "L/s"),
    "fef25_75_l_s": ("Mean flow from 25% to 75% of FVC.", "L/s"),
    "bev_l": ("Back-extrapolated volume.", "L"),
    "fet_s": ("Forced expiratory time.", "s"),
}
_UNITS_BY_ENDING = {"_per_min": "/min", "_per_s": "/s", "_l_s": "L/s", "_hz": "Hz", "_ms": "ms", "_s": "s", "_l": "L"}
_OF_TRIALS = {quantity.name: quantity for quantity in (*INDICES, *INDICES_AT_19_HZ, *TISSUE)}


@cache
def _in_name(number: float) -> str:
    """Write −5 as m5 and 4.5 as 4p5."""
    return f"{number:g}".replace("-", "m").replace(".", "p")


def _from_name(text: str) -> str:
    return text.replace("m", "−").replace("p", ".")


def h_columns(q: Sequence[float], h: Sequence[float | None]) -> dict[str, float | None]:
    """Name each h(q), as in h_2 and h_m5."""
    return {f"h_{_in_name(order)}": value for order, value in zip(q, h, strict=False)}


def by_frequency(frequencies_hz: Sequence[float], **curves: Sequence[float]) -> dict[str, float]:
    """Name each point of some curves, as in r_4_hz."""
    return {
        f"{name}_{_in_name(round(hz, 1))}_hz": value
        for name, curve in curves.items()
        for hz, value in zip(frequencies_hz, curve, strict=True)
    }


def describe_columns(names: Iterable[str], findings: Findings) -> dict[str, Column]:
    """Give the meaning and unit of each of these columns."""
    plans = (plan for some in findings.analysis.all_methods.values() for plan in some)
    titles = {name: plan.title for plan in plans for name in plan.values}
    quantities = _OF_TRIALS | findings.analysis.quantities
    return {name: _describe(name, quantities, titles) for name in ("group", *names)}


def _describe(name: str, quantities: dict[str, Quantity], method_titles: dict[str, str]) -> Column:
    if name in _FIXED:
        return Column(*_FIXED[name])
    if match := re.fullmatch(r"h_(m?[\dp]+)", name):
        return Column(f"The generalised Hurst exponent h(q) at q = {_from_name(match[1])}.", "")
    if match := re.fullmatch(r"(r|x|coherence)_([\dp]+)_hz", name):
        meaning, unit = _FIXED[match[1]]
        return Column(f"{meaning} At {_from_name(match[2])} Hz.", unit)
    if name.startswith("trial_") and name.removeprefix("trial_") in quantities:
        of_breath = quantities[name.removeprefix("trial_")]
        return Column(f"{of_breath.label}, of the accepted trials' mean loops.", of_breath.unit)
    unit = next((unit for ending, unit in _UNITS_BY_ENDING.items() if name.endswith(ending)), "")
    if (quantity := quantities.get(name)) is None:
        return Column(name.replace("_", " "), unit)
    spoilt_by = tuple(sorted(quantity.spoilt_by))
    if name in method_titles:
        return Column(f"{method_titles[name]}: {quantity.label}.", unit, spoilt_by)
    return Column(f"{quantity.label}. {quantity.meaning}".strip(), quantity.unit, spoilt_by)
