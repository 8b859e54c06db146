"""numba, as the kernels use it. `jit` imports this when the first of them is called.

Left to itself, numba turns each function into machine code together with all that it calls. A function five calls deep
is then optimised and translated six times, which is most of the time that a large kernel takes to compile. Here a
function that a kernel calls is only a *part*: it stays LLVM's intermediate code, and is optimised and translated once,
with the kernel that Python calls.

This rests on private methods and options of numba. Where one is missing, numba's own, slower way takes over.
"""

import inspect
from collections.abc import Callable
from contextlib import ExitStack, suppress
from functools import cache
from typing import Any

from llvmlite.binding import Linkage
from numba import njit
from numba.core import codegen, compiler, cpu, event
from numba.core.registry import cpu_target
from numba.extending import intrinsic

# It defines the vectors' operators, which numba must know before it begins to compile.
from stream_core.numeric import intrinsics  # noqa: F401
from stream_core.numeric.jit import compile_watchers

_PUBLIC_OPTIONS = {"nogil": True, "error_model": "numpy"}
# Kernels work in arrays that their caller owns. Without numba's runtime (NRT) they cannot allocate, and a slice costs
# no atomic reference count.
_PRIVATE_OPTIONS = {"_nrt": False, "no_cfunc_wrapper": True}
# These search each function for closures and array expressions, which kernels do not have.
_NEEDLESS_PASSES = ("InlineClosureLikes", "NopythonRewrites")


def dispatcher_of(function: Callable[..., Any]) -> Any:
    """Make numba's dispatcher, by which Python calls a kernel. Its machine code is cached on disk."""
    options = _options()
    dispatcher = njit(cache=True, pipeline_class=_Pipeline, **options)(function)
    # A kernel that has the runtime needs the set-up which the quick way skips.
    if "_nrt" in options:
        with suppress(AttributeError):
            _load_without_set_up(dispatcher)
    return dispatcher


def part_of(function: Callable[..., Any], is_inlined: bool) -> Any:
    """Make the intrinsic by which kernels call a function. It is compiled once for each set of argument types."""
    parameters = inspect.signature(function)

    @cache
    def compiled_for(argument_types: tuple[Any, ...]) -> Any:
        return _compile_part(function, argument_types, is_inlined)

    def typed(_: Any, *arguments: Any, **named: Any) -> Any:
        part = compiled_for(parameters.bind(*arguments, **named).args)

        def emit_call(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            context.add_linking_libs([part.library])
            return context.call_internal(builder, part.fndesc, signature, values)

        return part.signature, emit_call

    # numba reads the names of the arguments, and that of the function for its error messages, from `typed`.
    typing_context = inspect.Parameter("_", inspect.Parameter.POSITIONAL_ONLY)
    vars(typed)["__signature__"] = inspect.Signature([typing_context, *parameters.parameters.values()])
    typed.__name__ = function.__name__
    return intrinsic(typed)


def type_of(part_or_operation: Any) -> Any:
    """Give the numba type by which a kernel calls an intrinsic."""
    # The intrinsic may have been defined since this compilation began.
    cpu_target.typing_context.refresh()
    return cpu_target.typing_context.resolve_value_type(part_or_operation)


def _options() -> dict[str, Any]:
    """Return the options of all kernels, without any that this numba lacks."""
    known = getattr(cpu, "CPUTargetOptions", None)
    return _PUBLIC_OPTIONS | {name: value for name, value in _PRIVATE_OPTIONS.items() if hasattr(known, name)}


def _compile_part(function: Callable[..., Any], argument_types: tuple[Any, ...], is_inlined: bool) -> Any:
    """Compile a function as far as intermediate code, and return numba's `CompileResult`."""
    flags = compiler.Flags()
    cpu_target.options.parse_as_flags(flags, _options() | {"nopython": True})
    flags.forceinline = is_inlined
    flags.no_cpython_wrapper = True
    flags.no_compile = True
    code = _PartCode(cpu_target.target_context.codegen(), function.__qualname__)
    return compiler.compile_extra(
        cpu_target.typing_context,
        cpu_target.target_context,
        function,
        argument_types,
        return_type=None,
        flags=flags,
        locals={},
        library=code,
        pipeline_class=_Pipeline,
    )


class _PartCode(codegen.JITCodeLibrary):  # type: ignore[misc]
    """The intermediate code of a part. It is only ever linked into kernels."""

    def add_ir_module(self, module: Any) -> None:
        """Keep a part apart unless it is `inlined`. One huge function takes LLVM twice as long, and runs no faster."""
        for function in module.functions:
            is_the_part = not function.is_declaration and not function.linkage
            if is_the_part and "alwaysinline" not in function.attributes:
                function.attributes.add("noinline")
        super().add_ir_module(module)

    def _optimize_final_module(self) -> None:
        """Leave the optimising to the kernel."""

    def _finalize_final_module(self) -> None:
        """Make no machine code."""
        self._finalized = True


class _KernelCode(codegen.JITCodeLibrary):  # type: ignore[misc]
    """The code of a kernel that Python calls, with all its parts."""

    def _optimize_functions(self, module: Any) -> None:
        """Skip numba's first round of optimisation, which the final one repeats. Only parts gain by it."""
        module.data_layout = self._final_module.data_layout

    def _optimize_final_module(self) -> None:
        """Tell LLVM that nothing else calls the parts, so that it passes them only the fields of an array they use."""
        for function in self._final_module.functions:
            if function.linkage == Linkage.linkonce_odr:
                function.linkage = Linkage.internal
        super()._optimize_final_module()


class _Pipeline(compiler.Compiler):  # type: ignore[misc]
    """numba's passes, without the needless ones. They write into a `_KernelCode` unless they are given a part's."""

    def define_pipelines(self) -> list[Any]:
        state = self.state
        if state.library is None:
            state.library = _KernelCode(state.targetctx.codegen(), state.func_id.func_qualname)
            state.library.enable_object_caching()
        (manager,) = super().define_pipelines()
        manager.passes = [(step, about) for step, about in manager.passes if step.__name__ not in _NEEDLESS_PASSES]
        manager.finalize()
        return [manager]


def _load_without_set_up(dispatcher: Any) -> None:
    """Save each process 50 MB and 0.4 s: before it loads a kernel, numba imports all that it could compile."""
    stored = dispatcher._cache
    load_publicly = stored.load_overload

    def load(*arguments: Any, **named: Any) -> Any:
        try:
            return stored._load_overload(*arguments, **named)
        except Exception:  # whatever is wrong, numba's own way then reports it or copes with it
            return load_publicly(*arguments, **named)

    stored.load_overload = load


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
