"""The PV loop, pseudophase plot and one-compartment mechanics of each breath."""

from collections.abc import Sequence
from functools import partial
from itertools import groupby
from typing import cast

import numpy as np

from stream_core.breathing.breath_measure import POINTS, VOLUME_FAULTS, BulkMeasure, WholeBreath
from stream_core.breathing.drawn_loops import Loops
from stream_core.breathing.loop_curves import LoopCurves, loop_curves
from stream_core.breathing.physical_axes import is_on_scale, physical_counts
from stream_core.events import Values, present
from stream_core.fractal.boxcount import finite_loop_dimension
from stream_core.numeric.arrays import Floats, Samples
from stream_core.processing.quantity import Quantity

_POOR_R2 = 0.8
# The least share of the tidal volume that the loop's filter should let through.
_BAND_KEEPS = 0.8
# On physical axes, every so many points of a loop are enough. A breath with one of these flags is not counted there.
_COUNT_STRIDE = 4
_NOT_COUNTED = frozenset(("unrelated_pressure", "off_scale"))

_FAULTS = frozenset(
    ("incomplete", "pause", "gap", "flat", "too_short", "no_pressure", "clipped", "doubtful_zero", "unrelated_pressure")
)
_pressure = partial(Quantity, spoilt_by=_FAULTS, needs=("pressure",))
_both = partial(Quantity, spoilt_by=_FAULTS | VOLUME_FAULTS, needs=("pressure", "volume"))
_physical_ppp = partial(_pressure, spoilt_by=_FAULTS | {"off_scale"})
_physical_pv = partial(_both, spoilt_by=_FAULTS | VOLUME_FAULTS | {"off_scale"})
_fitted = partial(_both, spoilt_by=_FAULTS | VOLUME_FAULTS | {"not_passive", "poor_fit"})
QUANTITIES = (
    _physical_pv("pv_physical_dimension", "PV dimension", meaning="Rises with the work per litre.", tile=True),
    _physical_pv("pv_physical_constant", "PV constant C", digits=0),
    _physical_ppp("ppp_physical_dimension", "PPP dimension", meaning="Rises with the pressure swing.", tile=True),
    _physical_ppp("ppp_physical_constant", "PPP constant C", digits=0),
    _pressure("ppp_delay_s", "PPP delay T", "s"),
    _both("work_j", "Work of breathing", "J"),
    _both("work_j_l", "Work per litre", "J/L"),
    _fitted("resistance_kpa_s_l", "Resistance", "kPa·s/L"),
    _fitted("compliance_l_kpa", "Compliance", "L/kPa", 3),
    _both("mechanics_r2", "R² of resistance and compliance", listed=False),
    _both("pv_dimension", "PV dimension, own range", meaning="How fully the PV loop fills its own box."),
    _both("pv_constant", "PV constant C, own range"),
    _both("pv_outline_dimension", "PV outline dimension"),
    _both("pv_outline_constant", "PV outline constant C", listed=False),
    _pressure("ppp_dimension", "PPP dimension, own range", meaning="How fully the PPP fills its own box."),
    _pressure("ppp_constant", "PPP constant C, own range"),
    _pressure("ppp_outline_dimension", "PPP outline dimension"),
    _pressure("ppp_outline_constant", "PPP outline constant C", listed=False),
)


def _of_breaths(breaths: Sequence[WholeBreath]) -> list[Values]:
    for breath in breaths:
        if (pressure := breath.pressure) is not None and pressure[0] == pressure[-1] and np.ptp(pressure) == 0:
            breath.flags.append("flat")
    all_values: list[Values] = []
    for (has_pressure, *_), group in groupby(breaths, _usable_signals):
        alike = list(group)
        all_values += _of_alike(alike) if has_pressure else [{} for _ in alike]
    return all_values


MEASURE = BulkMeasure(QUANTITIES, _of_breaths)


def _usable_signals(breath: WholeBreath) -> tuple[bool, bool, bool]:
    """Say whether a breath has a pressure, a flow in any unit, and a flow in L/s."""
    has_pressure = breath.pressure is not None and "flat" not in breath.flags
    return has_pressure, breath.flow_in_any_unit is not None, breath.flow is not None


def _of_alike(breaths: list[WholeBreath]) -> list[Values]:
    """Measure breaths that all have a pressure, and that have the same other signals."""
    _, has_airflow, has_flow = _usable_signals(breaths[0])
    signals = [[each.pressure, each.flow_in_any_unit] if has_airflow else [each.pressure] for each in breaths]
    harmonics = np.fft.rfft(np.array(signals))
    all_curves = loop_curves(
        harmonics,
        flows=[cast(Floats, each.flow) for each in breaths] if has_flow else None,
        durations=[each.duration for each in breaths],
        cutoff_hz=breaths[0].settings.loop_cutoff_hz,
    )
    all_values = list(map(_on_own_range, breaths, all_curves, harmonics))
    counted = [number for number, each in enumerate(breaths) if _NOT_COUNTED.isdisjoint(each.flags)]
    if counted:
        chosen = [all_curves[number] for number in counted]
        counts = physical_counts(
            pressures=np.array([each.pressure[::_COUNT_STRIDE] for each in chosen]),
            volumes=np.array([each.volume[::_COUNT_STRIDE] for each in chosen]),
            delayed_pressures=np.array([each.delayed_pressure[::_COUNT_STRIDE] for each in chosen]),
        )
        for number, values in zip(counted, counts, strict=True):
            all_values[number] |= values
    return all_values


def _on_own_range(breath: WholeBreath, curves: LoopCurves, harmonics: Samples) -> Values:
    """Give a breath its loops and flags, and return all its values but the counts on physical axes."""
    breath.loops = Loops(breath.t, breath.duration, curves.pressure, curves.volume, curves.delayed_pressure)
    # Whether two signals are related does not depend on their units.
    if breath.flow_in_any_unit is not None and breath.pressure_check.is_unrelated(harmonics, breath.duration):
        breath.flags.append("unrelated_pressure")
        return {"mechanics_r2": present(curves.mechanics.r2) if curves.volume.size else None}

    values: Values = {"ppp_delay_s": curves.delay * breath.duration / POINTS}
    values |= _dimensions("ppp", curves.pressure, curves.delayed_pressure, breath.flags)
    if curves.volume.size:
        values |= _mechanics(curves, breath.values["tidal_volume_l"], breath.flags)
        if curves.depth < _BAND_KEEPS * curves.unfiltered_depth:
            breath.flags.append("narrow_band")
        values |= _dimensions("pv", curves.pressure, curves.volume, breath.flags)
    if not is_on_scale(curves.swing, curves.depth if curves.volume.size else None):
        breath.flags.append("off_scale")
    return values


def _dimensions(name: str, pressure: Floats, against: Floats, flags: list[str]) -> Values:
    boxes = finite_loop_dimension(pressure, against)
    flags += boxes.flags
    return {
        f"{name}_dimension": present(boxes.dimension),
        f"{name}_constant": present(boxes.constant),
        f"{name}_outline_dimension": present(boxes.outline_dimension),
        f"{name}_outline_constant": present(boxes.outline_constant),
    }


def _mechanics(curves: LoopCurves, tidal_volume: float | None, flags: list[str]) -> Values:
    resistance, elastance, r2, work = curves.mechanics
    values = {"work_j": work, "work_j_l": work / tidal_volume if tidal_volume else None, "mechanics_r2": present(r2)}
    if resistance <= 0 or elastance <= 0:
        flags.append("not_passive")
        return values
    if r2 < _POOR_R2:
        flags.append("poor_fit")
    return values | {"resistance_kpa_s_l": resistance, "compliance_l_kpa": 1 / elastance}
