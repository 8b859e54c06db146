"""Reads recordings for the dashboard, in a process of its own: a long or damaged file must not stall the live page."""

import os
import subprocess
import sys
from pathlib import Path

import msgspec

from acquire.visits.stored import Entry, entry_of
from drivers.visit import Visit
from stream_core.errors import InputError

_LONGEST_S = 600


class _Listing(msgspec.Struct, frozen=True, tag="listing"):
    paths: list[bytes]


class _Report(msgspec.Struct, frozen=True, tag="report"):
    paths: list[bytes]
    present: Visit | None
    being_written: str | None


def read_entries(paths: list[bytes]) -> list[Entry | str]:
    """Return for each recording its entry, or why it cannot be read."""
    return msgspec.json.decode(_ask(_Listing(paths)), type=list[Entry | str]) if paths else []


def read_report(paths: list[bytes], present: Visit | None, being_written: str | None = None) -> str:
    """Return the page that `stored_report` makes."""
    return _ask(_Report(paths, present, being_written)).decode()


def _ask(request: _Listing | _Report) -> bytes:
    command = [sys.executable, "-P", "-m", "monitor.visits.reader"]
    try:
        done = subprocess.run(command, input=msgspec.json.encode(request), capture_output=True, timeout=_LONGEST_S)
    except subprocess.TimeoutExpired:
        raise InputError("Reading the recordings takes too long. Use fractalung analyze on each.") from None
    if done.returncode:
        reason = done.stderr.decode(errors="replace").strip().rpartition("\n")[2]
        raise InputError(f"The recordings could not be read. {reason}")
    return done.stdout


def _entry_or_reason(path: Path) -> Entry | str:
    try:
        return entry_of(path)
    except InputError as error:
        return str(error)
    except Exception as error:  # Whatever is in one file, the others are still listed.
        return f"{path.name}: It is not a Fractalung recording ({type(error).__name__})."


def _answer(request: _Listing | _Report) -> bytes:
    paths = [Path(os.fsdecode(path)) for path in request.paths]
    if isinstance(request, _Listing):
        return msgspec.json.encode([_entry_or_reason(path) for path in paths])
    from monitor.visits.report import stored_report  # It loads the engine, which a listing does not need.

    return stored_report(paths, request.present, request.being_written).encode()


if __name__ == "__main__":
    try:
        sys.stdout.buffer.write(_answer(msgspec.json.decode(sys.stdin.buffer.read(), type=_Listing | _Report)))
    except InputError as error:
        sys.exit(str(error))
