"""Saying which file a complaint is about."""

from collections.abc import Iterator
from contextlib import contextmanager
from os import PathLike

from stream_core.errors import InputError


@contextmanager
def naming(path: str | PathLike[str], remedy: str = "Check the path and its permissions.") -> Iterator[None]:
    """`remedy` is for an error of the system."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    except OSError as error:
        raise InputError(f"{path}: {error.strerror or error}. {remedy}") from None
