"""Printing results. Names from files are always plain text, never markup."""

import shutil
import sys
import textwrap
from collections.abc import Iterable, Sequence

from acquire.processes.spelling import SPELL_OUT
from monitor.words.console import say
from monitor.words.table import Table as TextTable

_WIDEST = 240
_NARROW = 100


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


def print_table(headings: Sequence[str], rows: Iterable[Sequence[str]], width: int | None = None) -> None:
    """Print a table of plain text. With a `width` in columns, it is set tightly, and long cells are folded."""
    from rich import box
    from rich.console import Console
    from rich.table import Column, Table

    columns = (Column(_as_written(heading), overflow="fold") for heading in headings)
    table = Table(*columns, box=box.SIMPLE_HEAD, pad_edge=False, show_edge=width is None, collapse_padding=bool(width))
    for row in rows:
        table.add_row(*map(_as_written, row))
    width = width or (None if sys.stdout.isatty() else _WIDEST)
    Console(markup=False, emoji=False, highlight=False, width=width).print(table)


def print_parts(parts: Iterable[str | TextTable]) -> None:
    """Print sentences and tables in turn. A table without rows is left out."""
    for part in parts:
        if isinstance(part, str):
            print(part)
        elif part.rows:
            print_table(*part)


def print_narrow(parts: Iterable[str | TextTable]) -> None:
    """Like `print_parts`, in 100 columns at most."""
    width = min(_NARROW, shutil.get_terminal_size().columns) if sys.stdout.isatty() else _NARROW
    for part in parts:
        if isinstance(part, str):
            # A path stays whole, so that it can be copied.
            print(textwrap.fill(_as_written(part), width, break_long_words=False, break_on_hyphens=False))
        elif part.rows:
            print_table(*part, width=width)
            print()
