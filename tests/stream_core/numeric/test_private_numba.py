"""A later numba may lack any of the private parts that make kernels quicker to load and to call."""

import importlib.util
import sys

import numpy as np
import pytest
from numba.core import caching, cpu, dispatcher, types

from stream_core.numeric import compiler

KERNELS = """
from stream_core.numeric.jit import inlined, kernel, typed_once

@inlined
def scaled(value, factor):
    return value * factor

@typed_once
@kernel
def total(x):
    result = 0.0
    for value in x:
        result += scaled(value, 2) + scaled(factor=3, value=value)
    return result
"""


def rename_cache_methods(monkeypatch):
    load = caching.Cache._load_overload
    monkeypatch.delattr(caching.Cache, "_load_overload")
    monkeypatch.setattr(caching.Cache, "load_overload", lambda self, *arguments: load(self, *arguments))


def remove_options(monkeypatch):
    (owner,) = (each for each in cpu.CPUTargetOptions.__mro__ if "_nrt" in vars(each))
    monkeypatch.delattr(owner, "_nrt")
    monkeypatch.delattr(owner, "no_cfunc_wrapper")


def rename_get_overload(monkeypatch):
    (owner,) = (each for each in dispatcher.Dispatcher.__mro__ if "get_overload" in vars(each))
    get_overload = owner.get_overload
    monkeypatch.delattr(owner, "get_overload")
    monkeypatch.setattr(types.Dispatcher, "get_overload", lambda self, sig: get_overload(self.dispatcher, sig.args))


def rename_optimising_methods(monkeypatch):
    monkeypatch.delattr(compiler._KernelCode, "_optimize_functions")
    monkeypatch.delattr(compiler._KernelCode, "_optimize_final_module")
    monkeypatch.delattr(compiler._PartCode, "_optimize_final_module")
    monkeypatch.delattr(compiler._PartCode, "_finalize_final_module")


CHANGES = [rename_cache_methods, remove_options, rename_get_overload, rename_optimising_methods]


@pytest.mark.parametrize("change", CHANGES)
def test_a_kernel_is_compiled_and_then_loaded_without_a_private_part(change, monkeypatch, tmp_path):
    change(monkeypatch)
    path = tmp_path / "kernels.py"
    path.write_text(KERNELS)
    for cache_hits in (0, 1):
        spec = importlib.util.spec_from_file_location("kernels", path)
        module = importlib.util.module_from_spec(spec)
        monkeypatch.setitem(sys.modules, "kernels", module)
        spec.loader.exec_module(module)
        assert [module.total(np.arange(n, dtype=float)) for n in (4, 5)] == [30, 50]
        assert sum(module.total.stats.cache_hits.values()) == cache_hits
