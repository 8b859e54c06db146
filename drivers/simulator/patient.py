"""The simulated patient as a recording: 12 channels at 8 kHz, and pressure and flow at 1 kHz under the multisine."""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import lru_cache, partial
from itertools import takewhile

import msgspec
import numpy as np

from drivers import multisine
from drivers.kinds import chosen_columns
from drivers.recording import Block, Recording, Track
from drivers.simulator.blows import BlowRequests
from drivers.simulator.breathing import TrueBreath, motion_by_second, script
from drivers.simulator.filters import OnePole
from drivers.simulator.mechanics import impedance
from drivers.simulator.scenarios import CHEST_SITES, Bronchodilator, Scenario, find_scenario
from drivers.simulator.sounds import LungSounds
from stream_core.numeric.arrays import Floats
from stream_core.signals import Channel, Kind, Stream

RIG_RATE = 8000
FOT_RATE = 1000
OSCILLATION_KPA = 0.2
FLOW_OFFSET_L_S = 0.02
_SENSOR_NOISE_COUNTS = {"rig": 4.0, "fot": 1.0}
_AIR_SENSOR_LAG_S = 0.25
# The rig's flow sensor has room for a forced blow. Its counts are coarser, so its noise is fewer of them.
_BLOW_RANGE_L_S = 16
_FLOW_NOISE_COUNTS = 1.0


def _channel(name: str, kind: Kind, unit: str, low: float, high: float, bits: int = 16) -> Channel:
    half = 2 ** (bits - 1)
    gain = (high - low) / (2 * half - 1)
    return Channel(name, kind, unit, gain, low + half * gain, (-half, half - 1))


RIG = Stream(
    "rig",
    RIG_RATE,
    (
        *(_channel(f"chest_{site + 1}", "sound", "Pa", -2, 2) for site in range(CHEST_SITES)),
        _channel("trachea", "sound", "Pa", -2, 2),
        _channel("temperature", "temperature", "degC", 0, 50),
        _channel("humidity", "humidity", "%RH", 0, 110),
        _channel("flow", "flow", "L/s", -_BLOW_RANGE_L_S, _BLOW_RANGE_L_S),
        _channel("pressure", "pressure", "kPa", -1, 4),
        _channel("volume", "volume", "L", -2, 4),
    ),
)
FOT = Stream(
    "fot",
    FOT_RATE,
    (_channel("fot_pressure", "pressure", "kPa", -1, 4, 12), _channel("fot_flow", "flow", "L/s", -4, 4, 12)),
)


class Truth(msgspec.Struct, frozen=True):
    simulated: bool
    scenario: Scenario
    flow_offset_l_s: float
    oscillation_hz: list[float]
    oscillation_kpa_peak_to_peak: float
    breaths: list[TrueBreath]
    resistance: list[float]
    """With `reactance`, the impedance in kPa·s/L at `oscillation_hz`, about which an unaided patient's wanders."""
    reactance: list[float]


def ground_truth(scenario_name: str, seed: int, seconds: float) -> Truth:
    scenario = find_scenario(scenario_name)
    parts = takewhile(lambda part: part.t < seconds, script(scenario, seed, Bronchodilator(), BlowRequests()))
    breaths = [part for part in parts if isinstance(part, TrueBreath) and part.t >= 0]
    tones = list(multisine.STANDARD_HZ)
    z = impedance(scenario, np.array(tones))
    return Truth(True, scenario, FLOW_OFFSET_L_S, tones, OSCILLATION_KPA, breaths, z.real.tolist(), z.imag.tolist())


def simulate(
    patient: str | Scenario,
    seed: int,
    seconds: int | None = None,
    only: Sequence[str] = (),
    drug: Bronchodilator | None = None,
    blows: BlowRequests | None = None,
) -> Recording:
    """`only` names channels, kinds or streams to keep. The samples of a channel do not depend on it."""
    scenario = find_scenario(patient) if isinstance(patient, str) else patient
    tracks = []
    columns = chosen_columns((RIG, FOT), only)
    for stream, generate in ((RIG, _rig_values), (FOT, _fot_values)):
        if kept := columns.get(stream.name):
            length = None if seconds is None else seconds * round(stream.rate)
            values = partial(generate, scenario, seed, drug or Bronchodilator(), blows or BlowRequests())
            read = partial(_digitised, stream, values, seed, kept, length)
            chosen = msgspec.structs.replace(stream, channels=tuple(stream.channels[i] for i in kept))
            tracks.append(Track(chosen, length, seconds or math.inf, read))
    return Recording("simulator", tuple(tracks), simulated=True)


def _digitised(
    stream: Stream,
    generate: Callable[[], Iterator[Floats]],
    seed: int,
    kept: list[int],
    length: int | None,
    _from_s: float,
) -> Iterator[Block]:
    random = np.random.default_rng([seed, round(stream.rate)])
    gain, offset, low, high = np.array([(c.gain, c.offset, *(c.limits or ())) for c in stream.channels]).T[:, :, None]
    noise = [[_FLOW_NOISE_COUNTS if c.name == "flow" else _SENSOR_NOISE_COUNTS[stream.name]] for c in stream.channels]
    index = 0
    for values in generate():
        if index == length:
            return
        counts = (values - offset) / gain + noise * random.standard_normal(values.shape)
        yield Block(index, np.ascontiguousarray(np.rint(counts).clip(low, high)[kept].T, dtype=np.int16))
        index += values.shape[1]


def _rig_values(scenario: Scenario, seed: int, drug: Bronchodilator, blows: BlowRequests) -> Iterator[Floats]:
    sounds = LungSounds(scenario, seed, RIG_RATE)
    keep = np.exp(-1 / (_AIR_SENSOR_LAG_S * RIG_RATE))
    lag = OnePole(keep, before=1.0)
    for motion in motion_by_second(scenario, seed, RIG_RATE, drug, blows):
        exhaled = lag((1 - keep) * (motion.flow < 0))
        air = (23 + 10 * exhaled, 45 + 50 * exhaled)
        yield np.vstack((sounds.during(motion), *air, motion.flow + FLOW_OFFSET_L_S, motion.pressure, motion.volume))


def _fot_values(scenario: Scenario, seed: int, drug: Bronchodilator, blows: BlowRequests) -> Iterator[Floats]:
    # Every tone has whole periods in a second, so one second of the steady state serves for all.
    tones = OSCILLATION_KPA * multisine.standard_tones(np.arange(FOT_RATE) / FOT_RATE)
    pressure = tones.real.sum(axis=0)

    @lru_cache(maxsize=1)
    def flow_through(lung: Scenario) -> Floats:
        return np.asarray((tones / impedance(lung, np.array(multisine.STANDARD_HZ))[:, None]).real.sum(axis=0))

    for motion in motion_by_second(scenario, seed, FOT_RATE, drug, blows):
        yield np.vstack((motion.pressure + pressure, motion.flow + flow_through(motion.lung) + FLOW_OFFSET_L_S))
