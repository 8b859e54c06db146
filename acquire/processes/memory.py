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
    """For imports, which make many objects and no garbage. No collection walks through them, now or later."""
    gc.disable()
    try:
        yield
    finally:
        gc.freeze()
        gc.enable()


@contextmanager
def few_collections() -> Iterator[None]:
    """For work that loads libraries or makes many results. Each collection would walk them all, and find little."""
    thresholds = gc.get_threshold()
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    try:
        yield
    finally:
        gc.set_threshold(*thresholds)


def release_garbage() -> None:
    """After a start that has made much of it."""
    gc.collect()
    gc.freeze()
    trim_heap()


def trim_heap() -> None:
    """Unless it is asked, glibc gives back no freed memory that lies below some that is in use."""
    _call_glibc("malloc_trim", 0)


def keep_freed_memory() -> None:
    """For work in large batches. glibc would give each batch's memory back, and fault it in again page by page."""
    _call_glibc("mallopt", _M_MMAP_THRESHOLD, _LARGEST_IN_HEAP)
    _call_glibc("mallopt", _M_TRIM_THRESHOLD, _MOST_KEPT_FREE)


def _call_glibc(name: str, *arguments: int) -> None:
    import ctypes

    if sys.platform == "linux" and (function := getattr(ctypes.CDLL(None), name, None)):
        function(*arguments)
