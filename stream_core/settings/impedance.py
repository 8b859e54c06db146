"""What the user can set about oscillometry."""

from typing import Annotated, Literal

import msgspec
from msgspec import Meta

PressureUnit = Literal["kPa", "hPa", "cmH2O"]
ADULT_CV_PERCENT = 10.0


class ImpedanceSettings(msgspec.Struct, frozen=True, kw_only=True):
    """Without `frequencies_hz` they are found in the pressure. `delay_s` is the lag of pressure behind flow.

    `unit` is for display only. Events, JSON and the other settings are always in kPa.
    """

    flow: str | None = None
    pressure: str | None = None
    frequencies_hz: Annotated[tuple[Annotated[float, Meta(ge=1, le=100)], ...], Meta(min_length=1)] | None = None
    filter_kpa_s_l: Annotated[float, Meta(ge=0, le=2)] = 0.0
    delay_s: Annotated[float, Meta(ge=-0.5, le=0.5)] = 0.0
    window_s: Annotated[float, Meta(ge=4, le=120)] = 16.0
    trial_s: Annotated[float, Meta(ge=8, le=120)] = 30.0
    max_cv_percent: Annotated[float, Meta(gt=0, le=100)] = ADULT_CV_PERCENT
    test_load_kpa_s_l: Annotated[float, Meta(gt=0, le=100)] | None = None
    unit: PressureUnit = "kPa"
