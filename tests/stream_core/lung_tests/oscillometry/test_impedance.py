import msgspec
import numpy as np
import pytest

import stream_core as sc
from drivers import open_recording
from drivers.simulator.patient import simulate
from stream_core.events import Action
from stream_core.lung_tests.oscillometry.guided import OSCILLOMETRY
from stream_core.lung_tests.oscillometry.indices import indices
from stream_core.lung_tests.oscillometry.model_fits import fit_models
from stream_core.lung_tests.procedure import Procedure, key_of
from stream_core.subject import Subject
from tests.support import flexivent
from tests.support.engine import only, physical, run_recording
from tests.support.loads import STANDARD, T, bursts, measure, ric, signals, worst_error
from tests.support.needs import real_files

Z = ric(STANDARD)


@pytest.mark.parametrize("ppm", [0, 200, -200])
@pytest.mark.parametrize("hz", [STANDARD, np.array([5.0, 11, 13, 17, 19, 23, 29, 31, 37]), np.array([7.3])], ids=len)
def test_a_load_is_met_within_2_percent_at_frequencies_found_in_the_signal(rng, hz, ppm):
    events, trial = measure(signals(rng, ric(hz), hz, ppm))
    assert trial.impedance.frequencies_hz == pytest.approx(hz, abs=0.011)
    assert worst_error(trial.impedance, ric(hz)) < 0.02
    assert (trial.flags, trial.impedance.artefacts) == ((), ())
    assert worst_error(only(sc.Impedance, events)[-1], ric(hz)) < 0.04


@pytest.mark.parametrize("beat_hz", [0.012, -0.02, 0.06])
def test_a_harmonic_of_the_breathing_beside_a_tone_is_removed(rng, beat_hz):
    trial = measure(signals(rng, Z, ppm=200, breath_hz=(4 + beat_hz) / 13))[1]
    assert worst_error(trial.impedance, Z) < 0.02
    assert trial.flags == ()


def test_a_harmonic_on_a_tone_is_flagged(rng):
    assert measure(signals(rng, Z, breath_hz=4 / 13))[1].flags == ("harmonic_on_tone",)


def test_filter_and_delay_are_corrected_and_a_fault_is_flagged(rng):
    seen = (Z + 0.05) * np.exp(-2j * np.pi * STANDARD * 0.009)
    samples = signals(rng, seen)
    assert "polarity_or_timing" in measure(samples)[1].flags
    assert worst_error(measure(samples, filter_kpa_s_l=0.05, delay_s=0.009)[1].impedance, Z) < 0.02
    assert "polarity_or_timing" in measure(signals(rng, Z) * [1, -1])[1].flags


@pytest.mark.parametrize(("stated", "flags"), [(0.5, ()), (0.6, ("test_load_failed",))])
def test_a_test_load_is_verified(rng, stated, flags):
    assert measure(signals(rng, 0.5 + 0 * Z), test_load_kpa_s_l=stated)[1].flags == flags


@pytest.mark.parametrize("stated", [{}, {"frequencies_hz": "4,6,8"}])
def test_no_excitation_gives_no_impedance(rng, stated):
    breathing = np.sign(np.sin(2.7 * T))[:, None] * [0.5, 0.4] + rng.normal(0, 0.003, (T.size, 2))
    events, trial = measure(breathing + 0.01 * np.sin(2 * np.pi * 50 * T)[:, None], **stated)
    assert (only(sc.Impedance, events), trial.flags) == ([], ("no_oscillation",))


def test_real_ventilators_have_no_oscillation():
    vent = open_recording(*real_files("ventmap/*_1.csv_test"), rate=50, channels=["1=flow:L/min", "2=pressure:cmH2O"])
    for recording in (vent, open_recording(*real_files("labchart/*.txt"))):
        assert only(sc.Impedance, run_recording(recording, breaths={"scaling": False})) == []


@pytest.mark.parametrize(
    ("reason", "seconds", "scale"),
    [("swallow", 0.9, 30), ("glottis closure", 3, 30), ("leak", 3, 0.3), ("cough", 0.3, 1)],
)
def test_artefacts_are_named_and_left_out(rng, reason, seconds, scale):
    during = (T > 14) & (14 + seconds > T)
    samples = signals(rng, Z, scale=np.where(during, scale, 1))
    if reason == "cough":
        samples[during, 1] -= np.hanning(during.sum()) * (2.5 + 0.4 * rng.normal(size=during.sum()))
    impedance = measure(samples)[1].impedance
    assert [(artefact.reason, artefact.t) for artefact in impedance.artefacts] == [(reason, pytest.approx(14, abs=0.6))]
    assert worst_error(impedance, Z) < 0.025


def test_impedance_in_inspiration_and_expiration(rng):
    breathing = 0.4 * np.sin(np.pi * T / 2)
    tone = 0.05 * np.exp(2j * np.pi * 5 * T)
    flow = (tone / np.where(breathing > 0, 0.4 - 0.1j, 0.55 - 0.4j)).real + breathing
    samples = np.c_[tone.real, flow] + rng.normal(0, 1e-3, (T.size, 2))
    values = measure(samples, filter_kpa_s_l=0.05)[1].impedance.values
    expected = {"r_inspiration": 0.35, "r_expiration": 0.5, "x_inspiration": -0.1, "x_expiration": -0.4, "delta_x": 0.3}
    assert {name: values[name] for name in expected} == pytest.approx(expected, abs=0.025)


def constant_phase(hz, r=0.2, inertance=0.001, g=1.5, h=6.0):
    omega = 2 * np.pi * hz
    return r + 1j * omega * inertance + (g - 1j * h) / omega ** (2 / np.pi * np.arctan(h / g))


def exact_multisine(hz, z):
    """Pressure and flow of a piston, without noise or breathing."""
    flow = 0.02 * np.exp(2j * np.pi * (hz[:, None] * T + np.arange(hz.size)[:, None] ** 2 / 7))
    return np.c_[(z[:, None] * flow).real.sum(axis=0), flow.real.sum(axis=0)]


@pytest.mark.parametrize(("first", "is_stated"), [(0, True), (3, True), (3, False)])
def test_an_exact_multisine_with_close_and_slow_tones(first, is_stated):
    z = constant_phase(flexivent.TONES)
    tones = flexivent.TONES[first:].tolist()
    trial = measure(exact_multisine(flexivent.TONES, z), **({"frequencies_hz": tones} if is_stated else {}))[1]
    assert trial.impedance.frequencies_hz == tuple(tones)
    assert worst_error(trial.impedance, z[first:]) < 0.005
    assert [trial.values[name] for name in ("cp_g", "cp_h", "cp_eta")] == pytest.approx([1.5, 6, 0.25], rel=0.01)
    assert trial.flags == (("few_breaths",) if first else ())


@pytest.mark.parametrize("is_stated", [True, False])
def test_tones_1_hz_apart_under_breathing(rng, is_stated):
    hz = np.arange(4.0, 17)
    trial = measure(
        signals(rng, ric(hz), hz, breath_hz=0.283), **({"frequencies_hz": hz.tolist()} if is_stated else {})
    )[1]
    assert trial.impedance.frequencies_hz == tuple(hz)
    assert worst_error(trial.impedance, ric(hz)) < 0.03
    assert trial.flags == ()


def test_a_slow_tone_under_breathing_is_flagged(rng):
    hz = np.array([1.0, 5, 11])
    assert "breathing_on_slow_tone" in measure(signals(rng, ric(hz), hz), frequencies_hz=hz.tolist())[1].flags


@pytest.mark.parametrize("rate_hz", [0.5, 0.83, 1.0, 1.2])
def test_the_harmonics_of_a_fast_ventilator_are_no_tones(rng, rate_hz):
    pressure = 1.5 * (T * rate_hz % 1 < 0.5 if rate_hz == 0.5 else T * rate_hz % 1 < 0.37)
    flow = np.convolve(np.diff(pressure, prepend=0), np.exp(-T[:600] / 0.1))[: T.size] / 5
    assert only(sc.Impedance, measure(np.c_[pressure, flow] + rng.normal(0, 0.002, (T.size, 2)))[0]) == []


def test_a_mouse_against_the_flexivents_own_results():
    real_files("flexivent_mouse/periods.csv")
    for event in (19, 104):
        found = flexivent.trial(flexivent.signals(event), frequencies_hz=flexivent.TONES.tolist()).impedance
        z = flexivent.without_tubing(np.array(found.resistance) + 1j * np.array(found.reactance))
        assert np.median(np.abs(z / flexivent.device_impedance(event) - 1)) < 0.1
        fit = fit_models(flexivent.TONES, flexivent.device_impedance(event))
        theirs = flexivent.device_fits()[event]
        assert (fit["cp_g"], fit["cp_h"]) == pytest.approx((theirs["g"], theirs["h"]), rel=0.06)


def test_indices_have_their_closed_forms_and_are_never_extrapolated():
    values, interpolated, flags = indices(STANDARD, Z)
    resonance = 1 / (2 * np.pi * np.sqrt(0.001 * 0.2))
    area = np.log(resonance / 5) / (2 * np.pi * 0.2) - np.pi * 0.001 * (resonance**2 - 25)
    expected = {"r5": 0.35, "r20": 0.35, "r5_r20": 0, "x5": ric(5).imag, "ax": area, "fres_hz": resonance}
    assert (values, flags) == (pytest.approx(expected, rel=0.025), [])
    assert set(interpolated) == set(expected) - {"r20"}
    values, _, flags = indices(STANDARD[1:3], Z[1:3])
    assert (set(values.values()), flags) == ({None}, ["outside_range"])


def test_model_fits():
    s = 2j * np.pi * STANDARD
    plain, fractional = fit_models(STANDARD, Z), fit_models(STANDARD, 0.2 + 0.001 * s + 3 / s**0.7)
    assert [plain[f"ric_{key}"] for key in ("r", "i", "c", "residual")] == pytest.approx([0.35, 0.001, 0.2, 0])
    assert [fractional[f"cp_{key}"] for key in ("r", "i", "k", "alpha", "residual")] == pytest.approx(
        [0.2, 0.001, 3, 0.7, 0], abs=1e-6
    )
    assert fractional["ric_residual"] > 0.01


@pytest.mark.parametrize(
    "z",
    [
        Z,
        0.25 + 1 / (1 / (0.45 + ric(STANDARD, 0, 0, 0.35)) + 2j * np.pi * STANDARD * 0.02) + 0.005j * STANDARD,
        constant_phase(STANDARD, r=-0.02),
        constant_phase(STANDARD) * (1 + 0.3 * (-1) ** np.arange(STANDARD.size)),
    ],
    ids=["no damping", "a shunt through the walls", "negative resistance", "far from the model"],
)
def test_a_constant_phase_fit_that_does_not_hold_is_withheld(z):
    assert {value for name, value in fit_models(STANDARD, z).items() if name.startswith("cp_")} == {None}


def test_a_withheld_fit_is_flagged_and_a_stored_one_stays_out_of_the_mean():
    recording = simulate("unaided-obstructive", 1, 30, ["fot"])
    trial = measure(np.column_stack(list(physical(recording).values())))[1]
    assert (trial.values["cp_alpha"], trial.flags) == (None, ())
    assert "constant_phase_withheld" in trial.impedance.flags
    stored = msgspec.structs.replace(trial, values=trial.values | {"cp_r": -0.4, "cp_k": 2.0, "cp_alpha": 0.2})
    assert OSCILLOMETRY.summarise([stored], sc.Settings()).values["cp_r"] is None


@pytest.fixture(scope="module")
def one_trial():
    return measure(signals(np.random.default_rng(1), Z))[1]


@pytest.mark.parametrize(
    ("age", "cv", "seconds", "settings", "is_repeatable"),
    [
        (40, 9, 30, {}, True),
        (40, 13, 30, {}, False),
        (None, 13, 30, {}, False),
        (17, 13, 30, {}, True),
        (17, 16, 30, {}, False),
        (17, 13, 30, {"max_cv_percent": 12}, False),
        (11, 1, 16, {}, True),
        (12, 1, 20, {}, False),
        (None, 1, 20, {}, True),
        (None, 1, 15, {}, False),
    ],
)
def test_rules_by_age(one_trial, age, cv, seconds, settings, is_repeatable):
    test = Procedure([OSCILLOMETRY], sc.Settings.from_tables({"impedance": settings}), Subject("a", age))
    for t, r in enumerate((1 - cv / 100, 1, 1 + cv / 100)):
        impedance = msgspec.structs.replace(one_trial.impedance, resistance=(r,) * STANDARD.size)
        test.take(msgspec.structs.replace(one_trial, t=t, duration=seconds, impedance=impedance))
        test.take(Action(0, "accept_trial", key_of(t)))
    stage = test.outcome(OSCILLOMETRY).stages["before"]
    assert stage.repeatable == is_repeatable
    assert ("short_trial" in stage.flags) == (cv == 1 and not is_repeatable)


def test_repeatability_and_response(rng):
    test, trial = Procedure([OSCILLOMETRY], sc.Settings()), measure(signals(rng, Z))[1]

    def add(stage, r, verdict="accept_trial"):
        values = trial.impedance.values | {"r5": r}
        impedance = msgspec.structs.replace(trial.impedance, resistance=(r,) * STANDARD.size, values=values)
        made = msgspec.structs.replace(
            trial, t=len(test.outcome(OSCILLOMETRY).trials), stage=stage, impedance=impedance
        )
        test.take(made)
        test.take(Action(0, verdict, key_of(made.t)))
        return test.outcome(OSCILLOMETRY)

    add("before", 0.4)
    assert not add("before", 0.4).stages["before"].repeatable
    assert add("before", 9, "reject_trial").stages["before"].count == 2
    stage = add("before", 0.55).stages["before"]
    assert (stage.cv_percent, stage.repeatable) == (pytest.approx(100 * np.std([0.4, 0.4, 0.55], ddof=1) / 0.45), False)
    assert add("after", 0.36).responded is False
    outcome = add("after", 0.09)
    assert (outcome.change_percent["r5"], outcome.responded) == (pytest.approx(-50), True)


def test_the_real_bursts_of_a_cpap_machine():
    for path in real_files("cpap_resmed/*BRP.edf"):
        found, every = bursts(path)
        for event, magnitude, expected in found:
            assert magnitude == pytest.approx(expected, rel=0.2)
            assert expected > 10 or "polarity_or_timing" in event.flags
        assert np.mean([event.frequencies_hz == pytest.approx((4.17,), abs=0.1) for event in every]) > 0.95


@pytest.mark.parametrize("percent", [-2.5, -1.9, 0.3, 1.9])
@pytest.mark.parametrize("hz", [STANDARD, np.array([5.0, 11, 19]), np.array([5.0])], ids=len)
def test_stated_tones_are_followed_when_the_clock_is_off(rng, hz, percent):
    _, trial = measure(signals(rng, ric(hz), hz, ppm=1e4 * percent, breath_hz=0.283), frequencies_hz=hz.tolist())
    assert trial.impedance.frequencies_hz == tuple(hz)
    assert worst_error(trial.impedance, ric(hz)) < 0.02
    assert ("clock_off" in trial.impedance.flags) == (abs(percent) > 1)


def test_a_tone_that_is_found_just_above_5_hz_still_gives_r5(rng):
    hz = np.array([5.0, 11, 19])
    _, trial = measure(signals(rng, ric(hz), hz, ppm=19000))
    assert trial.impedance.values["r5"] == pytest.approx(0.35, rel=0.02)


def test_ax_ends_at_the_top_tone_if_resonance_lies_above_it():
    hz = np.arange(4.0, 19.1, 0.25)
    values, _, flags = indices(hz, ric(hz, c=0.04))
    area = np.log(19 / 5) / (2 * np.pi * 0.04) - np.pi * 0.001 * (19**2 - 5**2)
    assert (values["ax"], values["fres_hz"]) == (pytest.approx(area, rel=0.001), None)
    assert "ax_to_top_tone" in flags
    assert "ax_to_top_tone" not in indices(hz, ric(hz))[2]
