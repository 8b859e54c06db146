"""A subject's details in words."""

from stream_core.subject import Subject


def subject_words(subject: Subject) -> list[str]:
    """List the age, sex, height and weight, as far as they are known."""
    measures = [(subject.age_years, "years"), (subject.height_cm, "cm"), (subject.weight_kg, "kg")]
    age, height, weight = ("" if value is None else f"{value:g} {unit}" for value, unit in measures)
    return [words for words in (age, subject.sex, height, weight) if words]
