"""The bounds on the memory and the time that a file may cost, for all readers.

Both may grow with the size of the file, but a small file never costs much. A reader counts what it is about to unpack
or walk through, and asks here first. Counts, unlike a timer, give the same answer on every computer.
"""

from typing import NamedTuple

from stream_core.errors import InputError

# Signals shrink to a half or a tenth. Only a constant shrinks a thousandfold, as in a file made to fill the memory.
_MOST_GROWTH = 200
_ALWAYS_ALLOWED_BYTES = 1 << 27
# Text takes far longer to read than binary numbers do.
_MOST_GROWTH_OF_TEXT = 100
_ALWAYS_ALLOWED_TEXT_BYTES = 1 << 23
_DEEPEST_NESTING = 40


class _Allowance(NamedTuple):
    """How many pieces any file may have, and how many bytes of file earn it one more."""

    always: int
    bytes_for_one_more: float


# The first number is what can be read in a second or two.
_ALLOWANCES = {
    "variables": _Allowance(100_000, 200),
    "HDF5 objects": _Allowance(10_000, 2000),
    "arrays": _Allowance(10_000, 2000),
    "columns": _Allowance(50_000, 200),
    "streams": _Allowance(200, 100_000),
    "chunks": _Allowance(200_000, 8),
    "clock jumps": _Allowance(100, 100_000),
    "time stamps": _Allowance(1_000_000, 0.5),
    "pieces of channels": _Allowance(500_000, 8),
    "records": _Allowance(500_000, 2),
    "cells": _Allowance(10_000_000, 0.2),
}


def check_count(count: float, pieces: str, file_bytes: int) -> None:
    """Raise InputError if a file is divided into too many `pieces` for its size."""
    allowance = _ALLOWANCES[pieces]
    most = allowance.always + int(file_bytes / allowance.bytes_for_one_more)
    if count > most:
        raise InputError(
            f"It has too many {pieces} for a file of its size: over {most:,}. "
            "Save the signals by themselves, each in one piece."
        )


def check_depth(depth: int) -> None:
    """Raise InputError if structs or cells lie too deep within one another."""
    if depth > _DEEPEST_NESTING:
        raise InputError("It nests its variables too deeply. Save the signals by themselves.")


def check_unpacked(unpacked_bytes: float, file_bytes: int) -> None:
    """Raise InputError if a file is too small for what it claims to hold."""
    if unpacked_bytes > max(_ALWAYS_ALLOWED_BYTES, _MOST_GROWTH * file_bytes):
        raise InputError(
            f"The file has {file_bytes:,} bytes, but claims or unpacks to {unpacked_bytes / 1e6:,.0f} MB or more. "
            "It is damaged, or nearly constant. Save it again without compression."
        )


def check_unpacked_text(unpacked_bytes: int, file_bytes: int, remedy: str) -> None:
    """Raise InputError if text unpacks to far more than a measured signal would."""
    if unpacked_bytes > _ALWAYS_ALLOWED_TEXT_BYTES + _MOST_GROWTH_OF_TEXT * file_bytes:
        raise InputError(
            f"It unpacks to over {_MOST_GROWTH_OF_TEXT} times its size, as no measured signal does. {remedy}"
        )
