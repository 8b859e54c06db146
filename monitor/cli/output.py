"""Printing results. Names from files are always plain text, never markup."""

import sys
from collections.abc import Iterable, Sequence

from acquire.processes.spelling import SPELL_OUT
from monitor.words.console import say
from monitor.words.table import Table as TextTable


def say_token_advice(is_encrypted: bool) -> None:
    """Say how a page that is served with a token is opened."""
    warning = "" if is_encrypted else " Without --tls, token and signals cross the network unencrypted."
    say(f"Open it once with ?token= and the token after the address.{warning}")


def print_json(document: object) -> None:
    """Print anything that msgspec can encode, as indented JSON."""
    import json

    import msgspec

    # Through msgspec for null in place of NaN; through json for ASCII, which every console can take.
    print(json.dumps(json.loads(msgspec.json.encode(document)), indent=2))


def _as_written(text: str) -> str:
    """Spell a cell out before its width is measured, so that the columns stay in line."""
    encoding = sys.stdout.encoding or "utf-8"
    return text.encode(encoding, SPELL_OUT).decode(encoding)


def print_table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    """Print a table of plain text."""
    from rich import box
    from rich.console import Console
    from rich.table import Column, Table

    columns = (Column(_as_written(heading), overflow="fold") for heading in headings)
    table = Table(*columns, box=box.SIMPLE_HEAD, pad_edge=False)
    for row in rows:
        table.add_row(*map(_as_written, row))
    width = None if sys.stdout.isatty() else 240
    Console(markup=False, emoji=False, highlight=False, width=width).print(table)


def print_parts(parts: Iterable[str | TextTable]) -> None:
    """Print sentences and tables in turn. A table without rows is left out."""
    for part in parts:
        if isinstance(part, str):
            print(part)
        elif part.rows:
            print_table(*part)
