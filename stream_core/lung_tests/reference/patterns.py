"""The patterns of spirometry, from z-scores (ERS/ATS 2022, doi:10.1183/13993003.01499-2021). None is a diagnosis."""

from typing import Literal

from stream_core.lung_tests.reference.prediction import NORMAL_Z

Pattern = Literal["normal", "obstructive", "obstructive_low_fvc", "low_fvc", "low_fev1"]
Severity = Literal["mild", "moderate", "severe"]

_MODERATE_Z = -2.5
_SEVERE_Z = -4.0


def spirometry_pattern(fev1_z: float, fvc_z: float, ratio_z: float) -> Pattern:
    if ratio_z < -NORMAL_Z:
        return "obstructive_low_fvc" if fvc_z < -NORMAL_Z else "obstructive"
    if fvc_z < -NORMAL_Z:
        return "low_fvc"
    return "low_fev1" if fev1_z < -NORMAL_Z else "normal"


def severity(z: float) -> Severity | None:
    """Of a value that is too low. None if it is not."""
    if z >= -NORMAL_Z:
        return None
    return "mild" if z >= _MODERATE_Z else "moderate" if z >= _SEVERE_Z else "severe"
