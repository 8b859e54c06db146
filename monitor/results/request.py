"""What a user asks of an analysis, from the command line or from Python."""

from dataclasses import dataclass
from numbers import Real
from pathlib import Path
from typing import Any, get_args

from msgspec.structs import replace

from acquire.batch.assignments import Recipe
from acquire.plug_ins.measures import Functions
from acquire.protocols.table import StepTable
from stream_core.errors import InputError, choices
from stream_core.lung_tests.reference.gli import Ethnicity
from stream_core.subject import Sex, Subject, checked_subject

_SEX_BY_INITIAL = {"f": "female", "m": "male"}


@dataclass(frozen=True, slots=True)
class StatedSubject:
    """What the user has said of the subject. `details` are those fields of a `Subject` that were given."""

    details: dict[str, Any]
    ethnicity: str | None

    def applied_to(self, person: Subject) -> Subject:
        """Give a file's subject with these details in place of its own."""
        return replace(person, **self.details)


@dataclass(frozen=True, slots=True)
class Request:
    """What was asked, for every file. `start` and `end` are in seconds."""

    recipe: Recipe
    model: Path | None
    subject: StatedSubject
    start: float | None = None
    end: float | None = None
    steps: StepTable | None = None
    functions: Functions | None = None

    @property
    def flags(self) -> str:
        """All that bears on the results, as a command line would give it. The subject's details are left out."""
        own = {
            "start": self.start,
            "end": self.end,
            "steps": self.steps and self.steps.path,
            "ethnicity": self.subject.ethnicity,
        }
        words = {flag: f"{value:.10g}" if isinstance(value, Real) else value for flag, value in own.items()}
        given = (f"--{flag} {word}" for flag, word in words.items() if word is not None)
        return " ".join((self.recipe.flags, *given)).strip()


def stated_subject(
    *,
    code: str | None,
    sex: str | None,
    age_years: float | None,
    height_cm: float | None,
    weight_kg: float | None,
    ethnicity: str | None,
) -> StatedSubject:
    """Check the details that were given. One that cannot be right raises InputError."""
    sex = _one_of("--sex", _SEX_BY_INITIAL.get((sex or "").lower(), sex), get_args(Sex))
    given = {"code": code, "sex": sex, "age_years": age_years, "height_cm": height_cm, "weight_kg": weight_kg}
    details: dict[str, Any] = {name: value for name, value in given.items() if value is not None}
    # The check wants a code, as a visit must have one. A file need not.
    person = checked_subject(replace(Subject("-"), **details))
    return StatedSubject(
        details={name: getattr(person, name) for name in details},
        ethnicity=_one_of("--ethnicity", ethnicity, get_args(Ethnicity)),
    )


def _one_of(flag: str, word: str | None, allowed: tuple[str, ...]) -> str | None:
    if word is not None and word.lower() not in allowed:
        raise InputError(f"{flag} cannot be {word!r}. {choices(word, allowed)}")
    return word and word.lower()
