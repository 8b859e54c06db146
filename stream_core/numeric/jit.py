"""How kernels are compiled: on first use, cached on disk, with the GIL released.

numba itself is imported on that first use too. It takes 60 MB, and most processes only read what a module describes.
"""

from collections.abc import Callable
from contextlib import AbstractContextManager, suppress
from typing import Any, TypeVar, cast

_Function = TypeVar("_Function", bound=Callable[..., Any])

# Each is entered while a kernel is compiled, and never for one that the cache has. Kernels compile those that they
# call, so the entries nest.
compile_watchers: list[Callable[[], AbstractContextManager[object]]] = []


class Deferred:
    """Stands for the kernel or intrinsic that `define` makes on first use, whether by Python or by another kernel."""

    # As a slot, `__call__` can be the kernel itself, so that later calls run no Python.
    __slots__ = ("__call__", "__dict__")

    def __init__(self, define: Callable[[], Any]) -> None:
        self._define = define
        self._defined: Any = None
        self.__call__ = lambda *arguments, **named: self._resolve()(*arguments, **named)

    def _resolve(self) -> Any:
        if self._defined is None:
            self.__call__ = self._defined = self._define()
        return self._defined

    @property
    def _numba_type_(self) -> Any:
        from stream_core.numeric.compiler import type_of

        return type_of(self._resolve())

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__"):
            raise AttributeError(name)
        return getattr(self._resolve(), name)


def kernel(function: _Function) -> _Function:
    """Compile a function that Python or other kernels call."""
    return _deferred(function, cache=True)


def typed_once(function: _Function) -> _Function:
    """Make a `kernel` skip the look at its arguments' types after its first call. They must never change."""
    deferred = cast(Deferred, function)

    def call_first(*arguments: Any) -> Any:
        dispatcher = deferred._resolve()
        result = dispatcher(*arguments)
        # This method of numba's is not documented. Without it, every call goes through the dispatcher.
        with suppress(AttributeError):
            deferred.__call__ = dispatcher.get_overload(dispatcher.signatures[-1])
        return result

    deferred.__call__ = call_first
    return function


def inlined(function: _Function) -> _Function:
    """Compile a function into the kernels that call it, so that their constants specialise it."""
    return _deferred(function, forceinline=True, no_cpython_wrapper=True)


def _deferred(function: _Function, **options: bool) -> _Function:
    def define() -> Any:
        from stream_core.numeric.compiler import dispatcher_of

        return dispatcher_of(function, **options)

    return cast(_Function, Deferred(define))
