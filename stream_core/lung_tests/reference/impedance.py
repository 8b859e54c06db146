"""Impedance of healthy adults (Oostveen) and children (Ducharme), in kPa·s/L, kPa/L and Hz."""

import math

from stream_core.lung_tests.reference.prediction import NO_EQUATION, Distribution, Equation, Prediction, outside
from stream_core.subject import Sex

OOSTVEEN = Equation(
    "Oostveen 2013",
    "Oostveen et al. 2013",
    "368 white adults, 18–84 years",
    "Oscilink, i2M, Jaeger IOS and two custom-made devices",
)
DUCHARME = Equation("Ducharme 2022", "Ducharme et al. 2022, as corrected", "children, 3–17 years", "tremoflo C-100")

ADULT_YEARS = 18
_LABELS = {
    "r5": "R5", "r10": "R10", "r19": "R19", "r20": "R20", "r5_r19": "R5−R19", "r5_r20": "R5−R20", "x5": "X5",
    "x10": "X10", "ax": "AX", "fres_hz": "Fres",
}  # fmt: skip
NAMES = tuple(_LABELS)

# doi:10.1183/09031936.00126212. The constant; the factors of height (m), age (years) and weight (kg); the residual SD.
# They give the logarithm of a value in hPa, and for reactance that of 4 − X.
_ADULTS = {
    ("r5", "male"): (5.327, -3.032, -0.00381, 0.01390, 0.2803),
    ("r5", "female"): (2.591, -1.461, 0.00279, 0.01221, 0.2657),
    ("r10", "male"): (4.964, -2.794, -0.00347, 0.01251, 0.2746),
    ("r10", "female"): (2.572, -1.441, 0.00248, 0.01123, 0.2672),
    ("r20", "male"): (3.540, -1.824, -0.00330, 0.00888, 0.2638),
    ("r20", "female"): (2.482, -1.122, 0.00135, 0.00695, 0.2467),
    ("x5", "male"): (2.683, -0.703, 0, 0.00190, 0.0728),
    ("x5", "female"): (2.373, -0.607, 0.00150, 0.00312, 0.0814),
    ("x10", "male"): (2.207, -0.561, 0, 0.00244, 0.0680),
    ("x10", "female"): (1.790, -0.392, 0.00134, 0.00328, 0.0870),
    ("fres_hz", "male"): (5.070, -1.904, 0, 0.00864, 0.2498),
    ("fres_hz", "female"): (3.415, -1.104, 0.00354, 0.01001, 0.2549),
    ("ax", "male"): (9.730, -6.107, 0, 0.02122, 0.7266),
    ("ax", "female"): (5.490, -4.122, 0.00960, 0.02836, 0.6942),
}
_ADULT_HEIGHTS_CM = {"male": (159, 197), "female": (147, 188)}
_ADULT_WEIGHTS_KG = {"male": (54, 128), "female": (43, 111)}
_KPA_PER_HPA = 0.1

# doi:10.1002/ppul.25984, corrected in doi:10.1002/ppul.27409. Mean and SD, as polynomials of height in cm.
# For AX both are of its square root. For R5 and R19 the first gives the logarithm of the mean, but R itself is normal,
# and its SD is in kPa·s/L.
_CHILDREN = {
    "r5": ((-0.0251772, 0.0080913, -0.0000817), (0.3131217, -0.0013188)),
    "r19": ((0.4188948, -0.0049662, -0.0000246), (0.2632939, -0.0011178)),
    "r5_r19": ((0.5829830, -0.0031635), (0.2520296, -0.0011147)),
    "x5": ((-1.1334595, 0.0084314, -0.0000149), (0.2105421, -0.0009932)),
    "ax": ((4.2293625, -0.0201357), (0.378,)),
    "fres_hz": ((12.1902218, 0.3074905, -0.0016839), (3.5470232, 0.0081112)),
}


def impedance(name: str, sex: Sex, age_years: float, height_cm: float, weight_kg: float | None) -> Prediction:
    """Ducharme before the 18th birthday, and Oostveen from then on."""
    if age_years < ADULT_YEARS:
        return Prediction(DUCHARME, _child(name, age_years, height_cm))
    return Prediction(OOSTVEEN, _adult(name, sex, age_years, height_cm, weight_kg))


def _adult(name: str, sex: Sex, age_years: float, height_cm: float, weight_kg: float | None) -> Distribution | str:
    if (name, sex) not in _ADULTS:
        return f"{OOSTVEEN.name} {NO_EQUATION} {_LABELS[name]}."
    whose = "men's" if sex == "male" else "women's"
    if reason := outside(OOSTVEEN, "ages", math.floor(age_years), (ADULT_YEARS, 84), "years") or outside(
        OOSTVEEN, f"{whose} heights", height_cm, _ADULT_HEIGHTS_CM[sex], "cm"
    ):
        return reason
    if weight_kg is None:
        return f"{OOSTVEEN.name} needs the subject's weight."
    if reason := outside(OOSTVEEN, f"{whose} weights", weight_kg, _ADULT_WEIGHTS_KG[sex], "kg"):
        return reason
    constant, per_m, per_year, per_kg, sd = _ADULTS[name, sex]
    median = math.exp(constant + per_m * height_cm / 100 + per_year * age_years + per_kg * weight_kg)
    if name in ("x5", "x10"):
        return Distribution(0, -median * _KPA_PER_HPA, sd, origin=4 * _KPA_PER_HPA)
    return Distribution(0, median if name == "fres_hz" else median * _KPA_PER_HPA, sd)


def _child(name: str, age_years: float, height_cm: float) -> Distribution | str:
    if name not in _CHILDREN:
        return f"{DUCHARME.name} {NO_EQUATION} {_LABELS[name]}."
    if reason := outside(DUCHARME, "ages", math.floor(age_years), (3, 17), "years") or outside(
        DUCHARME, "heights", height_cm, (100, 189), "cm"
    ):
        return reason
    mean, sd = (sum(factor * height_cm**n for n, factor in enumerate(factors)) for factors in _CHILDREN[name])
    if name in ("r5", "r19"):
        return Distribution.normal(math.exp(mean), sd)
    if name == "ax":
        return Distribution(0.5, mean**2, 2 * sd / mean)
    return Distribution.normal(mean, sd)
