"""The simulated patients. These figures are the ground truth of what is generated."""

import math
from dataclasses import dataclass

import msgspec

from stream_core.errors import InputError, choices

CHEST_SITES = 6


class Scenario(msgspec.Struct, frozen=True):
    rate_per_min: float
    tidal_volume_l: float
    inspiratory_fraction: float
    expiratory_skew: float
    """2 is a symmetric expiration; more is an earlier peak and a longer tail."""
    resistance_kpa_s_l: float
    compliance_l_kpa: float
    inertance_kpa_s2_l: float = 0.0008
    wheeze_hz: float | None = None
    crackles_per_s: float = 0.0
    stridor_onset_s: float | None = None
    stridor_end_s: float | None = None
    stridor_hz: tuple[float, ...] = ()
    peripheral_share: float = 0.0
    """The share of the resistance that lies in the small airways. Fast oscillation bypasses it through the walls."""
    resistance_scatter: float = 0.0
    """The relative standard deviation with which resistance wanders, and so differs between trials."""
    mouthpiece_kpa_s_l: float | None = None
    """The resistance of the equipment through which the patient breathes unaided. None if a machine moves the air."""
    blow_every_s: float | None = None
    """The time from one forced blow to the next. None if the patient blows only when asked."""
    pd20_ug: float = 600.0
    """The dose of a provoking agent at which FEV1 has fallen by 20%."""
    fev1_fall: float = 0.0
    """The share by which such a dose has lowered FEV1 at the moment."""


@dataclass(slots=True)
class Bronchodilator:
    """It may be given while the simulator runs, and acts in full from `from_s` on."""

    from_s: float = math.inf

    def acting_on(self, scenario: Scenario, second: int) -> Scenario:
        if second < self.from_s:
            return scenario
        resistance = 0.55 * scenario.resistance_kpa_s_l
        compliance = 1.4 * scenario.compliance_l_kpa
        return msgspec.structs.replace(scenario, resistance_kpa_s_l=resistance, compliance_l_kpa=compliance)

    def is_breathing_deeply(self, t: float) -> bool:
        """Whether a breath that begins at `t` is a deep one. Only a protocol asks for that; see `Stimuli`."""
        return False


_HEALTHY = Scenario(15, 0.55, 0.42, 2.6, resistance_kpa_s_l=0.25, compliance_l_kpa=0.5)
SCENARIOS = {
    "healthy": _HEALTHY,
    "obstructive": Scenario(13, 0.6, 0.32, 4.0, resistance_kpa_s_l=0.7, compliance_l_kpa=0.35, wheeze_hz=410),
    "restrictive": Scenario(24, 0.3, 0.45, 2.3, resistance_kpa_s_l=0.35, compliance_l_kpa=0.15, crackles_per_s=25),
    # The pitches are those that Raj and others (2021) found in stridor.
    "stridor-onset": msgspec.structs.replace(
        _HEALTHY, stridor_onset_s=75, stridor_end_s=125, stridor_hz=(256, 369, 540)
    ),
}


def _unaided(name: str, peripheral_share: float = 0.0) -> Scenario:
    # Real recordings through a filter and a flow head show about 0.08 kPa·s/L at the mouth.
    return msgspec.structs.replace(
        SCENARIOS[name], peripheral_share=peripheral_share, resistance_scatter=0.06, mouthpiece_kpa_s_l=0.08
    )


UNAIDED_SCENARIOS = {
    "unaided-healthy": _unaided("healthy"),
    "unaided-obstructive": _unaided("obstructive", peripheral_share=0.65),
    "unaided-restrictive": _unaided("restrictive"),
}


BLOWING_SCENARIOS = {
    "spirometry": msgspec.structs.replace(UNAIDED_SCENARIOS["unaided-healthy"], blow_every_s=30),
}


# A challenge is read from small changes, so these patients' resistance wanders less.
CHALLENGE_SCENARIOS = {
    f"challenge-{name}": msgspec.structs.replace(_unaided("healthy"), resistance_scatter=0.02, pd20_ug=pd20_ug)
    for name, pd20_ug in (("normal", 600.0), ("mild", 70.0), ("marked", 9.0))
}


def find_scenario(name: str) -> Scenario:
    known = SCENARIOS | UNAIDED_SCENARIOS | BLOWING_SCENARIOS | CHALLENGE_SCENARIOS
    if name not in known:
        raise InputError(f"There is no scenario {name!r}. {choices(name, known)}")
    return known[name]
