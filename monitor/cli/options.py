"""Flags that several commands share."""

import math
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from stream_core.errors import InputError

Paths = Annotated[
    list[Path],
    Argument(metavar="FILE...", help="A recording or another signal file. FILE#PART chooses among its arrays."),
]
RigFile = Annotated[Path, Argument(metavar="RIG.toml", help="The rig file.")]
Channels = Annotated[
    list[str] | None,
    Option(
        "--channel",
        metavar="NAME=KIND[:UNIT]",
        help="Such as Flow=flow:L/min; -L/min turns it. Repeatable.",
    ),
]
Rate = Annotated[float | None, Option(metavar="HZ", help="The sample rate of a file that does not give one.")]
Assignments = Annotated[
    list[str] | None,
    Option("--set", metavar="TARGET.KEY=VALUE", help="An analysis setting, such as sound.window_s=2. Repeatable."),
]
Measures = Annotated[
    list[str] | None,
    Option(
        "--measure",
        metavar="[TARGET=]NAME,...",
        help="Further measures: trachea=tones,entropy, or all, or your module:function. A wrong name lists them.",
    ),
]
Model = Annotated[Path | None, Option(metavar="FILE.skops", help="Classify sounds with this model from `train`.")]
Json = Annotated[bool, Option("--json", help="Print JSON.")]
Scenario = Annotated[
    str,
    Option(
        metavar="NAME",
        help="healthy, obstructive, restrictive, stridor-onset, spirometry, unaided- before one of the first three, or "
        "challenge- before normal, mild or marked.",
    ),
]
Seed = Annotated[int, Option(min=0, max=2**63 - 1, metavar="N", help="The same seed gives the same samples.")]

Speed = Annotated[str, Option(metavar="N|max", help="Times real time, or max.")]
Duration = Annotated[float | None, Option(metavar="SECONDS", help="Stop after this much signal.")]
OtherRig = Annotated[
    Path | None, Option("--rig", metavar="RIG.toml", help="Take analysis and alarm settings from this rig file.")
]
FireHooks = Annotated[bool, Option("--hooks", help="Fire the hooks of --rig.")]
Listen = Annotated[
    str | None,
    Option(metavar="ADDRESS", help="Serve on this address, to those who have the token in FRACTALUNG_TOKEN."),
]
AllowHosts = Annotated[
    list[str] | None, Option("--allow-host", metavar="NAME", help="A name that --listen is reached by.")
]
Certificate = Annotated[
    Path | None, Option("--tls", metavar="FILE.pem", help="Serve HTTPS with this certificate and key.")
]

_SLOWEST = 0.01


def parse_speed(text: str) -> float | None:
    """Read --speed as times real time. None stands for "max"."""
    if text.lower() == "max":
        return None
    try:
        speed = float(text)
    except ValueError:
        speed = math.nan
    if not _SLOWEST <= speed < math.inf:
        raise InputError(f"--speed takes a number from {_SLOWEST} up, or max; got {text!r}.")
    return speed


def check_duration(seconds: float | None) -> float | None:
    """Return --duration, or raise InputError if it is no length of time."""
    if seconds is not None and not 0 < seconds < math.inf:
        raise InputError(f"--duration must be a number of seconds above 0, got {seconds:g}.")
    return seconds
