"""`fractalung review`."""

import signal
import threading
import webbrowser
from pathlib import Path
from typing import Annotated

from typer import Option

from monitor.cli import options
from monitor.cli.desktop import has_desktop
from monitor.cli.output import say_token_advice
from monitor.results.opening import checked_recipe
from monitor.words.console import say, say_notices
from stream_core.errors import InputError


def review(
    files: options.Paths,
    channel: options.Channels = None,
    rate: options.Rate = None,
    assignments: options.Assignments = None,
    measures: options.Measures = None,
    model: options.Model = None,
    together: Annotated[bool, Option("--together", help="Show all the files on one time axis.")] = False,
    labels: Annotated[
        Path | None, Option(metavar="FILE.csv", help="The table of labels. By default it lies beside the file.")
    ] = None,
    no_browser: Annotated[bool, Option("--no-browser", help="Serve the page, but open no browser.")] = False,
    port: Annotated[
        int | None, Option(min=0, max=65535, metavar="N", help="The page's port. By default 8050, or a free one.")
    ] = None,
    listen: options.Listen = None,
    allow_hosts: options.AllowHosts = None,
    certificate: options.Certificate = None,
) -> None:
    """Look through recordings in a browser: zoom, listen, measure, compare and label."""
    from acquire.processes.interruptions import interruptions
    from acquire.review.labels import Labels
    from monitor.dashboard.job import Access
    from monitor.dashboard.review_job import ReviewJob
    from monitor.review.serving import serve_review

    recipe = checked_recipe(assignments, measures, channel, rate, model)
    access = Access.checked(listen, allow_hosts or [], certificate)
    if labels is not None and (labels.suffix.lower() != ".csv" or not labels.parent.is_dir()):
        raise InputError(f"--labels takes a .csv file in a folder that exists, got {labels}.")
    tables = (Labels(file, labels) for file in files if file.name)
    say_notices(dict.fromkeys(notice for each in tables for notice in each.notices()))

    def serves_at(address: str) -> None:
        say(f"Review: {address} (Ctrl-C stops)")
        if listen:
            say_token_advice(bool(certificate))
        elif not no_browser and has_desktop():
            threading.Thread(target=webbrowser.open, args=(address,), daemon=True).start()

    table = None if labels is None else bytes(labels)
    job = ReviewJob(tuple(map(bytes, files)), recipe, access, port, port is None, together, table)
    with interruptions() as stop:
        # Closing the terminal must remove the working files too, unless nohup has asked to go on.
        if hasattr(signal, "SIGHUP") and signal.getsignal(signal.SIGHUP) is signal.SIG_DFL:
            signal.signal(signal.SIGHUP, lambda *_: stop.set())
        serve_review(job, stop, serves_at)
