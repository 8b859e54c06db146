"""What a person is told while work goes on. It goes to standard error, since standard output is for results."""

import sys
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager

from acquire.processes.logs import log
from monitor.words.text import printable


def say(message: str) -> None:
    """Print a message for the operator."""
    log.info(message)


def say_notices(notices: Iterable[str]) -> None:
    """Print each notice as a note of its own."""
    for notice in notices:
        say(f"Note: {printable(notice)}")


@contextmanager
def progress_bar(description: str, total: float | None) -> Iterator[Callable[[float], None]]:
    """Show a bar if standard error is a terminal. It gives a function to call with the amount done."""
    if not sys.stderr.isatty():
        yield lambda _: None
        return
    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True, redirect_stdout=False) as progress:
        task = progress.add_task(description, total=total)
        yield lambda done: progress.update(task, completed=done)
