"""The simulated lung's mechanics: how they change with time, and the pressure and impedance that they give."""

from collections.abc import Iterator
from itertools import count

import msgspec
import numpy as np
from numpy.typing import NDArray

from drivers.simulator.scenarios import Bronchodilator, Scenario
from stream_core.numeric.arrays import Floats

_AIRWAY_WALLS_L_KPA = 0.02
_MOUTHPIECE_INERTANCE_KPA_S2_L = 0.001
# Resistance forgets its past in about the length of a trial.
_WANDER_S = 40.0


def lung_by_second(scenario: Scenario, seed: int, drug: Bronchodilator) -> Iterator[Scenario]:
    """The mechanics in each second, with the drug's effect and the wandering of resistance."""
    random = np.random.default_rng([seed, 2])
    keep = np.exp(-1 / _WANDER_S)
    wander = random.standard_normal()
    for second in count():
        lung = drug.acting_on(scenario, second)
        factor = float(np.exp(scenario.resistance_scatter * wander))
        yield msgspec.structs.replace(lung, resistance_kpa_s_l=factor * lung.resistance_kpa_s_l)
        wander = keep * wander + np.sqrt(1 - keep**2) * random.standard_normal()


def airway_pressure(lung: Scenario, volume: Floats, flow: Floats, acceleration: Floats) -> Floats:
    """The pressure in kPa that goes with breathing.

    A machine supplies the whole drop over the respiratory system. In unaided breathing the muscles do, and the sensor
    at the mouth sees only the drop over the equipment: a slight suction in inspiration, whatever the lung is like.
    """
    if lung.mouthpiece_kpa_s_l is not None:
        return -lung.mouthpiece_kpa_s_l * flow - _MOUTHPIECE_INERTANCE_KPA_S2_L * acceleration
    return lung.resistance_kpa_s_l * flow + volume / lung.compliance_l_kpa + lung.inertance_kpa_s2_l * acceleration


def impedance(lung: Scenario, frequencies_hz: Floats) -> NDArray[np.complex128]:
    """In kPa·s/L. Narrowed small airways lie in parallel with the walls of the large ones, as in Mead's model."""
    s = 2j * np.pi * frequencies_hz
    peripheral = lung.peripheral_share * lung.resistance_kpa_s_l
    beyond = peripheral + 1 / (s * lung.compliance_l_kpa)
    if peripheral:
        beyond = 1 / (1 / beyond + s * _AIRWAY_WALLS_L_KPA)
    return np.asarray(lung.resistance_kpa_s_l - peripheral + s * lung.inertance_kpa_s2_l + beyond)
