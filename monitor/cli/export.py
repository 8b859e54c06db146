"""`fractalung export`."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from monitor.cli import options
from monitor.results.opening import open_files, require_signals
from monitor.words.console import progress_bar, say, say_notices
from stream_core.errors import InputError

if TYPE_CHECKING:
    from drivers.recording import Recording
    from stream_core.events import Event


def export(
    file: Annotated[Path, Argument(metavar="FILE", help="A recording or another signal file.")],
    out: Annotated[Path, Argument(metavar="OUT", help="The file to write: .edf, .wav or .csv.")],
    results: Annotated[bool, Option("--results", help="Write results, as CSV, in place of signals.")] = False,
    start: Annotated[float | None, Option(metavar="SECONDS", help="From this time on.")] = None,
    end: Annotated[float | None, Option(metavar="SECONDS", help="Up to this time.")] = None,
    only: Annotated[list[str] | None, Option(metavar="NAME", help="A channel, kind or stream. Repeatable.")] = None,
    anonymous: Annotated[
        bool, Option("--anonymous", help="Leave out the subject code, notes, date and the text of markers.")
    ] = False,
    channel: options.Channels = None,
    rate: options.Rate = None,
    assignments: options.Assignments = None,
) -> None:
    """Write signals as EDF+, WAV or CSV, or results as CSV."""
    from drivers.export.files import created, export_signals
    from drivers.export.selection import select
    from drivers.export.tables import write_results

    suffix = out.suffix.lower()
    if results and suffix != ".csv":
        raise InputError(f"Results are written as CSV. Name the file {out.with_name(out.stem + '.csv')}.")
    recording = open_files([file], channel, rate)
    require_signals(recording, file)
    say_notices(recording.notices)
    if suffix == ".wav" and not only and any(c.kind == "sound" for s in recording.streams for c in s.channels):
        only = ["sound"]
    selection = select(recording, start, end, only or (), anonymous)
    if results:
        with progress_bar("Exporting", recording.duration) as reached, created([out]):
            write_results(selection, _events(recording, bool(channel), assignments, reached), out)
        paths = [out]
        notices = list[str]()
    else:
        # EDF reads every stream twice.
        total = (selection.end - selection.start) * len(selection.streams) * (2 if suffix == ".edf" else 1)
        with progress_bar("Exporting", total) as reached:
            done = 0.0

            def advance(seconds: float) -> None:
                nonlocal done
                done += seconds
                reached(done)

            paths, notices = export_signals(replace(selection, advance=advance), out)
    say_notices([*recording.damage, *notices])
    say(f"Wrote {', '.join(map(str, paths))}.")


def _events(
    recording: "Recording", reinterpreted: bool, assignments: list[str] | None, reached: Callable[[float], None]
) -> Iterator["Event"]:
    """The results that were seen live, unless there are none or the user asks for others."""
    if recording.stored_events and not (reinterpreted or assignments):
        for event in recording.stored_events():
            reached(event.t - recording.start)
            yield event
        return
    from acquire.batch.analyze import engine_events
    from acquire.batch.assignments import assigned
    from acquire.plug_ins.measures import plug_in_methods
    from stream_core.engine.engine import Engine

    yield from recording.markers
    settings = assigned(recording.settings, assignments or ())
    with plug_in_methods(settings) as plug_ins:
        yield from engine_events(recording, Engine(recording.streams, settings, plug_ins=plug_ins), reached)
