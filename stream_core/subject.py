"""The person who is tested, and the drug that they are given."""

from typing import Literal

import msgspec

from stream_core.errors import InputError

Sex = Literal["male", "female"]
LONGEST_TEXT = 60
# Wide enough for anybody, and narrow enough to catch a height in metres or a year of birth.
LIMITS = {"age_years": (0, 120), "height_cm": (30, 250), "weight_kg": (0.3, 400)}
_WORDS = {"age_years": ("age", "years"), "height_cm": ("height", "cm"), "weight_kg": ("weight", "kg")}


class Subject(msgspec.Struct, frozen=True):
    """Who is tested, and by whom. What was not given is None or empty.

    Attributes
    ----------
    code, operator : str
    age_years, height_cm, weight_kg : float or None
    sex : "male", "female" or None
    """

    code: str = ""
    age_years: float | None = None
    sex: Sex | None = None
    height_cm: float | None = None
    weight_kg: float | None = None
    operator: str = ""


class Medication(msgspec.Struct, frozen=True):
    """A bronchodilator as the operator entered it, such as "salbutamol", "400 µg" and the time of day "10:42".

    Each is empty if it is not known, as in a recording of format version 1.
    """

    drug: str = ""
    dose: str = ""
    time: str = ""

    @property
    def in_words(self) -> str:
        return " ".join(filter(None, (self.drug, self.dose, self.time and f"at {self.time}")))


def checked_subject(subject: Subject | None) -> Subject:
    """What an operator has typed, without stray spaces. Raises InputError if it cannot be right."""
    if subject is None or not subject.code.strip():
        raise InputError("Type the subject's code first.")
    for name, (low, high) in LIMITS.items():
        if (value := getattr(subject, name)) is not None and not low <= value <= high:
            word, unit = _WORDS[name]
            raise InputError(f"The {word} must be {low:g} to {high:g} {unit}, not {value:g}.")
    code = _checked_text("code", subject.code)
    operator = _checked_text("operator", subject.operator)
    return msgspec.structs.replace(subject, code=code, operator=operator)


def checked_medication(medication: Medication | None) -> Medication:
    """Like `checked_subject`. Nothing has to be given."""
    fields = msgspec.structs.asdict(medication or Medication())
    return Medication(**{name: _checked_text(name, text) for name, text in fields.items()})


def _checked_text(name: str, text: str) -> str:
    text = " ".join(text.split())
    if len(text) > LONGEST_TEXT or not text.isprintable():
        raise InputError(f"The {name} must be at most {LONGEST_TEXT} printable characters.")
    return text
