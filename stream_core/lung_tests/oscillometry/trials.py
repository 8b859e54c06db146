"""One trial: its impedance, its mean loops and its quality."""

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np
from msgspec.structs import replace

from stream_core.breathing.drawn_loops import Loops
from stream_core.breathing.mean_loops import mean_loops
from stream_core.events import Action, Artefact, Breath, Stage, Trial
from stream_core.lung_tests.oscillometry.estimate import estimate, of_main_tones
from stream_core.lung_tests.oscillometry.guided import OSCILLOMETRY, SETTLING_S
from stream_core.lung_tests.oscillometry.harmonics import Comb
from stream_core.lung_tests.oscillometry.model_fits import FIT_WITHHELD, LEAST_TONES, fit_models
from stream_core.lung_tests.oscillometry.segments import HOPS_PER_SEGMENT, LOWEST_WITH_BREATHING_HZ, Segment
from stream_core.lung_tests.oscillometry.tracker import Segments
from stream_core.lung_tests.procedure import is_start_of
from stream_core.pictures import LoopPicture
from stream_core.settings.impedance import ImpedanceSettings

_LEAST_BREATHS = 3
_LEAST_USED = 0.5
# A breath is only known once the next inspiration is over.
_LAST_BREATH_S = 2.5
_LOAD_TOLERANCE = 0.1
_LOAD_FLOOR = 0.01
_MOST_SEGMENTS = 20000
_FAULTS_OF_IMPEDANCE = ("polarity_or_timing", "harmonic_on_tone", "breathing_on_slow_tone")


@dataclass(slots=True)
class _Running:
    stage: Stage
    start: float
    end: float
    segments: dict[str, list[Segment]] = field(default_factory=dict)
    breaths: list[Breath] = field(default_factory=list)
    loops: list[LoopPicture] = field(default_factory=list)
    unrelated: set[float] = field(default_factory=set)
    """The starts of the breaths whose pressure had nothing to do with their flow."""


class TrialRunner:
    """Runs one trial at a time."""

    def __init__(self, settings: ImpedanceSettings) -> None:
        self._settings = settings
        self._running: _Running | None = None

    @property
    def is_idle(self) -> bool:
        """Whether no trial is under way."""
        return self._running is None

    def begin(self, stage: Stage, start: float, end: float) -> None:
        """Begin a trial that is measured from `start` to `end`, in seconds."""
        self._running = _Running(stage, start, end)

    def take(self, known: float, finding: object) -> list[Trial]:
        """Take any finding, and return the trial if it is over by `known`."""
        if isinstance(finding, Action) and is_start_of(OSCILLOMETRY, finding):
            start = finding.t + SETTLING_S
            stage: Stage = "after" if finding.target.rpartition(":")[2] == "after" else "before"
            self.begin(stage, start, start + self._settings.trial_s)
        elif isinstance(finding, Action) and finding.action == "cancel_trial":
            self._running = None
        if (trial := self._running) is None:
            return []
        if isinstance(finding, Segments):
            held = trial.segments.setdefault(finding.channel, [])
            inside = (
                s for s in finding.items if trial.start - 1e-6 <= s.t - s.span_s / 2 <= trial.end - s.span_s + 1e-6
            )
            held += inside if len(held) < _MOST_SEGMENTS else ()
        elif isinstance(finding, Breath) and finding.values["rate_per_min"]:
            if trial.start <= finding.t <= trial.end - finding.duration:
                trial.breaths.append(finding)
            if "unrelated_pressure" in finding.flags:
                trial.unrelated.add(finding.t)
        elif isinstance(finding, Loops) and trial.start <= finding.t <= trial.end - finding.duration:
            trial.loops.append(finding.picture())
        return self.finish(trial.end) if known >= trial.end + _LAST_BREATH_S else []

    def finish(self, reached: float) -> list[Trial]:
        """Return the trial under way, if there is one. The data has ended at `reached`, or the trial has."""
        trial = self._running
        self._running = None
        if trial is None:
            return []
        end = min(trial.end, reached)
        segments = of_main_tones(max(trial.segments.values(), key=len, default=[]))
        impedance = estimate(segments, end, self._settings, Comb())
        artefacts = impedance.artefacts if impedance else ()
        clean_loops = [loop for loop in trial.loops if _is_clear_of(artefacts, loop.t, loop.duration)]
        loops = mean_loops([loop for loop in clean_loops if loop.t not in trial.unrelated])
        clean_breaths = sum(_is_clear_of(artefacts, breath.t, breath.duration) for breath in trial.breaths)
        load = self._settings.test_load_kpa_s_l
        has_slow_tones = impedance is not None and impedance.frequencies_hz[0] < LOWEST_WITH_BREATHING_HZ
        values = loops.values
        faults = {
            "no_oscillation": impedance is None,
            "few_breaths": clean_breaths < _LEAST_BREATHS and load is None and not has_slow_tones,
            "cut_short": reached < trial.end,
        }
        if impedance:
            z = np.array(impedance.resistance) + 1j * np.array(impedance.reactance)
            values |= fit_models(np.array(impedance.frequencies_hz), z)
            if values["cp_alpha"] is None and z.size >= LEAST_TONES:
                # It is no fault of the trial, so it goes among the flags of the impedance.
                impedance = replace(impedance, flags=(*impedance.flags, FIT_WITHHELD))
            covered_s = len(segments) * segments[0].span_s / HOPS_PER_SEGMENT + segments[0].span_s
            faults["little_usable"] = impedance.used * covered_s < _LEAST_USED * (end - trial.start)
            faults |= {flag: flag in impedance.flags for flag in _FAULTS_OF_IMPEDANCE}
            if load is not None:
                error = float(np.abs(z - load).max())
                values["test_load_error"] = error
                faults["test_load_failed"] = error > max(_LOAD_TOLERANCE * load, _LOAD_FLOOR)
        return [
            Trial(
                t=trial.start,
                duration=end - trial.start,
                stage=trial.stage,
                breaths=len(trial.breaths),
                impedance=impedance,
                values=values,
                flags=tuple(flag for flag, applies in faults.items() if applies),
                pressure=loops.pressure,
                volume=loops.volume,
                delayed_pressure=loops.delayed_pressure,
            )
        ]


def _is_clear_of(artefacts: Sequence[Artefact], start: float, duration: float) -> bool:
    return not any(start - artefact.duration < artefact.t < start + duration for artefact in artefacts)
