"""The rig file's table for the forced oscillation."""

from typing import Annotated, Literal

import msgspec
from msgspec import Meta

from drivers.live.device import Name
from drivers.multisine import STANDARD_HZ, STEPS_PER_HZ
from stream_core.errors import InputError

_Share = Annotated[float, Meta(gt=0, le=1)]


SHARED_OUTPUT = (
    "The oscillation plays on the system's default output. Alarm tones and other sounds go there too, so they would "
    "reach the patient's loudspeaker and not you. Give the loudspeaker an output that is not the default, and name it "
    "as device under [excitation]."
)


class ExcitationTable(msgspec.Struct, frozen=True, kw_only=True):
    """`amplitude` is the peak, as a share of full scale. `pressure` names the channel checked against the limits."""

    driver: Literal["sound", "ni"]
    pressure: Name
    device: Name | None = None
    output: Annotated[int, Meta(ge=1, le=64)] = 1
    frequencies_hz: Annotated[tuple[Annotated[float, Meta(ge=1, le=100)], ...], Meta(min_length=1)] = STANDARD_HZ
    amplitude: _Share = 0.1
    max_amplitude: _Share = 0.5
    full_scale_v: Annotated[float, Meta(gt=0, le=10)] = 5.0
    ramp_s: Annotated[float, Meta(ge=0.5, le=30)] = 2.0
    pressure_limit_kpa: Annotated[float, Meta(gt=0, le=1)] = 0.3
    transient_limit_kpa: Annotated[float, Meta(gt=0, le=3)] = 1.5

    def __post_init__(self) -> None:
        if self.amplitude > self.max_amplitude:
            raise InputError(
                f"amplitude = {self.amplitude:g} is over max_amplitude = {self.max_amplitude:g}. Lower it."
            )
        if self.transient_limit_kpa < self.pressure_limit_kpa:
            raise InputError(
                f"transient_limit_kpa = {self.transient_limit_kpa:g} is under pressure_limit_kpa = "
                f"{self.pressure_limit_kpa:g}. Raise it."
            )
        steps = [hz * STEPS_PER_HZ for hz in self.frequencies_hz]
        if any(abs(step - round(step)) > 1e-6 for step in steps) or len(set(map(round, steps))) < len(steps):
            raise InputError(f"frequencies_hz must be different multiples of 0.1 Hz, got {list(self.frequencies_hz)}.")

    @property
    def holds_voltage(self) -> bool:
        """Whether the output stays at its last value when it is given no more."""
        return self.driver == "ni"

    @property
    def ni_channel(self) -> str:
        return f"{self.device or 'Dev1'}/ao{self.output - 1}"

    def notices(self) -> list[str]:
        return [SHARED_OUTPUT] if self.driver == "sound" and self.device is None else []
