"""What the page says, without a browser."""

import numpy as np
import pytest

import stream_core as sc
from acquire.replay import player
from drivers.pacing import Pacer
from monitor.dashboard.panels.tiles import TilePanel
from monitor.lung_tests import prompts
from stream_core.events import Action
from stream_core.lung_tests.procedure import Procedure, key_of
from stream_core.lung_tests.spirometry.guided import SPIROMETRY
from tests.support.patients import RATE, Patient
from tests.support.replaying import Replay


def test_the_prompt_follows_a_verdict_and_the_drug():
    procedure = Procedure([SPIROMETRY], sc.Settings())
    values = {"fvc_l": 4.0, "fev1_l": 3.0, "pef_l_s": 8.0, "fef25_75_l_s": 3.0, "fivc_l": None}

    def prompt_after(*events):
        for event in events:
            procedure.take(event)
        return prompts.between_blows(procedure.outcome(SPIROMETRY), procedure.stage)

    first, second, third = (sc.Blow(t, 6, "flow", "before", values, (), [], [], []) for t in (10, 30, 50))
    assert "Once more" in prompt_after(first).advice
    assert prompt_after(Action(20, "reject_trial", key_of(10))) == ("⚠ Blow 1: rejected", "Do another blow.", True)
    assert "Enough blows" in prompt_after(Action(21, "accept_trial", key_of(10)), second, third).advice
    assert prompt_after(Action(70, "bronchodilator")).headline == "Ready for a blow (after)"


def test_a_breaths_tiles_stay_grey_through_an_apnoea(tmp_path, monkeypatch):
    monkeypatch.setattr(Pacer, "due", lambda *_: 0.0)
    monkeypatch.setattr(player, "_BATCH_PERIOD_S", 1.0)
    patient = Patient(1)
    breathing = patient.breaths(10)
    flow = patient.flow(breathing, patient.still(70))
    table = np.c_[np.arange(flow.size) / RATE, flow]
    np.savetxt(tmp_path / "apnoea.csv", table, "%.4f", ",", header="Time (s),Flow (L/s)", comments="")
    replay = Replay(tmp_path / "apnoea.csv")
    live_at = []

    def operator():
        while replay.state.phase(0) != "ended":
            if replay.state.panel(TilePanel).texts("Flow", 0)["value:tidal_volume_l"].tone != "stale":
                live_at.append(replay.state.analysed_t)
            yield

    replay.run(operator())
    # The last whole breath ends one breath before the stillness, and is shown for 20 s.
    assert max(live_at) == pytest.approx(flow.size / RATE - 70 + 18, abs=5)
