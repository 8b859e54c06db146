"""True and false alarms on impedance, in simulated subjects whose resistance wanders and who cough and swallow."""

import math
from collections.abc import Iterator

import numpy as np

import stream_core as sc
from benchmarks.figure import Figure
from tests.support.engine import only, run_samples
from tests.support.oscillated import CHANNELS, TONE_SETS, at_the_mouth, tidal, wandering, with_coughs_and_swallows

FIRST_SEED = 40000
RATE = 128
RISES = 60
RISE_AT_S = 200
SESSIONS = 8
SESSION_S = 1860


def alarms_of(seed: int, seconds: int, rise: float) -> list[sc.Alarm]:
    """Return the physiological alarms of a subject whose resistance is multiplied by `rise` at `RISE_AT_S`."""
    rng = np.random.default_rng(seed)
    resistance = rng.uniform(0.2, 0.7) * wandering(rng, seconds, RATE)
    resistance[RISE_AT_S * RATE :] *= rise
    breathing = tidal(rng, seconds, RATE, per_min=rng.uniform(11, 22))
    breathing, resistance = with_coughs_and_swallows(rng, breathing, resistance, RATE)
    samples = at_the_mouth(rng, breathing, RATE, list(TONE_SETS.values())[seed % 3], resistance)
    events = run_samples(CHANNELS, samples, RATE, breaths={"scaling": False})
    return [each for each in only(sc.Alarm, events) if (each.category, each.state) == ("physiological", "raised")]


def measure() -> Iterator[Figure]:
    delays = []
    for seed in range(FIRST_SEED, FIRST_SEED + RISES):
        times = [alarm.t for alarm in alarms_of(seed, RISE_AT_S + 90, 1.4) if "resistance at" in alarm.message]
        delays.append(min((t - RISE_AT_S for t in times if t > RISE_AT_S), default=math.inf))
    timely = 100 * np.mean(np.array(delays) <= 45)
    yield Figure("R5 up by 40%, within 45 s", timely, "%", at_least=95, detail=f"median {np.median(delays):.0f} s")
    seeds = range(FIRST_SEED + RISES, FIRST_SEED + RISES + SESSIONS)
    false = [alarm.message for seed in seeds for alarm in alarms_of(seed, SESSION_S, 1.0)]
    yield Figure("false alarms in 4 simulated hours", len(false), "", at_most=0, detail="; ".join(false))
