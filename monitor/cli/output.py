"""Printing. Names from files are always plain text, never markup."""

import sys
from collections.abc import Iterable, Sequence


def say(message: str) -> None:
    """For the operator, on standard error: standard output is for results."""
    print(message, file=sys.stderr, flush=True)


def printable(name: object) -> str:
    """A file's name need not be valid text."""
    return str(name).encode(errors="replace").decode()


def say_notices(notices: Iterable[str]) -> None:
    for notice in notices:
        say(f"Note: {notice}")


def print_json(document: object) -> None:
    import json

    import msgspec

    # Through msgspec for null in place of NaN; through json for ASCII, which every console can take.
    print(json.dumps(json.loads(msgspec.json.encode(document)), indent=2))


def print_table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    from rich import box
    from rich.console import Console
    from rich.table import Column, Table

    table = Table(*(Column(heading, overflow="fold") for heading in headings), box=box.SIMPLE_HEAD, pad_edge=False)
    for row in rows:
        table.add_row(*row)
    width = None if sys.stdout.isatty() else 240
    Console(markup=False, emoji=False, highlight=False, width=width).print(table)
