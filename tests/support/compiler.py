"""A first run without its seconds of CPU: an analysis process really compiles one tiny function, which takes as long
as the test likes. Python loads the code for this from the import path, so the product knows nothing of it."""

import os

_SITECUSTOMIZE = """
import pathlib, sys, time

gate = pathlib.Path(__file__).with_name(sys.orig_argv[-1])
if gate.name in ("engine", "measures") and gate.exists():
    import numba.extending
    from stream_core.engine import warm_up
    from stream_core.methods.runner import MethodRunner
    import stream_core.numeric.compiler

    def slow():
        pass

    @numba.extending.overload(slow)
    def _():
        while gate.exists():
            time.sleep(0.02)
        return lambda: None

    @numba.njit
    def outer():
        slow()

    def after_compiling(function):
        return lambda *arguments, **named: (outer.compile(()), function(*arguments, **named))[1]

    if gate.name == "engine":
        warm_up.warm_up = after_compiling(warm_up.warm_up)
    else:
        MethodRunner.push = after_compiling(MethodRunner.push)
"""


class SlowCompiler:
    """Run the command with `env`. Each process of the `roles` then compiles until `finish`."""

    def __init__(self, folder, *roles):
        self._folder = folder / "slow-compiler"
        self._folder.mkdir()
        (self._folder / "sitecustomize.py").write_text(_SITECUSTOMIZE)
        for role in roles:
            (self._folder / role).touch()
        paths = [str(self._folder), *filter(None, [os.environ.get("PYTHONPATH")])]
        self.env = os.environ | {"PYTHONPATH": os.pathsep.join(paths)}

    def finish(self, role):
        (self._folder / role).unlink()
