import edfio
import numpy as np
import pytest

import stream_core as sc
from drivers import open_recording
from drivers.simulator.patient import ground_truth, simulate
from stream_core.breathing.scaling import breath_scaling
from tests.support import ventmap
from tests.support.engine import column, only, run_recording, run_samples
from tests.support.needs import real_files

FLOW, PRESSURE = sc.Channel("flow", "flow", "L/s"), sc.Channel("pressure", "pressure", "kPa")
VOLUME = sc.Channel("volume", "volume", "L")


def sinusoid(rate, period=4.0, depth=0.5, seconds=81):
    """Flow and volume of breaths that start at 1 s, 1 s + period, ..."""
    angle = 2 * np.pi * (np.arange(round(seconds * rate)) / rate - 1) / period
    return np.pi * depth / period * np.sin(angle), depth * (1 - np.cos(angle)) / 2


def whole_breaths(*arguments, **tables):
    return [b for b in only(sc.Breath, run_samples(*arguments, **tables)) if b.values["rate_per_min"] is not None]


@pytest.fixture(scope="module")
def ventilator():
    return ventmap.load(*real_files("ventmap/*_1.csv_test"), *real_files("ventmap/*meta*"))


def test_ventilator_breaths_from_flow_alone(ventilator):
    rows, marks, volumes = ventilator
    found, extra, volume_error = ventmap.score(ventmap.FLOW, rows[:, 0], marks, volumes)
    assert found >= 0.987
    assert extra <= 0.02
    assert volume_error <= 0.05


def test_ventilator_breaths_from_pressure_alone(ventilator):
    rows, marks, volumes = ventilator
    found, extra, _ = ventmap.score(ventmap.PRESSURE, rows[:, 1], marks, volumes)
    assert found >= 0.97
    assert extra <= 0.02


def test_a_night_of_cpap_agrees_with_the_machine():
    (path,), (summary,) = real_files("cpap_resmed/20250110*BRP.edf"), real_files("cpap_resmed/20250110*PLD.edf")
    breaths = only(sc.Breath, run_recording(open_recording(path), 600, breaths={"scaling": False}))
    machine = edfio.read_edf(summary, lazy_load_data=False)
    for ours, theirs in (("rate_per_min", "RespRate.2s"), ("tidal_volume_l", "TidVol.2s")):
        assert np.nanmedian(column(breaths, ours)) == pytest.approx(
            np.median(machine.get_signal(theirs).data), rel=0.06
        )


def test_labchart_breaths_match_its_comments_in_spite_of_the_flow_offset():
    (path,) = real_files("labchart/*.txt")
    marks = [float(line.split()[0]) - 0.5 for line in path.read_text().splitlines()[:6009] if "INSPI" in line]
    breaths = [breath for breath in only(sc.Breath, run_recording(open_recording(path))) if breath.t < 60]
    assert len(breaths) >= len(marks) - 1 > 20
    assert max(np.abs(breath.t - np.array(marks)).min() for breath in breaths) < 0.1
    assert np.median(column(breaths, "flow_offset_l_s")) * 60 == pytest.approx(-8, abs=1)


@pytest.mark.parametrize("rate", [25, 100, 333, 8000])
@pytest.mark.parametrize("lead", ["flow", "volume"])
def test_a_sinusoid_gives_the_closed_forms(rate, lead):
    flow, volume = sinusoid(rate)
    resistance, compliance, omega = 0.4, 0.6, np.pi / 2
    pressure = 0.5 + resistance * flow + volume / compliance
    channel, signal = (FLOW, flow - 0.3) if lead == "flow" else (VOLUME, volume + 2)
    breaths = whole_breaths([channel, PRESSURE], np.c_[signal, pressure], rate, breaths={"scaling": False})
    np.testing.assert_allclose([breath.t for breath in breaths], 1 + 4 * np.arange(len(breaths)), atol=0.1)
    assert len(breaths) >= 19
    expected = {
        "rate_per_min": 15, "tidal_volume_l": 0.5, "inspiratory_time_s": 2, "expiratory_time_s": 2, "ppp_delay_s": 1,
        "resistance_kpa_s_l": resistance, "compliance_l_kpa": compliance, "work_j": np.pi * resistance * omega / 16,
    }  # fmt: skip
    for name, value in expected.items():
        np.testing.assert_allclose(column(breaths[2:], name), value, rtol=0.025, err_msg=name)
    # A sinusoid against itself a quarter of a period later is a circle.
    angle = np.linspace(0, 2 * np.pi, 999)
    disc, ellipse = sc.loop_dimension(np.cos(angle), np.sin(angle)), sc.loop_dimension(pressure, volume)
    np.testing.assert_allclose(column(breaths[2:], "ppp_dimension"), disc.dimension, atol=0.01)
    np.testing.assert_allclose(column(breaths[2:], "pv_dimension"), ellipse.dimension, atol=0.01)


@pytest.mark.parametrize("scenario", ["healthy", "obstructive", "restrictive"])
@pytest.mark.parametrize("channels", [["flow", "pressure"], ["fot"], ["fot_flow", "pressure"]])
def test_simulated_patients_give_their_ground_truth(scenario, channels):
    truth = ground_truth(scenario, 7, 100)
    found = only(sc.Breath, run_recording(simulate(scenario, 7, 100, channels), breaths={"scaling": False}))
    assert 0 <= len(truth.breaths) - len(found) <= 1
    np.testing.assert_allclose([b.t for b in found], [b.t for b in truth.breaths[: len(found)]], atol=0.2)
    volumes = [breath.tidal_volume_l for breath in truth.breaths[: len(found)]]
    np.testing.assert_allclose(column(found, "tidal_volume_l"), volumes, rtol=0.04)
    for name in ("resistance_kpa_s_l", "compliance_l_kpa"):
        assert np.nanmedian(column(found, name)) == pytest.approx(getattr(truth.scenario, name), rel=0.03)


@pytest.mark.parametrize(("period", "depth"), [(0.9, 0.02), (1.5, 0.1), (12, 2.5)])
def test_infants_and_slow_deep_breathers(rng, period, depth):
    flow, _ = sinusoid(200, period, depth, 20 * period)
    breaths = whole_breaths([FLOW], flow + 0.02 * flow.max() * rng.normal(size=flow.size), 200)
    assert 18 <= len(breaths) <= 19
    assert np.median(column(breaths, "tidal_volume_l")) == pytest.approx(depth, rel=0.03)


def test_mouth_pressure_falls_in_inspiration():
    flow, _ = sinusoid(100)
    breaths = whole_breaths([PRESSURE], -0.1 * flow, 100)
    np.testing.assert_allclose([breath.t for breath in breaths], 1 + 4 * np.arange(19), atol=0.1)
    assert {(b.flags, b.values["tidal_volume_l"], b.values["pv_dimension"]) for b in breaths} == {
        (("no_flow",), None, None)
    }
    both = whole_breaths([FLOW, PRESSURE], np.c_[flow, -0.1 * flow], 100)
    assert {(b.flags, b.values["resistance_kpa_s_l"]) for b in both} == {(("not_passive",), None)}


def test_volume_does_not_follow_a_drifting_sensor():
    flow, _ = sinusoid(100, seconds=600)
    breaths = whole_breaths([FLOW], flow + np.linspace(0, 0.2, flow.size), 100)
    assert len(breaths) == 149
    np.testing.assert_allclose(column(breaths, "tidal_volume_l"), 0.5, rtol=0.04)


def test_detection_recovers_from_a_jump_in_offset():
    flow, _ = sinusoid(100, seconds=160)
    late = [breath for breath in whole_breaths([FLOW], flow + 2 * (np.arange(flow.size) > 6000), 100) if breath.t > 100]
    assert len(late) >= 13
    np.testing.assert_allclose(column(late, "tidal_volume_l"), 0.5, rtol=0.05)


def test_heartbeats_in_an_apnoea_are_not_breaths():
    flow, _ = sinusoid(100, seconds=120)
    t = np.arange(flow.size) / 100
    found = only(sc.Breath, run_samples([FLOW], flow * ((t < 41) | (t > 69)) + 0.04 * np.sin(7.5 * t), 100))
    assert not [breath for breath in found if 38 < breath.t < 68]
    assert [round(breath.t) for breath in found if "pause" in breath.flags] == [37]
    assert [round(breath.t) for breath in found] == [*range(1, 38, 4), *range(69, 118, 4)]


@pytest.mark.parametrize("channel", [FLOW, PRESSURE, VOLUME, sc.Channel("flow", "flow", "V")])
@pytest.mark.parametrize("noise", [0, 0.002])
def test_a_still_sensor_gives_no_breaths(rng, channel, noise):
    assert only(sc.Breath, run_samples([channel], 0.3 + noise * rng.normal(size=12000), 100)) == []


def test_missing_and_clipped_samples_are_flagged():
    flow, volume = sinusoid(100)
    pressure = volume + 0.2 * flow
    pressure[2200], flow[5150] = np.nan, np.nan
    breaths = {round(b.t): b for b in only(sc.Breath, run_samples([FLOW, PRESSURE], np.c_[flow, pressure], 100))}
    assert (breaths[21].flags, breaths[21].values["pv_dimension"]) == (("gap",), None)
    assert (breaths[49].flags, breaths[49].values["rate_per_min"]) == (("incomplete",), None)
    assert breaths[25].flags == breaths[57].flags == ()
    limited = sc.Channel("flow", "flow", "L/s", limits=(-1, 0.3))
    assert all("clipped" in breath.flags for breath in whole_breaths([limited], np.minimum(flow, 0.3), 100))


def test_a_loop_filter_that_is_too_low_is_flagged_and_settable():
    flow, volume = sinusoid(200, period=0.8, depth=0.05, seconds=20)
    samples = np.c_[flow, 20 * volume + flow]
    assert "narrow_band" in whole_breaths([FLOW, PRESSURE], samples, 200)[5].flags
    assert whole_breaths([FLOW, PRESSURE], samples, 200, breaths={"loop_cutoff_hz": 5})[5].flags == ()


@pytest.mark.parametrize(("noise", "is_flagged"), [(0, False), (0.0005, True)])
def test_h_within_a_breath_is_flagged_where_it_is_the_sensors_noise(rng, noise, is_flagged):
    flow = 0.5 * np.sin(2 * np.pi * np.arange(4000) / 4000) + rng.normal(0, noise, 4000)
    scaling = breath_scaling(flow, 1000, 0, 2, FLOW, "walk", [-2.0, 2.0], 1)
    assert {"noise_floor" in window.flags for window in scaling.within} == {is_flagged}
    assert "noise_floor" not in scaling.flags


def test_the_papers_two_protocols(rng):
    flow, _ = sinusoid(8000, seconds=22)
    sound = rng.normal(size=flow.size)
    events = run_samples([FLOW, sc.Channel("chest", "sound")], np.c_[flow, sound], 8000)
    breath, scaling = only(sc.Breath, events)[1], only(sc.BreathScaling, events, "chest")[1]
    cycle = sound[round(breath.t * 8000) :][: round(breath.duration * 8000)]
    whole = sc.mfdfa(cycle, np.arange(512, cycle.size // 4 + 1, 512))
    assert scaling.values == pytest.approx({"hurst": whole.hurst, "width": whole.width})
    assert [window.phase for window in scaling.within] == ["inspiration"] * 8 + ["expiration"] * 7
    assert scaling.within[3].hurst == pytest.approx(sc.mfdfa(cycle[6144:8192], 2 ** np.arange(4, 10)).hurst)
    assert {each.mode for each in only(sc.BreathScaling, events, "flow")} == {"walk"}
