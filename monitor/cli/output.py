"""Printing. Names from files are always plain text, never markup."""

import sys
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager

from acquire.processes.logs import log
from acquire.processes.spelling import SPELL_OUT
from monitor.words.text import printable


def say(message: str) -> None:
    """Print a message for the operator. It goes to standard error, since standard output is for results."""
    log.info(message)


def say_token_advice(is_encrypted: bool) -> None:
    warning = "" if is_encrypted else " Without --tls, token and signals cross the network unencrypted."
    say(f"Open it once with ?token= and the token after the address.{warning}")


def say_notices(notices: Iterable[str]) -> None:
    for notice in notices:
        say(f"Note: {printable(notice)}")


@contextmanager
def progress_bar(description: str, total: float | None) -> Iterator[Callable[[float], None]]:
    """Gives a function to call with the amount done. Nothing is shown unless standard error is a terminal."""
    if not sys.stderr.isatty():
        yield lambda _: None
        return
    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True, redirect_stdout=False) as progress:
        task = progress.add_task(description, total=total)
        yield lambda done: progress.update(task, completed=done)


def print_json(document: object) -> None:
    import json

    import msgspec

    # Through msgspec for null in place of NaN; through json for ASCII, which every console can take.
    print(json.dumps(json.loads(msgspec.json.encode(document)), indent=2))


def _as_written(text: str) -> str:
    """Spell a cell out before its width is measured, so that the columns stay in line."""
    encoding = sys.stdout.encoding or "utf-8"
    return text.encode(encoding, SPELL_OUT).decode(encoding)


def print_table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    from rich import box
    from rich.console import Console
    from rich.table import Column, Table

    columns = (Column(_as_written(heading), overflow="fold") for heading in headings)
    table = Table(*columns, box=box.SIMPLE_HEAD, pad_edge=False)
    for row in rows:
        table.add_row(*map(_as_written, row))
    width = None if sys.stdout.isatty() else 240
    Console(markup=False, emoji=False, highlight=False, width=width).print(table)
