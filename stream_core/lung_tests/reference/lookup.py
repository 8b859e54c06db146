"""The predicted value of any measure, from the equation that fits the subject."""

import math
from numbers import Real
from typing import cast, get_args

from stream_core.errors import InputError, choices
from stream_core.lung_tests.reference import gli, impedance
from stream_core.lung_tests.reference.prediction import Prediction
from stream_core.subject import Sex

NAMES = (*gli.NAMES, *impedance.NAMES)


def predicted(
    name: str,
    *,
    sex: str,
    age_years: float,
    height_cm: float,
    weight_kg: float | None = None,
    ethnicity: str | None = None,
) -> Prediction:
    """The predicted value of a measure of lung function, its limits of normal, and z-scores.

    Parameters
    ----------
    name : of spirometry, "fev1_l", "fvc_l", "fev1_fvc" (a fraction) or "fef25_75_l_s". Of oscillometry, "r5", "x5"
        (kPa·s/L), "ax" (kPa/L) or "fres_hz"; for adults also "r10", "r20" and "x10", for children "r19" and "r5_r19".
    sex : "female" or "male".
    age_years : with its fraction, which matters in children.
    height_cm : standing height.
    weight_kg : needed for the impedance of adults only.
    ethnicity : chooses GLI-2012 in place of GLI Global: "caucasian", "african_american", "north_east_asian",
        "south_east_asian" or "other". Impedance does not depend on it.

    Returns
    -------
    `value`, `lower` and `upper` in the measure's unit, `z(measured)`, and the `equation`. Outside the equation's
    range the figures are NaN, and `reason` says why.

    References
    ----------
    GLI Global: Bowerman et al. 2023, doi:10.1164/rccm.202205-0963OC. GLI-2012: Quanjer et al. 2012,
    doi:10.1183/09031936.00080312. Their tables belong to the GLI network; ask it before any commercial use.
    Impedance of adults: Oostveen et al. 2013, doi:10.1183/09031936.00126212. Of children: Ducharme et al. 2022,
    doi:10.1002/ppul.25984.

    Examples
    --------
    >>> fev1 = predicted("fev1_l", sex="male", age_years=40, height_cm=175)
    >>> round(fev1.value, 3), round(fev1.lower, 3), round(fev1.z(3.2), 2)
    (3.835, 2.939, -1.18)
    """
    name = _one_of("name", name, NAMES)
    sex = cast(Sex, _one_of("sex", sex, get_args(Sex)))
    age_years = _size("age_years", age_years)
    height_cm = _size("height_cm", height_cm)
    weight_kg = None if weight_kg is None else _size("weight_kg", weight_kg)
    group = None if ethnicity is None else cast(gli.Ethnicity, _one_of("ethnicity", ethnicity, get_args(gli.Ethnicity)))
    if name in gli.NAMES:
        return gli.spirometry(name, sex, age_years, height_cm, group)
    return impedance.impedance(name, sex, age_years, height_cm, weight_kg)


def _one_of(argument: str, word: object, allowed: tuple[str, ...]) -> str:
    if not isinstance(word, str) or word.lower() not in allowed:
        raise InputError(f"{argument} cannot be {word!r}. {choices(str(word), allowed)}")
    return word.lower()


def _size(argument: str, value: object) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not 0 <= float(value) < math.inf:
        raise InputError(f"{argument} must be a number, and not negative; got {value!r}.")
    return float(value)
