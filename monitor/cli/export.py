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
    from stream_core.settings.analysis import Settings


def export(
    file: Annotated[Path, Argument(metavar="FILE", help="A recording or another signal file.")],
    out: Annotated[Path, Argument(metavar="OUT", help="The file to write: .edf, .wav, .csv or .mcap.")],
    results: Annotated[bool, Option("--results", help="Write results, as CSV, in place of signals.")] = False,
    start: Annotated[float | None, Option(metavar="SECONDS", help="From this time on.")] = None,
    end: Annotated[float | None, Option(metavar="SECONDS", help="Up to this time.")] = None,
    only: Annotated[list[str] | None, Option(metavar="NAME", help="A channel, kind or stream. Repeatable.")] = None,
    anonymous: Annotated[
        bool, Option("--anonymous", help="Leave out the subject, notes, date and the text of markers.")
    ] = False,
    pseudonym: Annotated[str, Option(metavar="CODE", help="Export anonymously, with this as the subject's code.")] = "",
    channel: options.Channels = None,
    rate: options.Rate = None,
    assignments: options.Assignments = None,
) -> None:
    """Write signals as EDF+, WAV, CSV or a recording, or results as CSV."""
    import json
    from importlib.metadata import version

    from acquire.batch.assignments import assigned
    from drivers.export.files import created, export_signals
    from drivers.export.selection import select
    from drivers.export.tables import write_results
    from stream_core.subject import Subject, checked_subject

    suffix = out.suffix.lower()
    if results and suffix != ".csv":
        raise InputError(f"Results are written as CSV. Name the file {out.with_name(out.stem + '.csv')}.")
    if pseudonym:
        pseudonym = checked_subject(Subject(pseudonym)).code
    recording = open_files([file], channel, rate)
    require_signals(recording, file)
    say_notices(recording.notices)
    if suffix == ".wav" and not only and any(c.kind == "sound" for s in recording.streams for c in s.channels):
        only = ["sound"]
    selection = select(recording, start, end, only or (), anonymous or bool(pseudonym), pseudonym)
    if results:
        with progress_bar("Exporting", recording.duration) as reached, created([out]):
            settings = assigned(recording.settings, assignments or ())
            is_as_stored = recording.stored_events is not None and not (channel or assignments)
            made_with = {
                "version": f"Fractalung {version('fractalung')}",
                "results": "as stored live" if is_as_stored else "computed on export",
                "settings": json.dumps(settings.to_tables()),
            }
            events = (
                _stored(selection.recording, reached)
                if is_as_stored
                else _computed(selection.recording, settings, reached)
            )
            write_results(selection, events, out, made_with)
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


def _stored(recording: "Recording", reached: Callable[[float], None]) -> Iterator["Event"]:
    """Give the results that were seen live."""
    for event in recording.stored_events() if recording.stored_events else ():
        reached(event.t - recording.start)
        yield event


def _computed(recording: "Recording", settings: "Settings", reached: Callable[[float], None]) -> Iterator["Event"]:
    """Analyse the recording, and give its markers and results."""
    from acquire.batch.analyze import engine_events
    from acquire.plug_ins.measures import plug_in_methods
    from stream_core.engine.engine import Engine

    yield from recording.markers
    with plug_in_methods(settings) as plug_ins:
        yield from engine_events(recording, Engine(recording.streams, settings, plug_ins=plug_ins), reached)
