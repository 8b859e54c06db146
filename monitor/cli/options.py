"""Flags that several commands share."""

import math
from collections import defaultdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from monitor.cli.output import progress_bar
from stream_core.errors import InputError

if TYPE_CHECKING:
    from drivers.recording import Recording
    from stream_core.settings import Settings

Paths = Annotated[
    list[Path], Argument(metavar="FILE...", help="A recording, or an audio, EDF, text or other signal file.")
]
RigFile = Annotated[Path, Argument(metavar="RIG.toml", help="The rig file.")]
Channels = Annotated[
    list[str] | None,
    Option("--channel", metavar="NAME=KIND[:UNIT]", help="What a channel is, such as Flow=flow:L/min. Repeatable."),
]
Rate = Annotated[float | None, Option(metavar="HZ", help="The sample rate of a file that does not give one.")]
Assignments = Annotated[
    list[str] | None,
    Option("--set", metavar="TARGET.KEY=VALUE", help="An analysis setting, such as sound.window_s=2. Repeatable."),
]
Json = Annotated[bool, Option("--json", help="Print JSON.")]
Scenario = Annotated[str, Option(metavar="NAME", help="healthy, obstructive, restrictive or stridor-onset.")]
Seed = Annotated[int, Option(min=0, max=2**63 - 1, metavar="N", help="The same seed gives the same samples.")]

Speed = Annotated[str, Option(metavar="N|max", help="Times real time, or max.")]
Headless = Annotated[bool, Option("--headless", help="Run without the dashboard.")]
NoBrowser = Annotated[bool, Option("--no-browser", help="Serve the dashboard, but open no browser.")]
Port = Annotated[
    int | None, Option(min=0, max=65535, metavar="N", help="The dashboard's port. By default 8050, or a free one.")
]
BusPort = Annotated[int | None, Option(min=0, max=65535, metavar="N", help="The port to subscribe to the bus on.")]
Duration = Annotated[float | None, Option(metavar="SECONDS", help="Stop after this much signal.")]
Events = Annotated[Path | None, Option(metavar="OUT.jsonl", help="Write every event to this file.")]

Record = Annotated[Path | None, Option(metavar="OUT.mcap", help="Record to this file, which must not exist.")]
Recordings = Annotated[
    Path | None, Option(metavar="FOLDER", help="Where recordings go and are listed from. By default ./recordings.")
]
SubjectCode = Annotated[str, Option("--subject", metavar="CODE", help="A code for the subject, kept in recordings.")]
Notes = Annotated[str, Option(metavar="TEXT", help="Notes, kept in recordings.")]

Baseline = Annotated[
    Path | None, Option(metavar="FILE.mcap", help="Watch against the baselines of this earlier recording.")
]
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
    if seconds is not None and not 0 < seconds < math.inf:
        raise InputError(f"--duration must be a number of seconds above 0, got {seconds:g}.")
    return seconds


def parse_settings(assignments: list[str] | None, base: "Settings | None" = None) -> "Settings":
    import msgspec

    from stream_core.settings import Settings

    tables: dict[str, dict[str, Any]] = defaultdict(dict, base.to_tables() if base else {})
    for assignment in assignments or []:
        path, equals, value = assignment.partition("=")
        target, dot, key = path.strip().rpartition(".")
        if not (equals and dot):
            raise InputError(f"--set takes TARGET.KEY=VALUE, such as sound.window_s=2; got {assignment!r}.")
        tables[target][key] = value.strip()
    return msgspec.structs.replace(Settings.from_tables(tables), baselines=base.baselines if base else {})


def open_files(paths: list[Path], channels: list[str] | None, rate: float | None, verify: bool = False) -> "Recording":
    from drivers import open_recording

    with progress_bar("Opening", None):
        return open_recording(*paths, channels=channels or (), rate=rate, verify=verify)


def require_signals(recording: "Recording", path: Path) -> None:
    if not recording.tracks:
        raise InputError(f"{path} holds annotations only. Name the file that holds the signals.")
