"""Who was tested and when: the top of the report's first page, and the line that heads every printed page."""

from datetime import datetime
from html import escape

from stream_core.lung_tests.procedure import Procedure


def _date(started: datetime | None) -> str:
    return f"{started:%Y-%m-%d %H:%M}" if started else "not known"


def running_head(procedure: Procedure, started: datetime | None, simulated: bool) -> str:
    words = f"Subject: {procedure.subject or 'not given'} · Date: {_date(started)}"
    return f"{words} · Simulated data" if simulated else words


def subject_facts(procedure: Procedure, started: datetime | None) -> str:
    person = procedure.person
    given = procedure.bronchodilator

    def size(value: float | None, unit: str) -> str:
        return "" if value is None else f"{round(value, 1):g} {unit}"

    facts = {
        "Subject": person.code,
        "Sex": person.sex,
        "Age": size(person.age_years, "years"),
        "Height": size(person.height_cm, "cm"),
        "Weight": size(person.weight_kg, "kg"),
        "Date": _date(started),
    }
    if person.operator:
        facts["Operator"] = person.operator
    if given is not None:
        facts["Bronchodilator"] = given.in_words or "given; drug and dose not recorded"
    items = (f"<div><dt>{name}</dt><dd>{escape(text or 'not given')}</dd></div>" for name, text in facts.items())
    return f'<dl class="facts">{"".join(items)}</dl>'
