"""Spirometry by the Global Lung Function Initiative. Its tables are not ours to copy, so they come from pyspiro."""

from functools import cache
from typing import Any, Literal, get_args

from stream_core.lung_tests.reference.prediction import NO_EQUATION, Distribution, Equation, Prediction, outside
from stream_core.subject import Sex

# In the order of GLI's own codes, 1 to 5.
Ethnicity = Literal["caucasian", "african_american", "north_east_asian", "south_east_asian", "other"]
_GROUPS = ("Caucasian", "African American", "North-East Asian", "South-East Asian", "other or mixed")

_TERMS = "The GLI tables belong to the GLI network; ask it before any commercial use."
_DEVICE = "spirometers of many centres"
GLI_GLOBAL = Equation("GLI Global", "Bowerman et al. 2023", "race-neutral, 3–95 years", _DEVICE, _TERMS)

_PARAMETERS = {"fev1_l": "FEV1", "fvc_l": "FVC", "fev1_fvc": "FEV1FVC", "fef25_75_l_s": "FEF25_75"}
NAMES = (*_PARAMETERS, "pef_l_s")
# The equations take any height. Beyond these it is a slip, such as metres for centimetres.
_HEIGHTS_CM = (50, 250)


def spirometry(name: str, sex: Sex, age_years: float, height_cm: float, ethnicity: Ethnicity | None) -> Prediction:
    """GLI Global, or GLI-2012 if an ethnic group is given."""
    equation = GLI_GLOBAL
    group = []
    if ethnicity is not None:
        index = get_args(Ethnicity).index(ethnicity)
        equation = Equation("GLI-2012", "Quanjer et al. 2012", f"{_GROUPS[index]}, 3–95 years", _DEVICE, _TERMS)
        group = [index + 1]
    if name == "pef_l_s":
        return Prediction(None, f"GLI {NO_EQUATION} PEF.")
    is_mid_flow = name == "fef25_75_l_s"
    if is_mid_flow and ethnicity is None:
        return Prediction(None, f"GLI Global {NO_EQUATION} FEF25–75; GLI-2012, by ethnic group, has one.")
    ages = ("FEF25–75 at ages", age_years, (3, 90)) if is_mid_flow else ("ages", age_years, (3, 95))
    if reason := outside(equation, *ages, "years") or outside(equation, "heights", height_cm, _HEIGHTS_CM, "cm"):
        return Prediction(equation, reason)
    tables = _tables("GLI_2012" if group else "BOWERMAN_2022")
    parameter = tables.Parameters[_PARAMETERS[name]].value
    lms = tables.lms(int(sex == "male"), age_years, height_cm, *group, parameter, None)
    return Prediction(equation, Distribution(*map(float, lms)))


@cache
def _tables(name: str) -> Any:
    # It brings pandas, which takes half a second to load.
    import pyspiro

    return getattr(pyspiro, name)()
