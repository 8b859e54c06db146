"""The forced oscillation of a ventilated mouse, beside what the flexiVent itself made of it."""

import csv
from functools import cache

import numpy as np

import stream_core as sc
from tests.support.engine import only
from tests.support.loads import CHANNELS
from tests.support.needs import DATA

FOLDER = DATA / "flexivent_mouse"
RATE = 256
TONES = np.array([1, 1.5, 2.5, 3.5, 5.5, 6.5, 8.5, 9.5, 11.5, 14.5, 15.5, 18.5, 20.5])
KPA_PER_CMH2O = 0.0980665
# From cmH2O/mL to kPa/L.
TO_KPA_L = 1000 * KPA_PER_CMH2O


@cache
def _numbers(name):
    return np.loadtxt(FOLDER / name, delimiter=",", skiprows=1)


def device_fits():
    """The device's own step, Rn, G and H, in our units, by the number of the measurement."""
    with (FOLDER / "device_fit.csv").open() as file:
        rows = list(csv.DictReader(file))
    return {int(r["event"]): {"step": r["step"]} | {k: TO_KPA_L * float(r[k]) for k in ("rn", "g", "h")} for r in rows}


def device_impedance(event):
    rows = _numbers("device_impedance.csv")
    rows = rows[rows[:, 0] == event]
    return TO_KPA_L * (rows[:, 2] + 1j * rows[:, 3])


def without_tubing(z):
    """The mouse's share of an impedance measured at the piston, by the device's own calibration."""
    tube = TO_KPA_L * _numbers("tube.csv")
    return 1 / (1 / z - 1 / (tube[:, 1] + 1j * tube[:, 2])) - (tube[:, 3] + 1j * tube[:, 4])


def signals(event, periods=8):
    """Pressure and flow: the one stored period, repeated. Flow is the derivative of the piston's volume."""
    rows = _numbers("periods.csv")
    _, _, volume_ml, pressure_cmh2o = rows[rows[:, 0] == event].T
    hz = np.fft.rfftfreq(volume_ml.size, 1 / RATE)
    flow = np.fft.irfft(2j * np.pi * hz * np.fft.rfft(volume_ml / 1000))
    return np.tile(np.c_[KPA_PER_CMH2O * pressure_cmh2o, flow], (periods, 1))


def trial(samples, **impedance):
    stream = sc.Stream("s", RATE, CHANNELS)
    engine = sc.Engine([stream], sc.Settings.from_tables({"impedance": impedance, "breaths": {"scaling": False}}))
    engine.take_as_trial(0, len(samples) / RATE)
    return only(sc.Trial, engine.push([sc.Frame(stream, 0, samples)]) + engine.finish())[0]
