import csv

import numpy as np
import pytest

from acquire.rig.guided_calibration import judge_strokes
from monitor.cli.calibrate import TerminalGuide
from stream_core import InputError
from stream_core.sensors.calibration import Stroke
from tests.support.blows import forced, obstructed, still
from tests.support.command import fractalung


def test_a_lone_blow_is_listed_and_exported(tmp_path):
    flow = -forced()
    table = np.c_[np.arange(flow.size) / 200, flow]
    np.savetxt(tmp_path / "blow.csv", table, delimiter=",", header="time (s),Flow", comments="")
    flags = "--channel", "Flow=flow:-L/s"
    printed = fractalung("analyze", "blow.csv", *flags, "--set", "spirometry.temperature_c=20").stdout
    assert "1 forced blow in 'Flow'" in printed
    assert "4.41" in printed
    assert "0 breaths" not in printed
    fractalung("export", "blow.csv", "results.csv", "--results", *flags)
    rows = csv.DictReader((tmp_path / "results.csv").read_text("utf-8").splitlines())
    (fvc,) = [row["value"] for row in rows if (row["type"], row["measure"]) == ("blow", "fvc_l")]
    assert float(fvc) == pytest.approx(4, abs=0.005)


def test_blows_that_are_cut_off_do_not_rule_out_obstruction(tmp_path):
    flow = np.concatenate([np.r_[still(2), obstructed(stop_s), still(4)] for stop_s in (3, 3.1, 2.95)])
    table = np.c_[np.arange(flow.size) / 200, flow]
    np.savetxt(tmp_path / "cut.csv", table, delimiter=",", header="time (s),Flow (L/s)", comments="")
    printed = fractalung("analyze", "cut.csv", "--sex", "male", "--age", "60", "--height", "172").stdout
    assert "FEV1 grade A, FVC grade U" in printed
    assert "Obstruction cannot be ruled out" in printed


@pytest.mark.parametrize(("volumes", "words"), [([3.0, -2.9], "off by -3.3%"), ([-3.0, 3.0], "read as an expiration")])
def test_a_syringe_check_fails_on_volume_or_direction(volumes, words):
    with pytest.raises(InputError, match=words):
        judge_strokes("flow", [Stroke(volume, 2) for volume in volumes], 3, TerminalGuide(waits=False))


@pytest.mark.parametrize(("seconds", "flows", "are_alike"), [(1, "0.5 to 3.0", False), (5, "0.5 to 0.6", True)])
def test_a_syringe_check_says_which_flows_it_covered(capsys, seconds, flows, are_alike):
    judge_strokes("flow", [Stroke(3, 6), Stroke(-3, seconds)], 3, TerminalGuide(waits=False))
    printed = capsys.readouterr().out
    assert f"{flows} L/s" in printed
    assert ("too alike" in printed) == are_alike
