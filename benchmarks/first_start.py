"""The first start after an installation, when no kernel is compiled yet: how long until the patient is watched."""

import os
import tempfile
import time
from collections.abc import Iterator

import psutil

import stream_core as sc
from benchmarks.figure import Figure
from tests.support.command import Running, wait_for
from tests.support.devices import Listener


def measure() -> Iterator[Figure]:
    """Start the demo with its dashboard and an empty cache, and listen for its first results on the bus."""
    with tempfile.TemporaryDirectory() as cache:
        start = time.monotonic()
        environment = os.environ | {"NUMBA_CACHE_DIR": cache}
        with Running("demo", "--no-browser", "--port", 0, env=environment) as run, Listener(run.bus[0]) as bus:
            wait_for(lambda: bus.all(sc.Metric), "H")
            to_metric_s = time.monotonic() - start
            # An apnoea is only announced in time once the signal that was held has been worked through.
            run.says("have caught up")
            to_alarms_s = time.monotonic() - start
            wait_for(lambda: bus.all(sc.Breath), "a breath")
            to_both_s = time.monotonic() - start
            used = psutil.Process(run.child("engine").pid).cpu_times()
    compiling_s = used.children_user + used.children_system
    detail = f"alarms on after {to_alarms_s:.1f} s; compiling took {compiling_s:.1f} s of CPU"
    yield Figure("first ever start, to breaths and the apnoea alarm", to_both_s, "s", at_most=10, detail=detail)
    yield Figure("first ever start, to H and Δα", to_metric_s, "s", at_most=20)
