"""Labels of files that are shown together, as they are stored, edited and read by `train`."""

import numpy as np
import pytest
import soundfile
from msgspec.structs import replace

from acquire.batch.assignments import Recipe
from acquire.batch.labelled_sounds import find_clips, read_examples
from acquire.review.labels import TABLE_NAME, Label
from acquire.review.review import open_reviews
from acquire.review.shown_labels import Origin, ShownLabels
from stream_core import InputError

HEADINGS = "file,start_s,end_s,label,patient,channel"


@pytest.fixture
def together(tmp_path):
    """The labels of two sounds, which are shown as "a sound" and "b sound"."""
    paths = [tmp_path / "a.wav", tmp_path / "b.wav"]
    for seed, path in enumerate(paths):
        soundfile.write(path, np.random.default_rng(seed).normal(0, 0.1, 8000), 4000)
    [review] = open_reviews(paths, Recipe((), (), (), None, None), tmp_path, together=True)
    return review.labels


def rows(folder):
    return (folder / TABLE_NAME).read_text("utf-8-sig").splitlines()[1:]


def trained_on(folder):
    notices = []
    examples = read_examples(find_clips(folder / TABLE_NAME, [], []), [], None, notices, lambda _: None)
    return [example.label for example in examples], notices


def test_a_label_is_stored_under_the_file_of_its_channel(together, tmp_path):
    labels = [Label(0, 1, "normal", "p", "a sound"), Label(0.5, 1.5, "wheeze", "p", "b sound")]
    for label in labels:
        together.add(label)
    assert rows(tmp_path) == ["a.wav,0,1,normal,p,sound", "b.wav,0.5,1.5,wheeze,p,sound"]
    assert together.listed() == labels
    assert trained_on(tmp_path) == (["normal", "wheeze"], [])
    together.remove(labels[1])
    assert together.listed() == labels[:1]


def test_an_edit_keeps_the_row_and_the_files_own_times(tmp_path):
    labels = ShownLabels({"x": Origin(tmp_path / "a.edf", "x", 0), "y": Origin(tmp_path / "b.edf", "y", 7.1)})
    (tmp_path / TABLE_NAME).write_text(f"{HEADINGS},note\nb.edf,1,2,weeze,p,,mine\na.edf,20,21,normal,p,x,\n")
    old = labels.listed()[0]
    labels.edit(old, replace(old, end=10.1, label="wheeze"))
    assert rows(tmp_path) == ["b.edf,1,3,wheeze,p,,mine", "a.edf,20,21,normal,p,x,"]
    with pytest.raises(InputError, match="meanwhile"):
        labels.edit(old, old)


def test_a_table_with_the_shown_names_opens_and_train_takes_no_other_sound_unsaid(together, tmp_path):
    """The first release wrote every label under the first file, with its channel's name as shown."""
    stored = ["a.wav,0,1,normal,p,a sound", "a.wav,0.5,1.5,wheeze,p,b sound", "b.wav,1,2,crackles,p,flow"]
    (tmp_path / TABLE_NAME).write_text("\r\n".join([HEADINGS, *stored]), "utf-8-sig")
    assert [label.channel for label in together.listed()] == ["a sound", "b sound", "flow"]
    found, notices = trained_on(tmp_path)
    assert found == ["normal", "crackles"]
    assert "'flow', which is no sound channel" in notices[0]
    assert "no channel 'b sound'" in notices[1]

    misfiled = together.listed()[1]
    together.edit(misfiled, misfiled)
    assert rows(tmp_path) == [stored[0], stored[2], "b.wav,0.5,1.5,wheeze,p,sound"]
