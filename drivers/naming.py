"""Adding a file's path to errors about it."""

from collections.abc import Iterator
from contextlib import contextmanager
from os import PathLike

from stream_core.errors import InputError


@contextmanager
def naming(path: str | PathLike[str], remedy: str = "Check the path and its permissions.") -> Iterator[None]:
    """Raise any InputError or OSError as an InputError that starts with `path`. `remedy` is added to an OSError."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{path}: {error}") from error.__cause__
    except OSError as error:
        raise InputError(f"{path}: {error.strerror or error}. {remedy}") from None
