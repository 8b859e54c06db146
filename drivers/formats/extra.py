"""Calling another project's reader, which may be in the extra "formats"."""

import errno
import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from typing import Any

from stream_core.errors import InputError

_DAMAGED = "it is damaged, or breaks the rules of its format"
_DISK_ERRORS = (errno.EIO, errno.ENOSPC, errno.EMFILE, errno.ESTALE)


@contextmanager
def library(module: str, format_name: str) -> Iterator[Any]:
    """Import a library of the extra, and use it as under `reading`."""
    try:
        with warnings.catch_warnings(action="ignore"):
            imported = import_module(module)
    except ImportError:
        raise InputError(f'{format_name} needs the extra "formats". In a clone: pip install ".[formats]"') from None
    with reading(format_name):
        yield imported


class _Collector(logging.Handler):
    def __init__(self) -> None:
        super().__init__(logging.WARNING)
        self.messages: list[str] = []

    def emit(self, record: logging.LogRecord) -> None:
        self.messages.append(record.getMessage())


@contextmanager
def logged(module: str) -> Iterator[list[str]]:
    """Collect a library's warnings, which would otherwise be printed."""
    collector = _Collector()
    logger = logging.getLogger(module)
    logger.addHandler(collector)
    try:
        yield collector.messages
    finally:
        logger.removeHandler(collector)


@contextmanager
def reading(format_name: str = "") -> Iterator[None]:
    """Raise whatever goes wrong as an InputError in our own words. A refusal by the system passes as it is."""
    try:
        yield
    except (InputError, PermissionError):
        raise
    except FileNotFoundError as error:
        raise InputError(f"{error.filename or error} is missing. Keep the files of a record together.") from None
    except MemoryError:
        raise InputError("It does not fit in this computer's memory. Export a shorter part.") from None
    # Libraries raise all kinds of exception for a damaged file, plain Exception among them.
    except Exception as error:
        what = f"This {format_name} file" if format_name else "This file"
        cause = error.strerror if isinstance(error, OSError) and error.errno in _DISK_ERRORS else _DAMAGED
        raise InputError(f"{what} cannot be read: {cause}. Export or copy it again.") from error
