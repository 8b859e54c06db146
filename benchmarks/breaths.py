"""Breath detection from flow alone, against a ventilator's own marks."""

from collections.abc import Iterator

from benchmarks.figure import Figure
from tests.support import ventmap
from tests.support.needs import DATA


def measure() -> Iterator[Figure]:
    paths = [*DATA.glob("ventmap/*_1.csv_test"), *DATA.glob("ventmap/*meta*")]
    if len(paths) != 2:
        print("ventmap is not measured: point FRACTALUNG_DATA at the real recordings")
        return
    rows, marks, volumes = ventmap.load(*paths)
    found, extra, error = ventmap.score(ventmap.FLOW, rows[:, 0], marks, volumes)
    yield Figure("ventmap: marks found within 0.3 s", 100 * found, "%", at_least=97)
    yield Figure("ventmap: extra breaths", 100 * extra, "%", at_most=2)
    yield Figure("ventmap: median error of tidal volume", 100 * error, "%", at_most=5)
