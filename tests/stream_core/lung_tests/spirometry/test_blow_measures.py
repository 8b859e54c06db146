import numpy as np
import pytest
from scipy.optimize import brentq

import stream_core as sc
from tests.support import blows
from tests.support.blows import forced, half_sine, manoeuvre, seconds, still, tidal
from tests.support.needs import DATA, real_files


def test_the_standard_waveforms():
    count = len(real_files("spirometry_waveforms/*.wf"))
    waveforms = list(blows.standard_waveforms(DATA))
    assert len(waveforms) == count
    for each in waveforms:
        blow, true = sc.spirometry(each.flow, each.rate), each.true
        assert blow.fev1_l == pytest.approx(true["FEV1"], abs=0.025), each.name
        assert blow.pef_l_s == pytest.approx(true["PEF"], rel=0.03, abs=0.15), each.name
        assert "clipped" not in blow.flags
        if "FVC" in true:
            assert blow.fvc_l == pytest.approx(true["FVC"], abs=0.025), each.name
        if "FEF2575" in true:
            assert blow.fef25_75_l_s == pytest.approx(true["FEF2575"], abs=0.05), each.name


def test_real_adults():
    real_files("mbds_loops/fmbds.csv")
    loops = list(blows.mbds_loops(DATA))
    assert len(loops) == 97
    for each in loops:
        blow = sc.spirometry(each.flow, each.rate)
        assert blow.fvc_l == pytest.approx(each.true["FVC"], abs=0.005)
        assert blow.pef_l_s == pytest.approx(-each.flow.min(), rel=0.03)
        assert 0.45 < blow.fev1_fvc < 1
        assert not {"cough", "clipped", "doubtful_zero", "early_closure", "abrupt_end"} & set(blow.flags)


@pytest.mark.parametrize("rate", [100, 256, 8000])
def test_values_match_a_closed_form(rate):
    fvc, tau, rise = 4.0, 0.6, 0.04

    def volume(t):
        return fvc * (1 - (tau * np.exp(-t / tau) - rise * np.exp(-t / rise)) / (tau - rise))

    peak_at = np.log(tau / rise) * tau * rise / (tau - rise)
    pef = fvc / (tau - rise) * (np.exp(-peak_at / tau) - np.exp(-peak_at / rise))
    zero = peak_at - volume(peak_at) / pef
    quarter, three_quarters = (brentq(lambda t, v=v: volume(t) - v, 0, 9) for v in (1, 3))
    flow = np.r_[tidal(2, rate=rate), manoeuvre(forced(fvc, tau, 7, rise, rate), fivc=3.9, rate=rate)]
    blow = sc.spirometry(flow, rate)
    assert blow.t == pytest.approx(9.7 + zero, abs=0.005)
    expected = fvc, volume(zero + 1), volume(zero), 3.9
    assert (blow.fvc_l, blow.fev1_l, blow.bev_l, blow.fivc_l) == pytest.approx(expected, abs=0.01)
    assert (blow.pef_l_s, blow.fef25_75_l_s) == pytest.approx((pef, 2 / (three_quarters - quarter)), rel=0.01)
    assert blow.fev075_l == pytest.approx(volume(zero + 0.75), abs=0.01)
    assert blow.fet_s == pytest.approx(brentq(lambda t: volume(t) - 3.975, 0, 9) + 1 - zero, abs=0.03)
    assert blow.flags == ()
    assert max(blow.curve.volume_l) == pytest.approx(fvc, abs=0.01)


T = seconds(6)
FAULTY = {
    "slow_start": manoeuvre(np.r_[np.full(120, -0.6), forced(3.64)]),
    "hesitation": manoeuvre(hold=2.5),
    "cough": manoeuvre(forced(4.5) * (1 - 0.9 * np.exp(-(((T - 0.5) / 0.06) ** 2))), fivc=3.8),
    "early_closure": manoeuvre(forced() * (T < 0.7), fivc=2.9),
    "glottic_closure": manoeuvre(forced(tau=0.9) * (T < 1.6), fivc=3.3),
    "no_plateau": manoeuvre(forced(length=2.2), fivc=3.9),
    "not_full": manoeuvre(fivc=4.3),
    "doubtful_zero": np.r_[forced(length=12) - 0.05, forced(length=4) * 0 - 0.05],
    "clipped": manoeuvre(forced(5).clip(-6), fivc=4),
    "blunt_peak": manoeuvre(np.r_[-2.6 * np.tanh(seconds(1.2) / 0.03) + 0.2 * seconds(1.2), -2.36 * np.exp(-T / 0.4)]),
}


@pytest.mark.parametrize("flag", FAULTY)
def test_each_fault_has_its_flag_and_no_other(flag):
    assert sc.spirometry(FAULTY[flag], 200).flags == (flag,)


@pytest.mark.parametrize("stop_s", [2.6, 3, 4.5])
@pytest.mark.parametrize("stopping_s", [0.05, 0.4])
@pytest.mark.parametrize("then", [still(3), np.full(2800, -0.01), half_sine(3, 1.5)], ids=["still", "drift", "inhales"])
def test_a_blow_that_is_cut_off_has_no_plateau(rng, stop_s, stopping_s, then):
    flow = np.r_[blows.obstructed(stop_s, stopping_s), then]
    flags = sc.spirometry(flow + rng.normal(0, 0.01, flow.size), 200).flags
    assert {"no_plateau", "abrupt_end"} <= set(flags)


def test_real_blows_that_are_cut_off_are_mostly_noticed():
    real_files("mbds_loops/fmbds.csv")
    found = [sc.spirometry(blows.cut_off(each, share=0.85), each.rate) for each in blows.mbds_loops(DATA)]
    assert sum(not blows.CUT_OFF_FLAGS.isdisjoint(blow.flags) for blow in found) >= 80


@pytest.mark.parametrize("fvc", [0.5, 0.9, 1.4])
@pytest.mark.parametrize("fall", [lambda x: 1 - x, lambda x: np.cos(np.pi / 2 * x)], ids=["straight", "convex"])
def test_a_childs_quick_ending_is_no_fault(fvc, fall):
    t = seconds(0.7)
    shape = fall(t / 0.7) * np.minimum(1, t / 0.04)
    blow = sc.spirometry(np.r_[-fvc * 200 * shape / shape.sum(), still(2)], 200)
    assert (blow.fvc_l, blow.flags) == (pytest.approx(fvc, abs=0.005), ())


@pytest.mark.parametrize(("stop_s", "has_value"), [(0.6, False), (0.9, True)])
def test_fev075_is_absent_if_the_blow_stopped_before_it(stop_s, has_value):
    blow = sc.spirometry(forced(1.5) * (stop_s > T), 200)
    assert "early_closure" in blow.flags
    assert np.isfinite(blow.fev075_l) == has_value


def test_a_blow_of_15_s_needs_no_plateau():
    assert sc.spirometry(forced(3, 5, 16), 200).flags == ()
    assert sc.spirometry(forced(3, 5, 13), 200).flags == ("no_plateau",)


def test_the_largest_blow_is_taken():
    flow = np.r_[manoeuvre(fvc=3.5), tidal(2), manoeuvre(fvc=4.2), tidal(1), manoeuvre(fvc=4.0)]
    assert sc.spirometry(flow, 200).fvc_l == pytest.approx(4.2, abs=0.01)


@pytest.mark.parametrize("offset", [-0.06, 0.04])
def test_an_offset_is_learnt_in_still_air(offset):
    flow = np.r_[still(3), tidal(2), manoeuvre()]
    blow = sc.spirometry(flow + offset + np.random.default_rng(0).normal(0, 0.01, flow.size), 200)
    assert (blow.fvc_l, blow.flags) == (pytest.approx(4, abs=0.025), ())


def test_without_still_air_only_a_clear_imbalance_of_the_breaths_is_an_offset():
    assert sc.spirometry(np.r_[tidal(8), manoeuvre()] - 0.03, 200).fvc_l == pytest.approx(4, abs=0.025)
    warmed = np.where(tidal(8) < 0, 1.1, 1) * tidal(8)
    assert sc.spirometry(np.r_[warmed, manoeuvre()], 200).fvc_l == pytest.approx(4, abs=0.005)


def test_a_breath_just_before_the_blow_is_no_part_of_it():
    blow = sc.spirometry(np.r_[tidal(4), forced()], 200)
    assert (blow.fvc_l, blow.flags) == (pytest.approx(4, abs=0.025), ())


def test_values_after_a_hole_are_absent():
    late, early = manoeuvre(), manoeuvre()
    late[700:705] = early[400:405] = np.nan
    blow = sc.spirometry(late, 200)
    assert blow.flags == ("gap",)
    assert np.isnan(blow.fvc_l)
    assert blow.fev1_l == sc.spirometry(manoeuvre(), 200).fev1_l
    assert set(sc.spirometry(early, 200).values.values()) == {None}


@pytest.mark.parametrize(
    "flow", [[], [1.0], still(9), np.full(900, np.nan), tidal(6), tidal(6)[320:], half_sine(3, 2)], ids=range(7)
)
def test_no_blow_gives_no_values(flow):
    blow = sc.spirometry(flow, 200)
    assert (blow.flags, set(blow.values.values())) == (("no_blow",), {None})


@pytest.mark.parametrize("arguments", [([[1, 2]], 100), (["a"], 100), ([1], 5), ([1], np.nan), ([1], "fast")])
def test_bad_input_is_refused(arguments):
    with pytest.raises(sc.InputError):
        sc.spirometry(*arguments)


def test_btps_matches_the_textbook_table():
    assert [sc.btps_factor(celsius) for celsius in (20, 25, 30, 37)] == pytest.approx(
        [1.102, 1.075, 1.045, 1], abs=1e-3
    )
    assert sc.spirometry(forced(), 200, btps=1.1).fvc_l == pytest.approx(4.4, abs=0.005)
    with pytest.raises(sc.InputError, match="pressure_kpa must be 50 to 110"):
        sc.btps_factor(20, 760)
