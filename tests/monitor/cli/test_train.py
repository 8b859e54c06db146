import json
import zipfile

import numpy as np
import pandas as pd
import pytest
import skops.io
import soundfile
from sklearn.metrics import roc_auc_score
from typer.testing import CliRunner

import stream_core as sc
from acquire.batch.labelled_sounds import find_clips, read_examples
from acquire.batch.labelled_windows import live_windows
from drivers import load_model
from monitor.cli import app
from stream_core.sounds.features import model_features
from tests.support.clips import sound, write_class_folders
from tests.support.command import fractalung, read_events
from tests.support.needs import ROOT, real_files

STORED = ROOT / "tests" / "fixtures" / "simulated_model_v1.skops"


@pytest.mark.long
def test_a_model_is_trained_from_folders_and_raises_an_alarm_in_a_replay(rng, tmp_path):
    folder = write_class_folders(rng, tmp_path / "sounds", patients=3)
    (folder / "wheeze" / "broken_1.wav").write_bytes(b"RIFF")
    (folder / "<b>rare").mkdir()
    soundfile.write(folder / "<b>rare" / "x.wav", sound(rng, False), 8000)
    result = fractalung("train", folder, "model.skops", "--json")
    assert "1 of 20 examples are left out" in result.stderr
    assert json.loads(result.stdout)["nested"]["auc"] > 0.9
    report = (tmp_path / "model.html").read_text("utf-8")
    assert all(text in report for text in ("PCA", "ROC", "taken as wheeze", "cubic KNN", "&lt;b&gt;rare"))

    predictions, features = pd.read_csv("model_predictions.csv"), pd.read_csv("model_features.csv")
    auc = roc_auc_score(predictions["label"] == "wheeze", predictions["probability_wheeze"])
    assert auc == pytest.approx(json.loads(result.stdout)["nested"]["auc"])
    assert predictions.groupby("patient")["fold"].nunique().max() == 1
    first = model_features(*soundfile.read(features["file"][0]))
    assert features.loc[0, list(first)].tolist() == pytest.approx(list(first.values()), nan_ok=True)

    soundfile.write("case.wav", np.concatenate([sound(rng, n >= 3, 1) for n in range(6)]), 8000)
    (tmp_path / "rig.toml").write_text('[[alarms.limit]]\nmeasure = "probability_wheeze"\nabove = 0.5\nfor_s = 2.5\n')
    flags = ("--speed", "max", "--headless", "--rig", "rig.toml", "--events", "e.jsonl", "--record", "case.mcap")
    fractalung("replay", "case.wav", "--model", "model.skops", *flags)
    measures = [each for each in read_events(tmp_path / "e.jsonl", "measure") if each["method"] == "model"]
    assert [each["label"] for each in measures] == ["normal"] * 6 + ["wheeze"] * 6
    assert [(alarm["t"], alarm["code"]) for alarm in read_events(tmp_path / "e.jsonl", "alarm")] == [(6, "limit")]
    assert "Without --model" in fractalung("analyze", "case.mcap").stderr


def test_a_model_is_scored_on_another_set(rng, tmp_path):
    rows = ["file,label"]
    # The last wheeze is labelled wrongly, and the model knows no coughs.
    for number, (wheezes, label) in enumerate([(0, "Normal"), (0, "normal"), (1, "W"), (1, "normal"), (0, "cough")]):
        soundfile.write(f"{number}.wav", sound(rng, wheezes)[:4000], 8000)
        rows.append(f"{number}.wav,{label}")
    (tmp_path / "other.csv").write_text("\n".join(rows))
    command = ["train", "other.csv", str(STORED), "--score", "scored.csv", "--json"]
    assert "--class normal=LABEL" in str(CliRunner().invoke(app, command).exception)
    classes = ["--class", "wheeze=W", "--class", "Normal", "--class", "cough"]
    score = json.loads(CliRunner().invoke(app, command + classes, catch_exceptions=False).stdout)["score"]
    assert (score["accuracy"], score["confusion"]) == (0.75, [[2, 1], [0, 1]])
    assert pd.read_csv("scored.csv")["predicted"].tolist() == ["normal", "normal", "wheeze", "wheeze"]


def test_a_model_of_format_1_opens_and_still_tells_its_classes(rng):
    model = load_model(STORED)
    assert (model.classes, model.window_s) == (("normal", "wheeze"), 0.5)
    assert [model.probabilities(sound(rng, n % 2), 8000)["wheeze"] > 0.5 for n in range(6)] == [False, True] * 3


def test_stored_models_get_the_features_that_they_were_trained_on():
    """The figures are those of the release that brought each feature."""
    sounds = [sound(np.random.default_rng(seed), seed % 2, 1) for seed in range(3)]
    chances = [load_model(STORED).probabilities(x, 8000)["wheeze"] for x in sounds]
    assert chances == pytest.approx([0.004854704369, 0.9943486264, 0.009881004914], rel=1e-6)
    features = model_features(sounds[1], 8000)
    kinds = {"ridge_": 205.63826, "tone_": 21.96154, "detector_": -23.20227}
    sums = {kind: sum(value for name, value in features.items() if name.startswith(kind)) for kind in kinds}
    assert sums == pytest.approx(kinds, rel=1e-4)


def test_windows_are_cut_as_live_and_take_the_labels_that_reach_them(rng, tmp_path):
    soundfile.write("a.wav", sound(rng, False, 14), 8000)
    rows = ["0.5,4,Normal", "4.5,4.8,Wheeze", "9.5,14,Normal", "11.9,13,Wheeze", "20,21,Wheeze"]
    (tmp_path / "labels.csv").write_text("\n".join(["file,start,end,label", *(f"a.wav,{row}" for row in rows)]))
    clips, notices = find_clips(tmp_path / "labels.csv", [], []), []
    windows = live_windows(clips, None, [], None, notices)
    assert sorted((each.start, each.end, each.label) for each in windows) == [
        (0, 3, "Normal"), (3, 6, "Wheeze"), (9, 12, "Normal"), (20, 21, "Wheeze"),
    ]  # fmt: skip
    assert [each.duration_s for each in read_examples(windows, [], None, notices, lambda _: None)] == [3, 3, 3]
    assert "after the end" in notices[0]
    assert {each.end - each.start for each in live_windows(clips[:2], 1, [], None, [])} == {1}


def test_what_is_no_model_is_refused(tmp_path):
    content = skops.io.load(STORED)
    skops.io.dump(content | {"format_version": 2}, "newer")
    skops.io.dump(content | {"calibration": np.zeros((7, 7))}, "odd")
    skops.io.dump(content | {"table": print}, "code")
    (tmp_path / "cut").write_bytes(STORED.read_bytes()[:-200])
    with zipfile.ZipFile("huge", "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive:
        archive.writestr("schema.json", bytes(2**27 + 1))
    for name, complaint in {
        "newer": "Upgrade",
        "odd": "damaged",
        "code": "damaged",
        "cut": "damaged",
        "huge": "MiB",
        "none": "No such",
    }.items():
        with pytest.raises(sc.InputError, match=complaint):
            load_model(name)


def test_a_table_of_labels_as_a_spreadsheet_saves_it(rng, tmp_path):
    (tmp_path / "sub").mkdir()
    soundfile.write("sub/ä.wav", sound(rng, True, 2), 8000)
    lines = [
        "Study 7;;;;",
        "File;Patient ID;Start (s);End (s);Label;Notes",
        'sub\\ä.wav;P1;0,5;1,25;Wheeze;"two\r\nlines"',
        ";;;;",
        "sub/ä.wav;p1;;;wheeze. ",
    ]
    (tmp_path / "labels.csv").write_text("\r\n".join(lines), "utf-16")
    examples = read_examples(find_clips(tmp_path / "labels.csv", [], []), [], None, [], lambda _: None)
    assert [(e.label, e.patient, e.duration_s) for e in examples] == [("Wheeze", "p1", 0.75), ("Wheeze", "p1", 2)]


@pytest.mark.parametrize(
    ("text", "joins", "complaint"),
    [
        ("a.wav,x", [], "No line names the columns file and label"),
        ("file,label\na.wav,", [], "Line 2 has no label"),
        ("file,label\na.wav,x,y", [], "Line 2 has more cells"),
        ("file,label,start,end\na.wav,x,2,1", [], "Line 2 must start"),
        ("file,label,start\na.wav,x,soon", [], "'soon' where a time"),
        ("file,label\na.wav,Wheeze", ["t=Weeze"], "Did you mean 'Wheeze'"),
    ],
)
def test_a_bad_table_is_refused_with_its_line(tmp_path, text, joins, complaint):
    (tmp_path / "labels.csv").write_text(text)
    with pytest.raises(sc.InputError, match=complaint):
        find_clips(tmp_path / "labels.csv", joins, [])


def test_the_real_table_of_events_is_read():
    clips = find_clips(*real_files("sprsound/events.tsv"), ["tonal=Wheeze,Rhonchi,Stridor", "Normal"], [])
    assert (len(clips), sum(clip.label == "tonal" for clip in clips)) == (926, 169)
    assert (clips[0].patient, clips[0].start, clips[0].end) == ("40138127", pytest.approx(1.079), pytest.approx(4.933))
