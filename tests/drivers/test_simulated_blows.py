import numpy as np
import pytest

import stream_core as sc
from drivers.simulator.blows import EFFORTS, BlowRequests
from drivers.simulator.patient import simulate
from drivers.simulator.scenarios import Bronchodilator
from stream_core.lung_tests.spirometry.guided import best_of
from tests.support.engine import only, physical, run_recording

FLAGS = {
    "good": (),
    "slow_start": ("slow_start",),
    "cough": ("cough",),
    "early_end": ("no_plateau", "abrupt_end"),
    "not_full": ("not_full",),
}


def test_each_effort_shows_as_its_fault_and_raises_no_alarm():
    events = run_recording(simulate("spirometry", 1, 312, ["flow"]), breaths={"scaling": False})
    assert [blow.flags for blow in only(sc.Blow, events)] == [FLAGS[effort] for effort in EFFORTS]
    assert not only(sc.Alarm | sc.Pause, events)
    assert best_of(only(sc.Blow, events)[:5]).repeatable


@pytest.mark.parametrize(
    ("scenario", "fvc", "ratio", "responds"),
    [("healthy", 4.7, 0.84, False), ("obstructive", 3.7, 0.58, True), ("restrictive", 2.7, 0.85, False)],
)
def test_a_patient_blows_when_asked_as_their_lungs_would(scenario, fvc, ratio, responds):
    def blow(drug):
        flow = physical(simulate(scenario, 1, 28, ["flow"], drug, BlowRequests([1])))["flow"]
        return sc.spirometry(flow, 8000)

    before, after = blow(Bronchodilator()), blow(Bronchodilator(0))
    assert (before.fvc_l, before.fev1_fvc, before.flags) == (
        pytest.approx(fvc, abs=0.1),
        pytest.approx(ratio, abs=0.04),
        (),
    )
    assert bool(np.greater(after.fev1_l, 1.15 * before.fev1_l)) is responds
