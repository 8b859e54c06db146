import json

import pytest
import soundfile
from typer.testing import CliRunner

from monitor.cli import app
from tests.support.needs import ROOT

WAV = ROOT / "replay_data" / "simulated_stridor_trachea.wav"
CSV = ROOT / "replay_data" / "simulated_obstructive_fot.csv"


def analyze(*arguments, status=0):
    result = CliRunner().invoke(app, ["analyze", *map(str, arguments), "--json"], catch_exceptions=False)
    assert result.exit_code == status
    return json.loads(result.stdout)["files"][0]


def results(found):
    return {
        key: value
        for key, value in found.items()
        if key not in ("file", "provenance", "simulated", "stretch", "notices")
    }


def test_a_stretch_of_sound_equals_a_file_of_it():
    samples, rate = soundfile.read(WAV, dtype="int16")
    soundfile.write("cut.wav", samples[round(3.25 * rate) : 10 * rate], rate)
    part = analyze(WAV, "--start", 3.25, "--end", 10)
    assert results(part) == results(analyze("cut.wav"))
    assert part["channels"][0]["rolling"]["count"] > 10
    assert part["stretch"] == {"start_s": 3.25, "end_s": 10}
    assert "from 3.25 to 10 s" in part["notices"][0]


def test_a_stretch_is_a_trial_of_its_own():
    part = analyze(CSV, "--start", 15, "--end", 999, "--set", "breaths.scaling=false")
    (trial,) = part["test"]["trials"]
    assert (part["duration_s"], trial["trial"]["t"], trial["trial"]["duration"]) == pytest.approx((25, 0, 25))


def test_a_stretch_beyond_the_file():
    assert "The signal runs from 0 to 40 s" in analyze(CSV, "--start", 40, status=2)["error"]
