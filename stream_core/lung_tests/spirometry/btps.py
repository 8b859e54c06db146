"""From volumes at the sensor to volumes in the lungs: at body temperature and pressure, saturated with water."""

import math

from stream_core.errors import InputError
from stream_core.settings.spirometry import SpirometrySettings

_BODY_C = 37.0
_KELVIN = 273.15
_SEA_LEVEL_KPA = 101.325
_USUAL_HUMIDITY_PERCENT = 50.0


def _vapour_kpa(celsius: float) -> float:
    """The pressure of saturated water vapour, by Buck's formula."""
    return 0.61121 * math.exp((18.678 - celsius / 234.5) * celsius / (257.14 + celsius))


def btps_factor(temperature_c: float, pressure_kpa: float = _SEA_LEVEL_KPA, humidity_percent: float = 100.0) -> float:
    """Find how much larger a volume of air is in the lungs than at the sensor, by the ideal gas law.

    Parameters
    ----------
    temperature_c : of the air at the sensor, 0 to 45 °C.
    pressure_kpa : the barometric pressure, 50 to 110 kPa.
    humidity_percent : of the air at the sensor. Exhaled air is saturated.

    Returns
    -------
    The factor for volumes and flows.

    Examples
    --------
    >>> round(btps_factor(20), 3)
    1.102
    """
    for name, value, low, high in (
        ("temperature_c", temperature_c, 0, 45),
        ("pressure_kpa", pressure_kpa, 50, 110),
        ("humidity_percent", humidity_percent, 0, 100),
    ):
        if not low <= value <= high:
            raise InputError(f"{name} must be {low} to {high}, got {value!r}.")
    dry_kpa = pressure_kpa - humidity_percent / 100 * _vapour_kpa(temperature_c)
    return (_BODY_C + _KELVIN) / (temperature_c + _KELVIN) * dry_kpa / (pressure_kpa - _vapour_kpa(_BODY_C))


def factors_for(room: SpirometrySettings) -> tuple[float, float]:
    """The factors for the air that goes in, and for the air that comes out."""
    if room.temperature_c is None:
        return 1.0, 1.0
    pressure = room.pressure_kpa or _SEA_LEVEL_KPA
    humidity = _USUAL_HUMIDITY_PERCENT if room.humidity_percent is None else room.humidity_percent
    exhaled = room.temperature_c if room.exhaled_temperature_c is None else room.exhaled_temperature_c
    return btps_factor(room.temperature_c, pressure, humidity), btps_factor(exhaled, pressure)
