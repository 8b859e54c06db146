"""Warnings about a subject's code that another visit has already."""

import unicodedata
from collections.abc import Iterable

from acquire.visits.stored import Entry


def code_warning(code: str, others: Iterable[Entry], is_correction: bool) -> str:
    """Return a warning if one of the `others` has this code or nearly so, and otherwise an empty text.

    `others` holds the last entry of each other visit, the newest first. `is_correction` is False for a new subject.
    """
    code = " ".join(code.split())
    alike = [visit for visit in others if code and _plain(visit.subject.code) == _plain(code)]
    if not alike:
        return ""
    visit = next((each for each in alike if each.subject.code == code), alike[0])
    known = f"{visit.subject.code} has a visit of {visit.began:%Y-%m-%d %H:%M}."
    if visit.subject.code != code:
        return f"{known} {code} would count as another person. If it is the same, type {visit.subject.code}."
    if is_correction:
        return f"{known} The two visits would count as one person's, and share a trend."
    return f"{known} To go on with it, cancel and press Visits."


def _plain(code: str) -> str:
    """Return a code without its case, accents, spaces and punctuation."""
    letters = unicodedata.normalize("NFKD", code).casefold()
    return "".join(letter for letter in letters if letter.isalnum()) or code
