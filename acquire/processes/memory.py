"""Keeping a process small, and its garbage collector quick."""

import gc
import sys
from collections.abc import Iterator
from contextlib import contextmanager

# More than the events of a batch, which are freed without the collector's help.
_OBJECTS_BETWEEN_COLLECTIONS = 200_000
_M_TRIM_THRESHOLD = -1
_M_MMAP_THRESHOLD = -3
_LARGEST_IN_HEAP = 8 << 20
_MOST_KEPT_FREE = 32 << 20


@contextmanager
def lasting_objects() -> Iterator[None]:
    """Hide the objects made inside from the garbage collector for good. Imports make many, and no garbage."""
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()


@contextmanager
def few_collections() -> Iterator[None]:
    """Collect garbage seldom. While libraries load or results pile up, a collection walks all and finds little."""
    thresholds = gc.get_threshold()
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    try:
        yield
    finally:
        gc.set_threshold(*thresholds)


def release_garbage() -> None:
    """Free the garbage of a process's start, and give its memory back to the system."""
    gc.collect()
    gc.freeze()
    trim_heap()


def trim_heap() -> None:
    """Give freed memory back to the system. Unless asked, glibc keeps any that lies below some that is in use."""
    _call_glibc("malloc_trim", 0)


def keep_freed_memory() -> None:
    """Make glibc keep freed memory. It would give each large batch's back, and fault it in again page by page."""
    _call_glibc("mallopt", _M_MMAP_THRESHOLD, _LARGEST_IN_HEAP)
    _call_glibc("mallopt", _M_TRIM_THRESHOLD, _MOST_KEPT_FREE)


def _call_glibc(name: str, *arguments: int) -> None:
    import ctypes

    if sys.platform == "linux" and (function := getattr(ctypes.CDLL(None), name, None)):
        function(*arguments)
