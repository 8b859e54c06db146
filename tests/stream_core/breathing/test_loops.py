import msgspec
import numpy as np
import pytest
from sklearn.metrics import roc_auc_score
from typer.testing import CliRunner

import stream_core as sc
from drivers.simulator.patient import simulate
from monitor.cli import app
from stream_core.breathing.mean_loops import delays_agree, mean_loops
from stream_core.events import Action
from stream_core.pictures import LoopPicture
from stream_core.results.summary import Summary
from tests.support import real_breathing, ventilated_test_lung, ventmap
from tests.support.engine import column, only, run_recording, run_samples
from tests.support.handover import run_with_handovers
from tests.support.needs import DATA, ROOT, real_files
from tests.support.trials import physiological
from tests.support.ventilated import CHANNELS, LUNGS, RATE, UNRELATED, flow_and_pressure, whole_breaths

ADULT = LUNGS["adult"]
DIMENSIONS = ("pv_physical_dimension", "ppp_physical_dimension")


def share(breaths, flag):
    return np.mean([flag in breath.flags for breath in breaths])


@pytest.mark.parametrize("lung", LUNGS.values(), ids=LUNGS)
def test_half_as_much_load_again_separates_breath_by_breath(rng, lung):
    light, heavy = (whole_breaths(flow_and_pressure(rng, lung.loaded(factor), 80)) for factor in (1, 1.5))
    for name in DIMENSIONS:
        assert roc_auc_score([0] * len(light) + [1] * len(heavy), column(light + heavy, name)) > 0.95, name


def test_ellipses_give_the_closed_forms_at_any_level_of_pressure(rng):
    breath = whole_breaths(flow_and_pressure(rng, ADULT, 6, 0, 0) + np.array([0, 1.234]))[3]
    omega, sides = np.pi / 2, 2.0 ** np.arange(-4, 10)
    work = np.pi * ADULT.resistance * omega * ADULT.volume**2 / 4
    swing = ADULT.volume * np.hypot(ADULT.elastance, ADULT.resistance * omega) / 0.01
    assert breath.values["work_j_l"] == pytest.approx(work / ADULT.volume, rel=0.01)
    for name, area, height in (("pv", work / 1e-7, ADULT.volume / 1e-5), ("ppp", np.pi * swing**2 / 4, swing)):
        slope, intercept = np.polyfit(-np.log(sides), np.log(area / sides**2 + (swing + height) / sides + 1), 1)
        assert breath.values[f"{name}_physical_dimension"] == pytest.approx(slope, abs=0.002)
        assert breath.values[f"{name}_physical_constant"] == pytest.approx(np.exp(intercept), rel=0.015)


@pytest.mark.parametrize("factor", [1000, 0.001])
def test_a_wrong_unit_is_off_the_scale(rng, factor):
    breaths = whole_breaths(flow_and_pressure(rng, ADULT.loaded(factor), 6))
    assert {(breath.flags, *map(breath.values.get, DIMENSIONS)) for breath in breaths} == {(("off_scale",), None, None)}


@pytest.mark.parametrize("kind", UNRELATED)
@pytest.mark.parametrize("lead", [CHANNELS[0], sc.Channel("flow", "flow")], ids=["litres", "no unit"])
def test_unrelated_pressure_is_flagged_and_its_figures_withheld(rng, kind, lead):
    flow = flow_and_pressure(rng, ADULT, 40)[:, 0]
    breaths = whole_breaths(np.c_[flow, UNRELATED[kind](rng.normal(size=flow.size))], [lead, CHANNELS[1]])
    assert share(breaths, "unrelated_pressure") > 0.85
    flagged = next(breath for breath in breaths if "unrelated_pressure" in breath.flags)
    assert not [
        name for name, value in flagged.values.items() if value and name.startswith(("p", "work", "res", "com"))
    ]


def test_a_test_lung_has_the_compliance_that_was_set_and_its_faults_are_flagged():
    real_files("test_lung/*.dat")
    for number in (2, 7):
        breaths = only(sc.Breath, ventilated_test_lung.events(f"covent_pc_{number}"))
        ml_per_cmh2o = 98.0665 * np.nanmedian(column(breaths, "compliance_l_kpa"))
        assert ml_per_cmh2o == pytest.approx(
            float(ventilated_test_lung.settings()[number]["lung_compliance"]), rel=0.06
        )
    for name, (start, end) in ventilated_test_lung.FAULTS.items():
        breaths = only(sc.Breath, ventilated_test_lung.events(name))
        during = [breath for breath in breaths if breath.t < end and breath.t + breath.duration > start + 0.5]
        assert {bool({"poor_fit", "unrelated_pressure"} & set(breath.flags)) for breath in during} == {True}


def test_real_mouth_and_ventilator_pressure_is_not_flagged():
    real_files("howe_mouth/*.mat")
    rows, _, _ = ventmap.load(*real_files("ventmap/*_1.csv_test"), *real_files("ventmap/*breath_meta*"))
    breaths = whole_breaths(rows, [ventmap.FLOW, ventmap.PRESSURE], ventmap.RATE)
    for trace in real_breathing.howe_mouth(DATA):
        breaths += whole_breaths(np.c_[trace.values, trace.pressure], rate=trace.rate)
    assert len(breaths) > 800
    assert share(breaths, "unrelated_pressure") == 0


def test_mouth_pressure_under_the_multisine_is_not_flagged():
    breaths = only(
        sc.Breath, run_recording(simulate("unaided-restrictive", 1, 60, ["fot"]), breaths={"scaling": False})
    )
    assert {breath.flags for breath in breaths[:-1]} == {("not_passive",)}


def test_a_tube_that_comes_off_is_noticed_across_record_and_until_it_is_back(rng):
    samples = flow_and_pressure(rng, ADULT, 110)
    samples[120 * RATE : 320 * RATE, 1] = UNRELATED["slow"](rng.normal(size=200 * RATE))
    events = run_with_handovers(CHANNELS, samples, RATE, [180, 220, 260], breaths={"scaling": False})
    flagged = {breath.t: "unrelated_pressure" in breath.flags for breath in only(sc.Breath, events)[:-1]}
    assert {flag for t, flag in flagged.items() if t < 115 or t > 355} == {False}
    assert {flag for t, flag in flagged.items() if 155 < t < 315} == {True}
    unwatched = [alarm for alarm in only(sc.Alarm, events) if alarm.code == "unwatched"]
    assert "unrelated pressure" in unwatched[0].message


def test_a_load_that_r_and_c_cannot_show_raises_a_shift_alarm(rng):
    parts = [flow_and_pressure(rng, LUNGS["mouth"].loaded(factor), 30, 0.05, 0.05) for factor in (1, 2)]
    alarms = physiological(run_samples(CHANNELS, np.vstack(parts), RATE, breaths={"scaling": False}))
    assert "dimension on fixed axes" in alarms[0].message
    assert 0 < alarms[0].t - len(parts[0]) / RATE < 40


def test_a_stored_baseline_of_own_range_dimensions_still_alarms_until_a_new_one_is_learnt(rng):
    """The baseline is of `LUNGS["mouth"]`, which has no R or C. An elastic load makes its round PV loop lean."""
    stored = msgspec.json.decode((ROOT / "tests/fixtures/baseline_breaths_v1.json").read_bytes(), type=sc.Baseline)
    stream = sc.Stream("test", RATE, CHANNELS)
    engine = sc.Engine([stream], sc.Settings(baselines={"breaths": stored}))
    same, leaning = (flow_and_pressure(rng, LUNGS["mouth"]._replace(elastance=e), 25) for e in (0, 1))
    (alarm,) = physiological(engine.push([sc.Frame(stream, 0, np.vstack((same, leaning)))]))
    assert "PV dimension 1.9" in alarm.message
    assert alarm.t > len(same) / RATE
    start = len(same) + len(leaning)
    later = engine.push([sc.Frame(stream, start, same)], passing=[Action(start / RATE, "learn_baseline")])
    assert "PV dimension on fixed axes" in only(sc.Baseline, later, "breaths")[0].features


def test_a_summary_has_r_and_c_only_of_breaths_whose_fit_holds():
    summary = Summary(100)
    for resistance, flags in ((0.3, ()), (9.0, ("poor_fit",)), (9.0, ("poor_fit",))):
        summary.take(sc.Breath(0, 4, {"resistance_kpa_s_l": resistance}, flags, "flow"))
    assert summary.breaths.spread("resistance_kpa_s_l").median == 0.3


def test_the_delay_of_sinusoids_is_a_quarter_period_both_ways():
    wave = np.sin(2 * np.pi * np.arange(128) / 128)
    loop = LoopPicture(0, 3.2, wave.tolist(), (np.roll(wave, 32) / 4).tolist(), np.roll(wave, -32).tolist())
    values = mean_loops([loop] * 5).values
    assert (values["ppp_delay_s"], values["ppp_delay_mi_s"]) == pytest.approx((0.8, 0.8), abs=0.03)
    assert values["work_j_l"] == pytest.approx(np.pi / 2, rel=0.01)
    assert delays_agree(values)
    assert delays_agree(values | {"ppp_delay_mi_s": 0.5}) is False
    assert delays_agree(mean_loops([loop] * 2).values) is None


@pytest.mark.parametrize("is_noise", [False, True])
def test_analyze_shows_the_loops_or_says_why_not(rng, tmp_path, is_noise):
    samples = flow_and_pressure(rng, ADULT, 12)
    if is_noise:
        samples[:, 1] = UNRELATED["pulse"](samples[:, 1])
    header = "time (s),flow (L/s),pressure (kPa)"
    np.savetxt("lung.csv", np.c_[np.arange(len(samples)) / RATE, samples], "%.4f", ",", header=header, comments="")
    result = CliRunner().invoke(app, ["analyze", "lung.csv", "--all", "--report", "report.html"])
    for text in (result.output, (tmp_path / "report.html").read_text("utf-8")):
        assert "Work per litre" in text
        assert ("nothing to do with the flow" in " ".join(text.split())) == is_noise


def test_a_trial_has_its_loop_figures_and_the_check_of_its_delay(tmp_path):
    CliRunner().invoke(app, ["simulate", "trial.csv", "--scenario", "unaided-healthy", "--duration", "30"])
    result = CliRunner().invoke(app, ["analyze", "trial.csv", "--all", "--report", "report.html"])
    for text in (result.output, (tmp_path / "report.html").read_text("utf-8")):
        assert "agrees" in text
        assert "does not drive the flow" in " ".join(text.split())
