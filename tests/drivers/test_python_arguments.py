import re

import pytest

import drivers
import fractalung
from drivers.python_arguments import with_arguments
from tests.support.needs import ROOT

EXAMPLE = ROOT / "replay_data" / "simulated_obstructive_fot.csv"


@pytest.mark.parametrize(
    ("flags", "arguments"),
    [
        ("Add --rate HZ with the number of rows.", "Add rate=HZ with the number of rows."),
        ("or --rate 0.5 for seconds, or add --rate 100.", "or rate=0.5 for seconds, or add rate=100."),
        ("--rate must be 1 to 9 Hz", "`rate` must be 1 to 9 Hz"),
        ('If so, add --channel "Flow 1=flow:-L/s".', 'If so, add channels=["Flow 1=flow:-L/s"].'),
        ("add --channel 2=other, or its kind", 'add channels=["2=other"], or its kind'),
        ("as with --set breaths.loop_cutoff_hz=4.", 'as with settings={"breaths.loop_cutoff_hz": 4}.'),
        ("with --set all.mode=noise.", 'with settings={"all.mode": "noise"}.'),
        ("such as --measure multiresolution.", 'such as measures=["multiresolution"].'),
        ("a--rate.csv: --end (1 s) must be later", "a--rate.csv: `end` (1 s) must be later"),
    ],
)
def test_a_flag_and_its_value_become_an_argument(flags, arguments):
    assert with_arguments(flags) == arguments


@pytest.mark.parametrize(
    ("argument", "value"),
    [
        ("rate", -1),
        ("channels", "nothing=flow"),
        ("channels", "fot_flow"),
        ("channels", "fot_flow=wind"),
        ("start", 1e6),
        ("end", -1),
        ("sex", "x"),
        ("ethnicity", "x"),
        ("settings", {"window_s": 2}),
    ],
)
def test_an_error_from_python_names_the_argument_and_no_flag(argument, value):
    with pytest.raises(fractalung.InputError, match=argument) as caught:
        fractalung.analyze(EXAMPLE, **{argument: value})
    assert not re.search(r"--[a-z]", str(caught.value))


def test_the_remedy_for_a_file_without_times_works_as_it_is_written(tmp_path):
    path = tmp_path / "flow.csv"
    path.write_text("flow (L/s)\n" + "0.1\n-0.1\n" * 200)
    with pytest.raises(fractalung.InputError, match="Add rate=HZ"):
        fractalung.read(path)
    with pytest.raises(fractalung.InputError, match="Add rate=HZ"):
        drivers.open_recording(path)
    assert fractalung.read(path, rate=50)["flow"].rate == 50
