"""`analyze` of a real night of CPAP, with all its defaults, against NeuroKit's `rsp_process` on the flow alone."""

import resource
import statistics
import subprocess
import sys
from collections.abc import Iterator

from benchmarks.figure import Figure
from tests.support.needs import DATA, ROOT

ROUNDS = 3
# Each program takes the file's path, and prints the CPU seconds of its work on the last line. A first minute loads
# whatever is loaded on first use, so that this work is the analysis alone.
OURS = """
import sys, time
from monitor.cli import app
app(["analyze", sys.argv[1], "--end", "60"], standalone_mode=False)
start = time.process_time()
app(["analyze", sys.argv[1]], standalone_mode=False)
print(time.process_time() - start)
"""
PEER = """
import sys, time, edfio, neurokit2
flow = edfio.read_edf(sys.argv[1]).get_signal("Flow.40ms")
if sys.argv[2:]:
    neurokit2.rsp_process(flow.data[:1500], sampling_rate=25)
samples, start = flow.data, time.process_time()
neurokit2.rsp_process(samples, sampling_rate=25)
print(time.process_time() - start)
"""


def python(*arguments: object) -> tuple[float, str]:
    """The CPU seconds of a fresh interpreter from start to exit, and the last line that it printed."""
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    run = subprocess.run([sys.executable, *map(str, arguments)], capture_output=True, text=True, check=True, cwd=ROOT)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime, run.stdout.splitlines()[-1]


def compared(what: str, rounds: list[tuple[float, float]], at_most: float) -> Figure:
    ours, peer = map(statistics.median, zip(*rounds, strict=True))
    return Figure(what, ours / peer, "×", at_most=at_most, detail=f"{ours:.1f} s against {peer:.1f} s")


def measure() -> Iterator[Figure]:
    for path in DATA.glob("cpap_resmed/20250808*BRP.edf"):
        alone = [(python("-c", OURS, path)[1], python("-c", PEER, path, "warm")[1]) for _ in range(ROUNDS)]
        seconds = [(float(ours), float(peer)) for ours, peer in alone]
        yield compared("CPU for 6.5 h over NeuroKit's, without start-up", seconds, at_most=0.5)
        whole = [(python("-m", "monitor", "analyze", path)[0], python("-c", PEER, path)[0]) for _ in range(ROUNDS)]
        yield compared("the same for whole processes, with imports", whole, at_most=1)
