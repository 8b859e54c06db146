"""Fit the constants of the tone, crackle and voice detectors: `python -m benchmarks.fit_sounds`.

It rewrites stream_core/sounds/fitted.py. Nothing that `stethoscopes` holds out is used. Stored models depend on
the weights, so see `detector_features` before you commit new ones.

Labels say that a breath or a recording holds a wheeze, but not which of its ridges that is. So each ridge gets a
chance, the chances in a labelled stretch are added up, and that sum is fitted to the label. Crackles are fitted alike.
"""

from collections import Counter
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np
from scipy import ndimage, optimize, signal, sparse, special
from sklearn.linear_model import LogisticRegression

from benchmarks import synthetic_sounds as synthetic
from benchmarks.stethoscopes import CRACKLING, TONAL, Stethoscope, read, recordings, room_noises, synthetic_speech
from benchmarks.synthetic_sounds import RATE
from stream_core.sounds import fitted
from stream_core.sounds.crackle_peaks import find_peaks
from stream_core.sounds.envelopes import ENVELOPE_HZ, envelopes_of
from stream_core.sounds.preparation import prepare_sound
from stream_core.sounds.ridge_table import ridge_table
from stream_core.sounds.spectrogram import HOP_S, spectrogram_of
from stream_core.sounds.tone_scores import audibility, ridge_features
from stream_core.sounds.tones import LEAST_FRAMES
from stream_core.sounds.voices import STEP_FRAMES, voice_features

SETS = ("SPRSound", "ICBHI", "KAUH")
# How much each kind of labelled stretch weighs in the fit.
STRETCH_WEIGHTS = {"SPRSound": 1, "SPRSound breath": 1, "ICBHI": 0.1, "ICBHI breath": 0.25, "KAUH": 0.2}
# The same for the frames that the voice detector is fitted to. To take a wheeze for a voice is the worse mistake.
FRAME_WEIGHTS = {"voice": 2.5, "muffled voice": 0.6, "breath": 2, "wheeze": 4, "simulated": 11}
# How much all simulated sounds together weigh beside those stretches.
SIMULATED_NOISE_WEIGHT = 1.0
SIMULATED_CRACKLES_WEIGHT = 0.015
SIMULATED_SOUNDS = 600
SHRINKAGE = 0.004
# Added to each sum of chances before its logarithm is taken.
LEAST_SUM = 0.002
BREATH_S = 3.0
SECONDS_A_CRACKLE = 0.02


class Findings(NamedTuple):
    """The ridges or the peaks of one sound: their features, their middles, and the seconds that each counts for."""

    features: dict[str, np.ndarray]
    times_s: np.ndarray
    seconds: np.ndarray


class Stretch(NamedTuple):
    """`shares` say how much each finding of the sound with this number adds to the stretch's sum."""

    sound: int
    shares: np.ndarray
    is_abnormal: bool
    kind: str
    patient: int


def for_fitting() -> list[tuple[str, Stethoscope]]:
    return [(name, each) for name in SETS for each in recordings(name) if not each.held_out]


def ridges_of(samples: np.ndarray, rate: int) -> Findings:
    spectrogram = spectrogram_of(prepare_sound(samples.astype(float), rate))
    ridges = ridge_table(spectrogram, LEAST_FRAMES)
    middles = spectrogram.times_s[ridges.firsts + ridges.sizes // 2]
    seconds = ridges.sizes * HOP_S * audibility(spectrogram, ridges)
    return Findings(ridge_features(spectrogram, ridges), middles, seconds)


def peaks_of(samples: np.ndarray, rate: int) -> Findings:
    sound = prepare_sound(samples.astype(float), rate)
    peaks = find_peaks(envelopes_of(sound.samples, sound.top_hz))
    return Findings(peaks.features, peaks.places_ms / ENVELOPE_HZ, np.full(peaks.places_ms.size, SECONDS_A_CRACKLE))


def simulated_ridges(rng: np.random.Generator) -> Iterator[tuple[Findings, np.ndarray]]:
    """Ridges of noise, none of which is a tone. Plain tones need no examples, since they are found without a score."""
    for _ in range(SIMULATED_SOUNDS):
        found = ridges_of(synthetic.breath_noise(rng), RATE)
        yield found, np.zeros(found.times_s.size, bool)


def simulated_peaks(rng: np.random.Generator) -> Iterator[tuple[Findings, np.ndarray]]:
    """Peaks, and which of them are crackles. A third of the sounds have heart beats or rubbing instead."""
    for number in range(SIMULATED_SOUNDS):
        added, starts_s = synthetic.crackle_train(rng)
        if number % 3 == 0:
            added = 3 * synthetic.heart_or_rubbing(rng)
            starts_s = np.empty(0)
        found = peaks_of(synthetic.breath_noise(rng) + added * 10 ** rng.uniform(0.8, 2), RATE)
        yield found, (np.abs(found.times_s[:, None] - starts_s - 0.002) < 0.005).any(axis=1)


def labelled_stretches(
    find: Callable[[np.ndarray, int], Findings], sign: str, labels: tuple[str, ...]
) -> tuple[list[Findings], list[Stretch]]:
    """`sign` is "wheezes" or "crackles", and `labels` are those of the breaths that have it."""
    sounds = []
    stretches = []
    for number, (name, recording) in enumerate(for_fitting()):
        samples, rate = read(recording.path)
        found = find(samples, rate)
        sounds.append(found)
        if recording.normal or getattr(recording, sign):
            shares = found.seconds / (samples.size / rate)
            stretches.append(Stretch(number, shares, not recording.normal, name, recording.patient))
        for start, end, label in recording.events:
            shares = found.seconds / BREATH_S * (found.times_s > start) * (found.times_s < end)
            stretches.append(Stretch(number, shares, label in labels, f"{name} breath", recording.patient))
    return sounds, stretches


def stretch_weights(stretches: list[Stretch]) -> np.ndarray:
    """Normal and abnormal weigh the same, and a patient with many stretches weighs only by the root of their number."""
    of_patient = Counter((each.kind, each.is_abnormal, each.patient) for each in stretches)
    weights = [of_patient[each.kind, each.is_abnormal, each.patient] ** -0.5 for each in stretches]
    totals = Counter()
    for each, weight in zip(stretches, weights, strict=True):
        totals[each.kind, each.is_abnormal] += weight
    return np.multiply(weights, [STRETCH_WEIGHTS[e.kind] / totals[e.kind, e.is_abnormal] for e in stretches])


def table_of(sounds: list[dict[str, np.ndarray]]) -> np.ndarray:
    return np.vstack([np.column_stack(list(features.values())) for features in sounds])


def fit_to_stretches(
    sounds: list[Findings], stretches: list[Stretch], simulated: list[tuple[Findings, np.ndarray]], weight: float
) -> dict[str, float]:
    """Fit the weights of the features, and a slope and an offset that take a stretch's sum to its label."""
    raw = table_of([each.features for each in sounds])
    centre = raw.mean(axis=0)
    scale = raw.std(axis=0)
    table = (raw - centre) / scale
    known_table = (table_of([each.features for each, _ in simulated]) - centre) / scale
    known = np.concatenate([truth for _, truth in simulated])
    known_weight = weight / len(simulated)
    firsts = np.cumsum([0, *(each.times_s.size for each in sounds)])
    rows = np.concatenate([np.full(each.shares.size, row) for row, each in enumerate(stretches)])
    columns = np.concatenate([firsts[each.sound] + np.arange(each.shares.size) for each in stretches])
    shares = np.concatenate([each.shares for each in stretches])
    adding = sparse.csr_array((shares, (rows, columns)), shape=(len(stretches), len(table)))
    adding.eliminate_zeros()
    truth = np.array([each.is_abnormal for each in stretches])
    weights = stretch_weights(stretches)

    def loss_and_gradient(parameters: np.ndarray) -> tuple[float, np.ndarray]:
        factors = parameters[:-3]
        constant, slope, offset = parameters[-3:]
        chances = special.expit(table @ factors + constant)
        sums = adding @ chances + LEAST_SUM
        odds = slope * np.log(sums) + offset
        known_odds = known_table @ factors + constant
        loss = weights @ (np.logaddexp(0, odds) - truth * odds) + SHRINKAGE * factors @ factors
        loss += known_weight * (np.logaddexp(0, known_odds) - known * known_odds).sum()
        errors = weights * (special.expit(odds) - truth)
        finding_errors = (adding.T @ (errors * slope / sums)) * chances * (1 - chances)
        known_errors = known_weight * (special.expit(known_odds) - known)
        by_factor = finding_errors @ table + known_errors @ known_table + 2 * SHRINKAGE * factors
        by_constant = finding_errors.sum() + known_errors.sum()
        return loss, np.array([*by_factor, by_constant, errors @ np.log(sums), errors.sum()])

    start = np.array([*np.zeros(table.shape[1]), -3, 1, 4])
    best = optimize.minimize(loss_and_gradient, start, jac=True, method="L-BFGS-B").x
    return unscaled(list(sounds[0].features), best[:-3], best[-3], centre, scale)


def unscaled(
    names: list[str], factors: np.ndarray, constant: float, centre: np.ndarray, scale: np.ndarray
) -> dict[str, float]:
    """Weights that were fitted to standardised features, as weights of the features themselves."""
    return dict(zip(names, factors / scale, strict=True)) | {"constant": constant - factors @ (centre / scale)}


def frames_of(samples: np.ndarray, rate: int) -> tuple[dict[str, np.ndarray], np.ndarray]:
    """The voice detector's features, and their times."""
    spectrogram = spectrogram_of(prepare_sound(samples.astype(float), rate))
    return voice_features(spectrogram, ridge_table(spectrogram, LEAST_FRAMES)), spectrogram.times_s[::STEP_FRAMES]


def labelled_frames(rng: np.random.Generator) -> Iterator[tuple[str, dict[str, np.ndarray], np.ndarray]]:
    """For each sound: its kind among `FRAME_WEIGHTS`, its features, and which frames are surely of that kind."""
    for _, recording in for_fitting():
        features, times = frames_of(*read(recording.path))
        labelled = np.full(times.size, recording.wheezes and not recording.events)
        for start, end, _ in recording.events:
            labelled |= (times > start) & (times < end)
        yield "wheeze" if recording.wheezes else "breath", features, labelled

    normal = [each for name, each in for_fitting() if name == "SPRSound" and each.normal]
    voices = room_noises("baby_cry", False, RATE), synthetic_speech(False, RATE)
    size = synthetic.TIMES.size
    for number in range(SIMULATED_SOUNDS):
        chest = np.resize(read(normal[rng.integers(len(normal))].path)[0][RATE // 2 :], size)
        breath = synthetic.breath_noise(rng) if rng.random() < 0.5 else chest / chest.std()
        features, times = frames_of(breath + synthetic.wheeze(rng)[0] * 10 ** rng.uniform(-1, 0.8), RATE)
        yield "simulated", features, np.ones(times.size, bool)

        clips = voices[number % 2]
        voice = np.roll(np.resize(clips[rng.integers(len(clips))], size), rng.integers(size))
        is_muffled = number % 3 == 0
        if is_muffled:
            voice = signal.sosfilt(signal.butter(2, 700, fs=RATE, output="sos"), voice)
        voice = voice / voice.std()
        features, times = frames_of(breath + voice * 10 ** rng.uniform(-0.5, 0.5), RATE)
        is_sounding = ndimage.uniform_filter1d(voice**2, RATE // 10)[(times * RATE).astype(int)] > 0.25
        yield "muffled voice" if is_muffled else "voice", features, is_sounding


def fit_voices(rng: np.random.Generator) -> dict[str, float]:
    sounds = list(labelled_frames(rng))
    labelled = np.concatenate([chosen for _, _, chosen in sounds])
    kinds = np.concatenate([np.full(chosen.sum(), kind) for kind, _, chosen in sounds])
    raw = table_of([features for _, features, _ in sounds])[labelled]
    weights = np.zeros(kinds.size)
    for kind, weight in FRAME_WEIGHTS.items():
        weights[kinds == kind] = weight / np.sum(kinds == kind)
    centre = raw.mean(axis=0)
    scale = raw.std(axis=0)
    model = LogisticRegression(C=300, max_iter=500)
    model.fit((raw - centre) / scale, np.char.endswith(kinds, "voice"), sample_weight=weights)
    return unscaled(list(sounds[0][1]), model.coef_[0], model.intercept_[0], centre, scale)


def main() -> None:
    if not all(map(recordings, SETS)):
        raise SystemExit("Fitting needs the real recordings. Point FRACTALUNG_DATA at their folder.")
    rng = np.random.default_rng(1)
    ridges = labelled_stretches(ridges_of, "wheezes", TONAL)
    peaks = labelled_stretches(peaks_of, "crackles", CRACKLING)
    weights = {
        "TONE": fit_to_stretches(*ridges, list(simulated_ridges(rng)), SIMULATED_NOISE_WEIGHT),
        "CRACKLE": fit_to_stretches(*peaks, list(simulated_peaks(rng)), SIMULATED_CRACKLES_WEIGHT),
        "VOICE": fit_voices(rng),
    }
    lines = [f'"""{fitted.__doc__}"""', ""]
    for name, some in weights.items():
        lines += [f"{name} = {{", *(f'    "{feature}": {weight:.4g},' for feature, weight in some.items()), "}"]
    Path(fitted.__file__).write_text("\n".join([*lines, ""]), "utf-8")


if __name__ == "__main__":
    main()
