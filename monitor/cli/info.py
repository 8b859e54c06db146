"""`fractalung info`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from monitor.cli import options
from monitor.cli.output import print_json, print_table
from monitor.results.description import describe, headline
from monitor.results.opening import open_files
from monitor.words.console import progress_bar, say_notices
from monitor.words.text import printable

_MOST_SHOWN = 10


def info(
    file: Annotated[Path, Argument(metavar="FILE", help="A recording or another signal file.")],
    channel: options.Channels = None,
    rate: options.Rate = None,
    verify: Annotated[bool, Option("--verify", help="Check every part of a large recording.")] = False,
    as_json: options.Json = False,
) -> None:
    """Show what a file holds."""
    from drivers.gaps import find_gaps

    recording = open_files([file], channel, rate, verify)
    with progress_bar("Looking for gaps", None):
        gaps = find_gaps(recording)
    description = describe(file, recording)
    description["gaps"] = [{"t": g.t, "duration": g.duration, "samples": g.samples, "stream": g.stream} for g in gaps]
    if as_json:
        print_json(description)
        return
    print(headline(file, recording))
    for key in ("started", "subject", "notes"):
        if description[key]:
            print(f"{key.capitalize()}: {printable(description[key])}")
    rows = [
        (each["name"], each["kind"], each["unit"], f"{each['rate_hz']:g}", str(each["samples"]))
        for each in description["channels"]
    ]
    if rows:
        print_table(("Channel", "Kind", "Unit", "Rate (Hz)", "Samples"), rows)
    _print_list("gaps", [(gap.t, f"{gap.duration:g} s, {gap.samples} samples of {gap.stream}") for gap in gaps])
    _print_list("markers", [(marker.t, marker.text) for marker in description["markers"]])
    say_notices(description["notices"])


def _print_list(what: str, entries: list[tuple[float, str]]) -> None:
    if entries:
        is_all = len(entries) <= _MOST_SHOWN
        print(f"{what.capitalize()}:" if is_all else f"The first {_MOST_SHOWN} of {len(entries)} {what}:")
        print(*(f"{t:10.2f} s  {printable(text)}" for t, text in entries[:_MOST_SHOWN]), sep="\n")
