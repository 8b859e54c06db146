"""A mechanical test lung with known settings, on a ventilator under pressure control."""

import csv

from drivers import open_recording
from tests.support.engine import run_recording
from tests.support.needs import DATA

FOLDER = DATA / "test_lung"
# The seconds during which each fault lasts, read from the traces.
FAULTS = {"2020-06-18-obstruction": (5.0, 13.3), "2020-06-18-disconnected": (3.3, 15.3)}


def settings():
    """The rows of the tests that were recorded: compliance in mL/cmH2O, nominal resistance in cmH2O·s/L, and so on."""
    lines = (FOLDER / "iso_pressure_tests.csv").read_text().replace(" ", "").splitlines()
    return dict(enumerate(list(csv.DictReader(lines))[:8], 1))


def events(name, **tables):
    recording = open_recording(FOLDER / f"{name}.dat", channels=["pressure=pressure:cmH2O", "net_flow=flow:mL/s"])
    return run_recording(recording, breaths={"scaling": False}, **tables)
