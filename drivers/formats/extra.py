"""Calling another project's reader, which may be in the extra "formats"."""

import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from typing import Any

from stream_core.errors import InputError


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
def reading(format_name: str) -> Iterator[None]:
    """Raise whatever goes wrong as an InputError."""
    try:
        yield
    except InputError:
        raise
    except FileNotFoundError as error:
        raise InputError(f"{error.filename or error} is missing. Keep the files of a record together.") from None
    # These libraries raise all kinds of exception for a damaged file, plain Exception among them.
    except Exception as error:
        raise InputError(f"This {format_name} file cannot be read ({error!r:.200}). Export or copy it again.") from None
