"""A subject's results beside their predicted values."""

from collections.abc import Iterable, Mapping

import msgspec

from stream_core.events import Stage, present
from stream_core.lung_tests.procedure import StageResult
from stream_core.lung_tests.reference.lookup import predicted
from stream_core.lung_tests.reference.prediction import Equation
from stream_core.subject import Subject


class Compared(msgspec.Struct, frozen=True):
    """One value's prediction, in its own unit, and its z-score in each stage. Without one, `reason` says why."""

    predicted: float | None = None
    lower: float | None = None
    upper: float | None = None
    z: dict[Stage, float | None] = {}
    equation: Equation | None = None
    reason: str | None = None


def compare(
    names: Iterable[str], stages: Mapping[Stage, StageResult], person: Subject, ethnicity: str | None = None
) -> dict[str, Compared]:
    """Each of the values `names` of one test."""
    sex = person.sex
    age = person.age_years
    height = person.height_cm
    if sex is None or age is None or height is None:
        missing = [word for word, detail in (("sex", sex), ("age", age), ("height", height)) if detail is None]
        listed = " and ".join(filter(None, (", ".join(missing[:-1]), missing[-1])))
        return dict.fromkeys(names, Compared(reason=f"The equations need the subject's {listed}."))
    compared = {}
    for name in names:
        found = predicted(
            name, sex=sex, age_years=age, height_cm=height, weight_kg=person.weight_kg, ethnicity=ethnicity
        )
        measured = {stage: result.values.get(name) for stage, result in stages.items()}
        z = {stage: None if value is None else present(found.z(value)) for stage, value in measured.items()}
        compared[name] = Compared(
            present(found.value), present(found.lower), present(found.upper), z, found.equation, found.reason
        )
    return compared
