"""Units with a factor in front, such as "0.1 L/min", in which devices send whole numbers."""

import re

import msgspec

from stream_core.signals import Channel
from stream_core.units import standard_unit

_FACTOR = re.compile(
    r"[x×*]? ?(?:10(?:\^|\*\*)(?P<power>-?\d)|1 ?/ ?(?P<divisor>[1-9]\d{0,6})"
    r"|(?P<number>\d{0,7}[.,]?\d{1,7}(?:[eE][-+]?0?\d)?))[ *×·]*(?P<unit>[^\W\d_].*)"
)


def split_factor(unit: str) -> tuple[float, str]:
    """The factor and the plain unit: (0.1, "L/min") for "0.1 L/min" or "1/10 L/min". Without a factor it is 1."""
    match = _FACTOR.fullmatch(unit)
    if match is None:
        return 1.0, unit
    if match["power"]:
        factor = 10.0 ** int(match["power"])
    elif match["divisor"]:
        factor = 1 / int(match["divisor"])
    else:
        factor = float(match["number"].replace(",", "."))
    return (factor, match["unit"]) if factor else (1.0, unit)


def without_factor(channel: Channel) -> Channel:
    """Move the factor of a flow, pressure or volume from the channel's unit into its gain."""
    factor, unit = split_factor(channel.unit)
    if unit == channel.unit or standard_unit(channel.kind, unit) is None:
        return channel
    return msgspec.structs.replace(channel, unit=unit, gain=channel.gain * factor, offset=channel.offset * factor)
