"""`python -m benchmarks [NAME...]`. Exits with 1 if a target is missed."""

import os
import platform
import sys
from importlib import import_module

NAMES = (
    "kernels",
    "estimators",
    "first_start",
    "bedside",
    "throughput",
    "page",
    "breaths",
    "night",
    "acquisition",
    "recordings",
    "reading",
    "review",
    "quality",
    "alarms",
    "sounds",
    "impedance",
    "lung_changes",
    "spirometry",
    "challenge",
    "soak",
    "endurance",
)

# Before numpy loads, so that the peer gets one thread as we do.
os.environ.update(
    dict.fromkeys(("OPENBLAS_NUM_THREADS", "OMP_NUM_THREADS", "MKL_NUM_THREADS", "NUMBA_NUM_THREADS"), "1")
)
os.environ["SSQ_PARALLEL"] = "0"


def main() -> bool:
    chosen = sys.argv[1:] or NAMES
    if not set(chosen) <= set(NAMES):
        sys.exit(f"Choose from: {', '.join(NAMES)}")
    print(f"Python {platform.python_version()}, {platform.system()} {platform.machine()}, {os.cpu_count()} cores")
    missed = False
    for name in chosen:
        for figure in import_module(f"benchmarks.{name}").measure():
            print(figure, flush=True)
            missed |= not figure.met
    return missed


if __name__ == "__main__":
    sys.exit(main())
