"""The dose at which a challenge reaches its threshold."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from numbers import Real

from stream_core.errors import InputError

# So that 3.2 L of 4.0 L is a fall of 20%, and not of 19.999999999999996%.
_DIGITS = 9


@dataclass(frozen=True, slots=True)
class ProvocativeDose:
    """`value` is in the unit of the doses. It is NaN if the threshold lies outside them, and `flags` then say where."""

    value: float
    flags: tuple[str, ...] = ()


def percent_change(value: float, baseline: float) -> float:
    """Return the change from `baseline` to `value`, in percent of the baseline's size."""
    return round(100 * (value - baseline) / abs(baseline), _DIGITS)


def has_reached(change_percent: float, threshold_percent: float) -> bool:
    """Whether a change has gone as far as a threshold, in the threshold's direction."""
    return change_percent / threshold_percent >= 1


def provocative_dose(
    doses: Iterable[float], values: Iterable[float | None], baseline: float, change_percent: float = -20.0
) -> ProvocativeDose:
    """The dose at which a value has first changed by a given percentage, such as PD20 or PC20.

    It is interpolated in the logarithm of the dose, between the doses on either side, and is never extrapolated:
    log PD = log D1 + (log D2 − log D1) · (change − R1) / (R2 − R1), where R1 and R2 are their changes in percent.

    Parameters
    ----------
    doses : rising doses or concentrations, in any one unit. A dose of 0 is passed over.
    values : the measure after each dose, such as FEV1 or R5. None or NaN where there is none.
    baseline : the value that changes count from, usually that after the diluent.
    change_percent : the threshold; −20 for a fall of FEV1 by 20%, or 40 for a rise of R5 by 40%.

    Returns
    -------
    `value` in the unit of the doses, and `flags`. The value is NaN with "under_first_dose", "over_last_dose" or
    "no_values". "missing_value" means that a dose before the threshold had no value.

    References
    ----------
    Coates et al. 2017, doi:10.1183/13993003.01526-2016.

    Examples
    --------
    >>> round(provocative_dose([25, 50, 100], [3.9, 3.4, 2.9], baseline=4.0, change_percent=-20).value, 1)
    66.0
    """
    given = _numbers("doses", doses)
    measured = _numbers("values", values)
    if len(given) != len(measured):
        raise InputError(f"Give one value for each dose; got {len(given)} doses and {len(measured)} values.")
    if not all(0 <= dose < math.inf for dose in given) or given != sorted(given):
        raise InputError(f"doses must be in rising order, and not negative; got {given}.")
    for name, number in (("baseline", baseline), ("change_percent", change_percent)):
        if not isinstance(number, Real) or not math.isfinite(number) or number == 0:
            raise InputError(f"{name} must be a number other than 0; got {number!r}.")
    flags: tuple[str, ...] = ()
    below: tuple[float, float] | None = None
    for dose, value in zip(given, measured, strict=True):
        if dose == 0:
            continue
        if not math.isfinite(value):
            flags = ("missing_value",)
            continue
        change = percent_change(value, float(baseline))
        if not has_reached(change, change_percent):
            below = dose, change
        elif change == change_percent:
            return ProvocativeDose(dose, flags)
        elif below is None:
            return ProvocativeDose(math.nan, (*flags, "under_first_dose"))
        else:
            lower_dose, lower_change = below
            share = (change_percent - lower_change) / (change - lower_change)
            return ProvocativeDose(float(lower_dose * (dose / lower_dose) ** share), flags)
    return ProvocativeDose(math.nan, (*flags, "over_last_dose") if below else ("no_values",))


def _numbers(name: str, items: Iterable[float | None]) -> list[float]:
    try:
        return [math.nan if item is None else float(item) for item in items]
    except (TypeError, ValueError):
        raise InputError(f"{name} must be a sequence of numbers; got {items!r:.60}.") from None
