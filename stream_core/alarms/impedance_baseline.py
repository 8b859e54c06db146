"""Learning a subject's usual impedance from the first oscillation that they breathe through."""

import statistics

from stream_core.alarms.lung_state import IMPEDANCE_BASELINE, ImpedanceBaselineState, ImpedanceSample, Known
from stream_core.events import Baseline, Impedance
from stream_core.lung_tests.oscillometry.tones import MOST_CLOCK_ERROR

# Values a second apart cover nearly the same stretch, so only every few are kept.
_SAMPLE_EVERY_S = 5
_LEAST_SAMPLES = 3
# Without a value for this long, the oscillation has ended.
_BREAK_S = 5.0
# Resistance wanders, so a first baseline goes on improving: for this many times `baseline_s` of oscillation, and no
# longer than this many times `baseline_s` by the clock. Later trials may belong to a challenge.
_IMPROVES_FOR = 3
_IMPROVES_WITHIN = 5


def watched_values(impedance: Impedance) -> Known:
    """Return the indices, with "resistance" and "reactance" at "frequency_hz": 5 Hz, or else the lowest tone."""
    values = {name: value for name, value in impedance.values.items() if value is not None}
    if "r5" in values and "x5" in values:
        return values | {"frequency_hz": 5.0, "resistance": values["r5"], "reactance": values["x5"]}
    return values | {
        "frequency_hz": impedance.frequencies_hz[0],
        "resistance": impedance.resistance[0],
        "reactance": impedance.reactance[0],
    }


def centres_of(baseline: Baseline | None) -> Known:
    """Return the usual value of each feature of a baseline."""
    features = baseline.features if baseline else {}
    return {name: centre for name, (centre, _) in features.items() if centre is not None}


def are_comparable(values: Known, others: Known) -> bool:
    """Say whether two sets of watched values are of the same frequency."""
    return abs(others.get("frequency_hz", 0.0) / values["frequency_hz"] - 1) <= MOST_CLOCK_ERROR


class ImpedanceLearner:
    """Learns the median of each value. A baseline is ready after `baseline_s` of oscillation, or after one trial.

    Each method returns the baseline if it is now to be published, and None otherwise.
    """

    def __init__(self, state: ImpedanceBaselineState, baseline_s: float) -> None:
        self.state = state
        self._baseline_s = baseline_s

    @property
    def progress(self) -> float:
        """How far the baseline is learnt, from 0 to 1."""
        return 1.0 if self.state.baseline else min(self.state.seconds / self._baseline_s, 0.99)

    def notice_time(self, t: float) -> Baseline | None:
        """Call this before each value is judged. The oscillation may have had a break, or the time may be up."""
        state = self.state
        had_break = state.latest_t is not None and t - state.latest_t > _BREAK_S
        state.latest_t = t
        if state.baseline is None:
            return self.conclude(t) if had_break else None
        if state.samples and t - state.samples[0].t > _IMPROVES_WITHIN * self._baseline_s:
            return self.close(t)
        return None

    def learn(self, t: float, values: Known) -> Baseline | None:
        """Take the values of one more second of oscillation."""
        state = self.state
        if not state.is_open:
            return None
        if state.samples and not are_comparable(values, state.samples[0].values):
            state.samples = []
            state.seconds = 0
        state.seconds += 1
        if state.seconds % _SAMPLE_EVERY_S:
            return None
        state.samples.append(ImpedanceSample(t, values))
        if state.seconds >= _IMPROVES_FOR * self._baseline_s:
            return self.close(t)
        if state.baseline is not None:
            state.baseline = self._of_samples(t)
        elif state.seconds >= self._baseline_s:
            return self.conclude(t)
        return None

    def conclude(self, t: float) -> Baseline | None:
        """Make a baseline of what there is, if that is enough. It stays open to improvement."""
        state = self.state
        if len(state.samples) < min(_LEAST_SAMPLES, self._baseline_s // _SAMPLE_EVERY_S):
            return None
        state.baseline = self._of_samples(t)
        return state.baseline

    def close(self, t: float) -> Baseline | None:
        """Stop improving the baseline, if there is enough for one."""
        baseline = self.conclude(t)
        if self.state.baseline is not None:
            self.state.is_open = False
            self.state.samples = []
        return baseline

    def forget(self, start: float, end: float, t: float) -> Baseline | None:
        """Take the stretch of a rejected trial out of a baseline that is still open."""
        state = self.state
        kept = [sample for sample in state.samples if not start <= sample.t <= end]
        if len(kept) == len(state.samples):
            return None
        state.samples = kept
        state.seconds = _SAMPLE_EVERY_S * len(kept)
        state.baseline = None
        return self.conclude(t)

    def _of_samples(self, t: float) -> Baseline:
        samples = self.state.samples
        features: dict[str, tuple[float | None, float | None]] = {}
        for name in sorted({name for sample in samples for name in sample.values}):
            column = [sample.values[name] for sample in samples if name in sample.values]
            if 2 * len(column) > len(samples):
                features[name] = statistics.median(column), statistics.pstdev(column)
        recipe = f"impedance at {samples[0].values['frequency_hz']:g} Hz"
        return Baseline(t, IMPEDANCE_BASELINE, recipe, mode=None, features=features, peak=0.0, h=())
