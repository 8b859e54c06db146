"""Age, height and weight, from the columns of a cohort's table."""

import math
from collections import defaultdict
from collections.abc import Mapping, Sequence
from contextlib import suppress
from typing import NamedTuple

from drivers.formats.text.cells import MISSING, to_number


class _Covariate(NamedTuple):
    """`factors` has each title that its column may have, with what turns that column's unit into ours."""

    factors: Mapping[str, float]
    lowest: float
    highest: float


def _titles(words: Sequence[str], units: Mapping[tuple[str, ...], float]) -> dict[str, float]:
    return {f"{word}_{unit}".rstrip("_"): by for word in words for some, by in units.items() for unit in some}


_AGE = _titles(
    ("age", "alter", "âge", "edad"),
    {
        ("years", "year", "yr", "yrs", "y", "in_years", ""): 1,
        ("months", "month", "mo", "in_months"): 1 / 12,
        ("weeks", "wk", "wks", "in_weeks"): 7 / 365.25,
        ("days", "d", "in_days"): 1 / 365.25,
    },
)
_HEIGHT_WORDS = ("height", "ht", "body_height", "stature", "größe", "taille", "altura")
_HEIGHT = _titles(_HEIGHT_WORDS, {("cm", "in_cm", ""): 1, ("m", "in_m"): 100, ("in", "inch", "inches"): 2.54})
_WEIGHT = _titles(
    ("weight", "wt", "body_weight", "mass", "body_mass", "gewicht", "poids", "peso"),
    {("kg", "in_kg", ""): 1, ("g", "grams"): 0.001, ("lb", "lbs", "pounds"): 0.45359237},
)
COVARIATES = {
    "age_years": _Covariate(_AGE, 0, 125),
    "height_cm": _Covariate(_HEIGHT, 20, 280),
    "weight_kg": _Covariate(_WEIGHT, 0.2, 700),
}
COLUMNS = {title: (title,) for covariate in COVARIATES.values() for title in covariate.factors}
_TALLEST_M = 3
_LINES_NAMED = 5

Biometrics = tuple[tuple[str, float], ...]
"""The names and values of those covariates that are known."""


def read_biometrics(rows: Mapping[int, Mapping[str, str]], notices: list[str]) -> dict[int, Biometrics]:
    """Read the covariates of each line. A cell that is no possible value counts as missing, with a notice."""
    found = {}
    unreadable = defaultdict[str, list[int]](list)
    for line, row in rows.items():
        known = {}
        for name, covariate in COVARIATES.items():
            if title := next((each for each in covariate.factors if row.get(each, "").lower() not in MISSING), None):
                value = number_in(row[title]) * covariate.factors[title]
                if title in _HEIGHT_WORDS and value < _TALLEST_M:
                    value *= 100
                if covariate.lowest <= value <= covariate.highest:
                    known[name] = value
                else:
                    unreadable[name].append(line)
        found[line] = tuple(known.items())
    for name, lines in unreadable.items():
        covariate = COVARIATES[name]
        listed = ", ".join(map(str, lines[:_LINES_NAMED]))
        if len(lines) > _LINES_NAMED:
            listed += f" and {len(lines) - _LINES_NAMED} more"
        notices.append(
            f"{name} is taken as unknown on line {listed}. Give a plain number from {covariate.lowest:g} to "
            f"{covariate.highest:g}, or leave the cell empty."
        )
    return found


def number_in(cell: str) -> float:
    """Read a number with either decimal mark. NaN if the cell holds none."""
    with suppress(ValueError):
        return to_number(cell, "," if "," in cell else ".")
    return math.nan
