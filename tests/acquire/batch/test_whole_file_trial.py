"""Which files `analyze` takes as one trial."""

import numpy as np
import pytest

import stream_core as sc
from acquire.batch.analyze import analyze_recording
from drivers import open_recording
from stream_core.lung_tests.oscillometry.guided import OSCILLOMETRY
from tests.support.loads import STANDARD, ric, signals, write_csv
from tests.support.recordings import write_recording

QUICK = sc.Settings.from_tables({"breaths": {"scaling": False}})


def verdicts(path):
    outcome = analyze_recording(open_recording(path), QUICK, None).procedure.outcome(OSCILLOMETRY)
    assert bool(outcome.stages) == any(judged.verdict == "accepted" for judged in outcome.trials)
    return [judged.verdict for judged in outcome.trials]


@pytest.mark.parametrize(
    ("change", "expected"),
    [
        (lambda x: x, ["accepted"]),
        (lambda x: x * [1, -1], ["rejected"]),
        (lambda x: x[:7000], ["rejected"]),
        (lambda x: np.tile(x, (7, 1)), []),
        (lambda x: np.sin(np.arange(len(x)) / 600)[:, None] * [-0.05, 0.5], []),
    ],
    ids=["good", "wrong polarity", "two breaths", "long", "no oscillation"],
)
def test_only_a_short_and_faultless_oscillation_is_accepted(tmp_path, rng, change, expected):
    samples = change(signals(rng, ric(STANDARD)))[::5]
    assert verdicts(write_csv(tmp_path / "file.csv", samples, rate=200)) == expected


def test_a_recording_in_which_no_trial_was_started_has_none(tmp_path, rng):
    source = open_recording(write_csv(tmp_path / "file.csv", signals(rng, ric(STANDARD))))
    assert verdicts(write_recording(tmp_path / "run.mcap", source, engine=sc.Engine(source.streams, QUICK))) == []
