"""What z-scores mean. Patterns follow ERS/ATS 2022, doi:10.1183/13993003.01499-2021, and none is a diagnosis."""

from typing import Literal

from stream_core.lung_tests.reference.prediction import NORMAL_Z

Pattern = Literal["normal", "obstructive", "obstructive_low_fvc", "low_fvc", "low_fev1"]
Severity = Literal["mild", "moderate", "severe"]

_MODERATE_Z = -2.5
_SEVERE_Z = -4.0
_HARMFUL_IF_HIGH = frozenset(("r5", "r10", "r19", "r20", "r5_r19", "r5_r20", "ax", "fres_hz"))


def harmful_side(name: str) -> Literal["above", "below"]:
    """The side of the normal range on which disease puts a value. Volumes, flows and reactance fall."""
    return "above" if name in _HARMFUL_IF_HIGH else "below"


def spirometry_pattern(fev1_z: float, fvc_z: float, ratio_z: float) -> Pattern:
    """Name the pattern that the z-scores of FEV1, FVC and their ratio make."""
    if ratio_z < -NORMAL_Z:
        return "obstructive_low_fvc" if fvc_z < -NORMAL_Z else "obstructive"
    if fvc_z < -NORMAL_Z:
        return "low_fvc"
    return "low_fev1" if fev1_z < -NORMAL_Z else "normal"


def severity(z: float) -> Severity | None:
    """Grade how far a value is too low. None if it is not."""
    if z >= -NORMAL_Z:
        return None
    return "mild" if z >= _MODERATE_Z else "moderate" if z >= _SEVERE_Z else "severe"
