"""How kernels are compiled: on first use, cached on disk, with the GIL released.

numba itself is imported on that first use too. It takes 60 MB, and most processes only read what a module describes.
"""

from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from functools import cache
from importlib import import_module
from typing import Any, TypeVar, cast

_Function = TypeVar("_Function", bound=Callable[..., Any])

# Each is entered while a kernel is compiled, and never for one that the cache has. numba compiles functions of its own
# meanwhile, so the entries nest.
compile_watchers: list[Callable[[], AbstractContextManager[object]]] = []


class NotCachedError(Exception):
    """A kernel would have to be compiled."""


@contextmanager
def only_from_cache() -> Iterator[None]:
    """Raise `NotCachedError` inside, instead of compiling."""

    def refuse() -> AbstractContextManager[object]:
        raise NotCachedError

    compile_watchers.insert(0, refuse)
    try:
        yield
    finally:
        compile_watchers.remove(refuse)


class ForKernels:
    """Stands for a function that only kernels call. `define` makes its intrinsic when the first of them is compiled."""

    def __init__(self, define: Callable[[], Any]) -> None:
        self._intrinsic = cache(define)

    @property
    def _numba_type_(self) -> Any:
        return _compiler().type_of(self._intrinsic())


class _Kernel(ForKernels):
    """Stands for a function that Python may call too. Its other attributes are those of numba's dispatcher."""

    # As a slot, `__call__` can be the dispatcher itself, so that later calls run no Python.
    __slots__ = ("__call__",)

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(lambda: _compiler().part_of(function, is_inlined=False))
        self.dispatcher = cache(lambda: _compiler().dispatcher_of(function))
        self.__call__: Callable[..., Any] = self._call_first

    def _call_first(self, *arguments: Any, **named: Any) -> Any:
        self.__call__ = self.dispatcher()
        return self.__call__(*arguments, **named)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__"):
            raise AttributeError(name)
        return getattr(self.dispatcher(), name)


def kernel(function: _Function) -> _Function:
    """Compile a function that Python or other kernels call."""
    return cast(_Function, _Kernel(function))


def inlined(function: _Function) -> _Function:
    """Compile a function into the kernels that call it, where their constants specialise it. Python cannot call it."""
    return cast(_Function, ForKernels(lambda: _compiler().part_of(function, is_inlined=True)))


def typed_once(function: _Function) -> _Function:
    """Make a `kernel` skip the look at its arguments' types after its first call. They must never change."""
    stand_in = cast(_Kernel, function)

    def call_first(*arguments: Any) -> Any:
        dispatcher = stand_in.dispatcher()
        result = dispatcher(*arguments)
        # This method of numba's is not documented. Without it, every call goes through the dispatcher.
        with suppress(AttributeError):
            stand_in.__call__ = dispatcher.get_overload(dispatcher.signatures[-1])
        return result

    stand_in.__call__ = call_first
    return function


def _compiler() -> Any:
    return import_module("stream_core.numeric.compiler")
