"""A simulated subject on an oscillometer's mouthpiece, computed without the product's simulator."""

import numpy as np
from scipy.signal import lfilter

import stream_core as sc

CHANNELS = (sc.Channel("flow", "flow", "L/s"), sc.Channel("pressure", "pressure", "kPa"))
TONE_SETS = {
    "4 to 48 Hz": tuple(range(4, 49, 2)),
    "nine primes": (5, 11, 13, 17, 19, 23, 29, 31, 37),
    "5, 11 and 19 Hz": (5, 11, 19),
    "8 Hz alone": (8,),
}


def tidal(rng, seconds, rate, per_min=15.0, peak_l_s=0.45, flattening=0.0):
    """Flow in L/s whose breaths differ in length and depth. `flattening` cuts that share off the peak of expiration."""
    breaths = []
    while sum(map(len, breaths)) < seconds * rate:
        period_s, depth = np.exp(0.08 * rng.standard_normal(2)) * (60 / per_min, peak_l_s)
        inspiration = depth * np.sin(np.linspace(0, np.pi, round(0.42 * period_s * rate), endpoint=False))
        expiration = np.sin(np.pi * np.linspace(0, 1, round(0.58 * period_s * rate), endpoint=False) ** 0.8)
        expiration = np.minimum(expiration, 1 - flattening)
        breaths.append(np.r_[inspiration, -expiration * inspiration.sum() / expiration.sum()])
    return np.concatenate(breaths)[: round(seconds * rate)]


def wandering(rng, seconds, rate, scatter=0.06, memory_s=40):
    """A factor for resistance, with this relative standard deviation."""
    keep = np.exp(-1 / memory_s)
    steps = np.sqrt(1 - keep**2) * rng.standard_normal(round(seconds) + 1)
    by_second = lfilter([1], [1, -keep], steps, zi=[keep * rng.standard_normal()])[0]
    return np.exp(scatter * np.interp(np.arange(round(seconds * rate)) / rate, np.arange(by_second.size), by_second))


def with_coughs_and_swallows(rng, breathing, resistance, rate, every_s=90):
    """Return flow and resistance with a fit of one to three coughs, and a swallow, about once in `every_s` each."""
    breathing = breathing.copy()
    resistance = resistance * np.ones(breathing.size)
    count = round(breathing.size / rate / every_s)
    rise = np.arange(round(0.3 * rate)) / (0.03 * rate)
    for start in rng.integers(0, breathing.size - 3 * rate, count):
        for cough in start + np.arange(rng.integers(1, 4)) * round(0.5 * rate):
            breathing[cough : cough + rise.size] -= 2.5 * rise * np.exp(1 - rise)
    for start in rng.integers(0, breathing.size - 3 * rate, count):
        closed = slice(start, start + round(rng.uniform(0.5, 1.2) * rate))
        breathing[closed] = 0
        resistance[closed] *= 15
    return breathing, resistance


def at_the_mouth(rng, breathing, rate, tones=(5, 11, 19), resistance=0.3, playing=1.0, elastance=8.0, noise=0.003):
    """Return flow and mouth pressure as columns. Resistance is 30% higher in expiration than in inspiration.

    `resistance` (kPa·s/L), `elastance` (kPa/L) and `playing` (0 or 1) may be arrays. The tones are about 0.2 kPa from
    peak to peak.
    """
    t = np.arange(breathing.size) / rate
    flow = breathing + rng.normal(0, noise, t.size)
    pressure = -0.08 * breathing + rng.normal(0, 0.0005, t.size)
    resistance_now = resistance * (1 - 0.15 * np.tanh(breathing / 0.3))
    for tone in tones:
        omega = 2 * np.pi * tone
        wave = playing * 0.06 / np.sqrt(len(tones)) * np.exp(1j * (omega * t + rng.uniform(0, 2 * np.pi)))
        flow += (wave / (resistance_now + 1j * (omega * 0.0008 - elastance / omega))).real
        pressure += wave.real
    return np.c_[flow, pressure]
