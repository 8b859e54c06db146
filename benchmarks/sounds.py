"""Alarms on real chest sound, on children that nothing was fitted to, and what the two detectors cost."""

import math
import shutil
import time
from collections import Counter, defaultdict
from collections.abc import Iterator

import numpy as np

import stream_core as sc
from benchmarks.figure import Figure
from benchmarks.sound_changes import (
    ONSET_S,
    RATE,
    changes,
    changing,
    children,
    joined,
    repeated,
    with_noise,
    without_click,
)
from benchmarks.stethoscopes import recordings, room_noises, synthetic_speech
from stream_core.methods.sounds import DETECTOR_WINDOW_S
from stream_core.settings.alarms import AlarmSettings
from stream_core.sounds.alarm_rules import SOUND_RULES, Circumstances
from tests.support.engine import only, run_samples
from tests.support.trials import SOUND

LEVELS = ("low", "medium", "high")
WITHIN_S = 20
NOISE_S = 60
NOISY_CHILDREN = 24
# Few children's normal recordings add up to much more than the usual 60 s of learning.
SHORT_BASELINE_S = 18
FROM_THE_START_S = 36


def raised_at(sound: np.ndarray, baseline_s: float = 60) -> dict[str | tuple[str, str], list[float]]:
    """When the engine raises each code of alarm, and when each rule would at each level: under (code, level)."""
    events = run_samples([SOUND], sound, RATE, chunk=10 * RATE, alarms={"baseline_s": baseline_s})
    times = defaultdict(list)
    for alarm in only(sc.Alarm, events):
        if alarm.state == "raised":
            times[alarm.code].append(alarm.t)
    for level in LEVELS:
        for rule in (make(settings=AlarmSettings(sensitivity=level, baseline_s=baseline_s)) for make in SOUND_RULES):
            for measure in only(sc.Measure, events):
                if measure.method == "tones":
                    circumstances = Circumstances(voice_share=measure.values.get("voice_share") or 0)
                was_standing = rule.state.complaint is not None
                if rule.take(measure, circumstances) and not was_standing:
                    times[rule.code, level].append(measure.t)
    return times


def share_raised(what: str, runs: list[dict], alarm: str | tuple[str, str], within_s: float, **bounds: float) -> Figure:
    """The share of runs in which an alarm came in time after the onset. One that already stood counts as not raised."""
    count = sum(any(0 < t - ONSET_S <= within_s for t in times[alarm]) for times in runs)
    early = sum(min(times[alarm], default=math.inf) <= ONSET_S for times in runs)
    detail = f"{count} of {len(runs)}; {early} had one before the onset"
    return Figure(what, 100 * count / len(runs), "%", detail=detail, **bounds)


def onsets() -> Iterator[Figure]:
    targets = {("wheezes", "wheeze", "medium"): {"at_least": 50}, ("normal", "wheeze", "medium"): {"at_most": 10}}
    for label, codes in {"wheezes": ["wheeze"], "crackles": ["crackles"], "normal": ["wheeze", "crackles"]}.items():
        # The sound goes on for longer, so that its end brings no window forward.
        runs = [raised_at(changing(change, WITHIN_S + 3)) for change in changes(label, held_out=True)]
        for code in codes:
            for level in LEVELS:
                what = f"normal to {label}: {code} alarm in {WITHIN_S} s, {level}"
                yield share_raised(what, runs, (code, level), WITHIN_S, **targets.get((label, code, level), {}))
        yield share_raised(f"normal to {label}: shift alarm in {WITHIN_S} s, medium", runs, "shift", WITHIN_S)


def voices() -> Iterator[Figure]:
    normal = [some[0] for child in children(held_out=True) if (some := [each for each in child if each.normal])]
    noises = {"a crying baby": room_noises("baby_cry", True, RATE)}
    if shutil.which("espeak-ng"):
        noises["synthetic speech"] = synthetic_speech(True, RATE)
    else:
        print("Speech is left out, since espeak-ng is missing.")
    for name, clips in noises.items():
        sounds = (with_noise(each, clips[n % len(clips)], NOISE_S) for n, each in enumerate(normal[:NOISY_CHILDREN]))
        runs = [raised_at(sound) for sound in sounds]
        for code in ("wheeze", "crackles", "shift", "unwatched"):
            bounds = {"at_most": 20} if code == "wheeze" else {}
            yield share_raised(f"{name} mixed in: {code} alarm in {NOISE_S} s", runs, code, NOISE_S, **bounds)


def false_alarms() -> Iterator[Figure]:
    """On each child's normal recordings, end to end and each once."""
    counts = Counter()
    hours = 0.0
    for child in children(held_out=True):
        clips = [without_click(each) for each in child if each.normal]
        if clips and (sound := joined(clips)).size >= 2 * SHORT_BASELINE_S * RATE:
            hours += sound.size / RATE / 3600
            counts.update({alarm: len(times) for alarm, times in raised_at(sound, SHORT_BASELINE_S).items()})
    alarms = {f"{rule.code}, {level}": (rule.code, level) for rule in SOUND_RULES for level in LEVELS}
    for name, alarm in (alarms | {"shift, medium": "shift", "unwatched": "unwatched"}).items():
        detail = f"{counts[alarm]} in {hours:.2f} h"
        yield Figure(f"normal recordings end to end: {name}", counts[alarm] / hours, "an hour", detail=detail)


def from_the_start() -> Iterator[Figure]:
    """Each recording is repeated, with whatever crying and handling it holds. There is no baseline yet."""
    held_out = [each for each in recordings("SPRSound") if each.held_out]
    for name, code, some in (
        ("wheezes", "wheeze", [each for each in held_out if each.wheezes]),
        ("stridor", "wheeze", [each for each in held_out if any(label == "Stridor" for *_, label in each.events)]),
        ("crackles", "crackles", [each for each in held_out if each.crackles]),
    ):
        count = sum(bool(raised_at(repeated(each, FROM_THE_START_S))[code]) for each in some)
        what = f"{name} from the start: {code} alarm in {FROM_THE_START_S} s"
        yield Figure(what, 100 * count / len(some), "%", detail=f"{count} of {len(some)}")


def cost() -> Figure:
    clips = (without_click(each) for each in recordings("SPRSound")[::5])
    size = round(DETECTOR_WINDOW_S * RATE)
    windows = [clip[:size] for clip in clips if clip.size >= size]
    spent = []
    for _ in range(3):
        start = time.process_time()
        for window in windows:
            sc.crackles(window, RATE, voices=sc.continuous_tones(window, RATE).voices)
        spent.append(time.process_time() - start)
    share = min(spent) / len(windows) / DETECTOR_WINDOW_S
    return Figure("tones and crackles of one channel at 8 kHz", 100 * share, "% core", at_most=0.1)


def measure() -> Iterator[Figure]:
    if not recordings("SPRSound"):
        print("The sound benchmarks need the real recordings. Point FRACTALUNG_DATA at their folder.")
        return
    yield cost()
    yield from onsets()
    yield from voices()
    yield from false_alarms()
    yield from from_the_start()
