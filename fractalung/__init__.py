"""Fractalung for scripts and notebooks: `read` a file, `analyze` it, `plot` and `report`; see docs/python.md.

The estimators for your own arrays are in `stream_core`.
"""

import sys
from importlib import import_module
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from drivers.signal_arrays import Signal, Signals, read, simulate
    from monitor.api.figures import plot
    from monitor.api.result import Result, analyze, report
    from stream_core.errors import InputError

__all__ = ["InputError", "Result", "Signal", "Signals", "analyze", "plot", "read", "report", "simulate"]

_PACKAGES = ("acquire", "drivers", "monitor", "stream_core")
_HOMES = {
    "drivers.signal_arrays": ("Signal", "Signals", "read", "simulate"),
    "monitor.api.figures": ("plot",),
    "monitor.api.result": ("Result", "analyze", "report"),
    "stream_core.errors": ("InputError",),
}


def __dir__() -> list[str]:
    return __all__


# Hidden from type checkers, which would otherwise accept any name.
if not TYPE_CHECKING:

    def __getattr__(name):
        """Import a name's module on its first use, so that `import fractalung` is quick."""
        for home, names in _HOMES.items():
            if name in names:
                _refuse_hidden_packages()
                return getattr(import_module(home), name)
        raise AttributeError(f"module 'fractalung' has no attribute {name!r}")


def _refuse_hidden_packages() -> None:
    """Raise ImportError if a module of the user's own, such as a monitor.py, is found in place of one of ours."""
    for package in _PACKAGES:
        module = sys.modules.get(package)
        spec = getattr(module, "__spec__", None) if module else find_spec(package)
        found = spec.origin if spec else None
        if found and Path(found).parent.resolve() != (Path(__file__).parents[1] / package).resolve():
            place = Path(found).parent if Path(found).stem == "__init__" else found
            raise ImportError(
                f"{place} hides Fractalung's own package {package!r}. Rename it, or run Python in another folder."
            )
