from datetime import UTC, datetime
from pathlib import Path

import msgspec
import pandas as pd
import pytest
from mcap.reader import make_reader
from typer.testing import CliRunner

import fractalung
from drivers.formats.mcap.schema import RecordingHeader
from drivers.formats.mcap.writing import RecordingWriter
from drivers.visit import Visit
from monitor.cli import app
from stream_core import Alarm, Marker, Settings, Subject
from stream_core.events import Action, SourceStarted
from stream_core.lung_tests.journal import DrugGiven, Journal, MarkerSet, StepBegun, SubjectCorrected
from stream_core.lung_tests.steps.protocol import PlannedStep
from stream_core.subject import Medication

SECRETS = (b"miller", b"2031", b"10:42", b"nurse", b"187.5", b"visit77")


@pytest.fixture(autouse=True)
def recorded():
    signals = fractalung.simulate(seconds=40, only="fot").recording
    person = Subject("Miller", height_cm=187.5, operator="Nurse")
    drug = Medication("salbutamol", "400 µg", "10:42")
    journal = Journal()
    for number, entry in enumerate(
        [
            StepBegun("a", PlannedStep("quiet Miller", instruction="Nurse helps"), 0.0, t=0.0, entered="2031-05-06"),
            MarkerSet("Miller coughs", t=3.0),
            SubjectCorrected(person, t=4.0),
            DrugGiven(drug, 20.0, t=20.0),
        ]
    ):
        journal = journal.appended(entry, f"visit77-{number}")
    began = datetime(2031, 5, 6, tzinfo=UTC)
    limits = [{"measure": "hurst", "channel": "fot_pressure", "above": 9}]
    header = RecordingHeader(
        software="",
        started=began,
        streams=signals.streams,
        settings=Settings.from_tables({"fot_pressure": {"order": 2}, "alarms": {"limit": limits}}),
        subject="Miller",
        notes="Miller smokes",
        visit=Visit("visit77", person, began, journal=journal),
    )
    writer = RecordingWriter(Path("a.mcap"), header)
    for event in (
        SourceStarted(0, "fot", "Nurse's device", 1000),
        Action(0, "recording_started", "2031_Miller.mcap"),
        Marker(3, "Miller coughs"),
        Action(4, "correct_subject", "Miller", subject=person),
        Alarm(5, "recorder", "technical", "raised", "high", "2031_Miller.mcap: the disk is full", "disk"),
        Action(20, "bronchodilator", medication=drug),
    ):
        writer.add_event(event)
    for _, frames in signals.batches():
        for frame in frames:
            writer.add_frame(frame)
    writer.finish()


def export(*arguments):
    assert CliRunner().invoke(app, ["export", "a.mcap", *arguments], catch_exceptions=False).exit_code == 0


def steps(result):
    return [(step.name, max(0, step.start_s), step.end_s, step.dose) for step in result.steps]


def test_a_recording_keeps_its_steps_and_results_under_a_pseudonym():
    export("b.mcap", "--anonymous", "--pseudonym", "S1")
    with Path("b.mcap").open("rb") as file:
        messages = [(channel.topic, message) for _, channel, message in make_reader(file).iter_messages()]
    text = b"".join(message.data for topic, message in messages if "samples" not in topic).lower()
    assert [secret for secret in SECRETS if secret in text] == []
    assert max(message.log_time for _, message in messages) < 1e18
    original, copy = fractalung.analyze("a.mcap"), fractalung.analyze("b.mcap")
    assert (copy.subject, steps(copy)) == ("S1", [("quiet S1", 0, 20, None), ("After", 20, 40, 400)])
    for key in ("channels", "breaths"):
        assert copy.to_dict()[key] == original.to_dict()[key]
    assert msgspec.to_builtins(copy.steps[1]) == msgspec.to_builtins(original.steps[1])


@pytest.mark.parametrize("name", ["b.mcap", "b.edf", "b.csv"])
def test_a_part_keeps_its_steps_in_any_format(name):
    export(name, "--pseudonym", "S1", "--start", "15", "--end", "30", "--only", "fot_flow")
    result = fractalung.analyze(name, steps=None if name == "b.mcap" else "b_steps.csv")
    assert steps(result) == [("quiet S1", 0, 5, None), ("After", 5, 15, 400)]
    assert not any(b"miller" in path.read_bytes().lower() for path in Path().glob("b*"))


def test_results_carry_their_steps_and_settings():
    export("b.csv", "--results", "--anonymous")
    assert [secret for secret in SECRETS if secret in Path("b.csv").read_bytes().lower()] == []
    texts = pd.read_csv("b.csv").groupby("type")["text"].agg(list)
    assert (texts["step"], '"order": 2' in texts["provenance"][-1]) == (["quiet X", "After"], True)
