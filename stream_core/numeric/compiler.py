"""numba, as the kernels use it. `jit` imports this when the first of them is called.

Three speed-ups here rest on private parts of numba. Each falls back to the public way if its part is missing.
"""

from collections.abc import Callable
from contextlib import ExitStack, suppress
from typing import Any

from numba import njit, types
from numba.core import cpu, event, registry

# It defines the vectors' operators, which numba must know before it begins to compile.
from stream_core.numeric import intrinsics  # noqa: F401
from stream_core.numeric.jit import compile_watchers

_PUBLIC_OPTIONS = {"nogil": True, "error_model": "numpy"}
# Kernels work in arrays that their caller owns. Without numba's runtime (NRT) they cannot allocate, and a slice costs
# no atomic reference count.
_PRIVATE_OPTIONS = {"_nrt": False, "no_cfunc_wrapper": True}


def dispatcher_of(function: Callable[..., Any], cache: bool = False, **options: bool) -> Any:
    """Make numba's dispatcher of a kernel. Any of the `options` that this numba lacks is left out."""
    known = getattr(cpu, "CPUTargetOptions", None)
    options = {name: value for name, value in (_PRIVATE_OPTIONS | options).items() if hasattr(known, name)}
    dispatcher = njit(cache=cache, **_PUBLIC_OPTIONS, **options)(function)
    # A kernel that has the runtime needs the set-up which the quick way skips.
    if cache and "_nrt" in options:
        with suppress(AttributeError):
            _load_without_set_up(dispatcher)
    with suppress(AttributeError):
        _compile_once_for_all_constants(dispatcher)
    return dispatcher


def type_of(kernel_or_intrinsic: Any) -> Any:
    """Give the numba type by which one kernel calls another."""
    return registry.cpu_target.typing_context.resolve_value_type(kernel_or_intrinsic)


def _load_without_set_up(dispatcher: Any) -> None:
    """Save each process 50 MB and 0.4 s: before it loads a kernel, numba imports all that it could compile."""
    cache = dispatcher._cache
    load_publicly = cache.load_overload

    def load(*arguments: Any, **named: Any) -> Any:
        try:
            return cache._load_overload(*arguments, **named)
        except Exception:  # whatever is wrong, numba's own way then reports it or copes with it
            return load_publicly(*arguments, **named)

    cache.load_overload = load


def _compile_once_for_all_constants(dispatcher: Any) -> None:
    """Keep numba from compiling a function, and all that it calls, again for each constant that is passed to it."""
    template = dispatcher.get_call_template
    dispatcher.get_call_template = lambda args, kws: template(tuple(map(types.unliteral, args)), kws)


class _Watching(event.Listener):  # type: ignore[misc]
    """Enters the `compile_watchers` for each compilation. numba compiles one function at a time, under a lock."""

    def __init__(self) -> None:
        self._open: list[ExitStack] = []

    def on_start(self, _: Any) -> None:
        self._open.append(stack := ExitStack())
        for watcher in compile_watchers:
            stack.enter_context(watcher())

    def on_end(self, _: Any) -> None:
        # This module may have been imported in the middle of a compilation.
        if self._open:
            self._open.pop().close()


event.register("numba:compile", _Watching())
