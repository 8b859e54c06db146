"""Breaths, pauses and apnoeas in what patients and sensors really do."""

import edfio
import numpy as np
import pytest
from scipy.signal import lfilter

import stream_core as sc
from tests.support import real_breathing, trials
from tests.support.breath_scores import detect, matches, peak_f1, tidal_marks
from tests.support.engine import column, only, run_samples
from tests.support.needs import DATA, real_files
from tests.support.patients import RATE, Patient
from tests.support.real_breathing import FLOW, IMPEDANCE, RAW_FLOW


def raised(events, code="apnoea"):
    return [alarm for alarm in only(sc.Alarm, events) if (alarm.code, alarm.state) == (code, "raised")]


def periodic(patient):
    sizes = 1.4 * np.sin(np.pi * np.arange(1, 11) / 11)
    return [part for _ in range(3) for part in (*map(patient.breath, sizes), patient.still(25, 66))]


# The parts of each pattern, with its breaths, apnoeas and pauses.
PATTERNS = {
    "heartbeat in an apnoea": (lambda p: [p.breaths(20), p.still(120, 72), p.breaths(10)], 30, 1, 1),
    "apnoea after two breaths": (lambda p: [p.breaths(2), p.still(60, 70), p.breaths(5)], 7, 1, 1),
    "quiet after deep": (lambda p: [p.breaths(15, 5, 10), p.breaths(20)], 35, 0, 0),
    "quiet after fast and deep": (lambda p: [p.breaths(10), p.breaths(20, 4, 90), p.breaths(20)], 50, 0, 0),
    "panting": (lambda p: [p.breaths(10), p.breaths(40, 0.4, 150), p.breaths(10)], 60, 0, 0),
    "suddenly shallow": (lambda p: [p.breaths(20), p.breaths(30, 0.25)], 50, 0, 0),
    "breath hold": (lambda p: [p.breaths(10), p.breath(3, hold_s=12), p.breaths(10)], 21, 0, 1),
    "periodic": (periodic, 30, 3, 3),
    "a leak begins in an apnoea": (
        lambda p: [p.breaths(20), p.still(30, 70), np.r_[p.still(40, 70), p.breaths(10)] + p.volume / 2], 30, 1, 1,
    ),
}  # fmt: skip


@pytest.mark.parametrize("pattern", PATTERNS)
@pytest.mark.parametrize(("volume", "per_min"), [(0.6, 12), (0.25, 24), (0.02, 45)])
def test_every_breath_apnoea_and_pause_is_counted(pattern, volume, per_min):
    make, *right = PATTERNS[pattern]
    patient = Patient(per_min, volume, per_min)
    events = detect(FLOW, patient.flow(*make(patient)), RATE)
    assert [len(only(sc.Breath, events)), len(raised(events)), len(only(sc.Pause, events))] == right


@pytest.mark.parametrize("per_min", [3, 6, 30, 60, 120, 180])
@pytest.mark.parametrize("channel", [FLOW, RAW_FLOW, IMPEDANCE], ids=["flow", "volts", "belt"])
def test_3_to_180_breaths_a_minute(channel, per_min):
    patient, count = Patient(1, per_min=per_min), max(8, per_min // 3)
    parts = patient.still(1), patient.breaths(count)
    events = detect(channel, patient.belt(*parts) if channel is IMPEDANCE else 3 + patient.flow(*parts), RATE)
    breaths = only(sc.Breath, events)
    assert len(breaths) == count
    assert np.nanmedian(column(breaths, "rate_per_min")) == pytest.approx(per_min, rel=0.06)
    assert not raised(events)


def test_a_newborns_volume():
    patient = Patient(1, 0.008, 55)
    breaths = only(sc.Breath, detect(FLOW, patient.flow(patient.breaths(60)), RATE))
    assert len(breaths) == 60
    assert np.median(column(breaths, "tidal_volume_l")) == pytest.approx(0.008, rel=0.04)


@pytest.mark.parametrize("leak", [0.25, -0.25])
def test_after_a_leak_begins_each_volume_is_right_or_flagged(leak):
    patient = Patient(2)
    breaths = only(sc.Breath, detect(FLOW, patient.flow(patient.breaths(20), patient.breaths(20) + leak), RATE))
    trusted = [breath for breath in breaths if "doubtful_zero" not in breath.flags]
    assert len(breaths) == 40 > len(trusted) >= 37
    np.testing.assert_allclose(column(trusted, "tidal_volume_l"), 0.5, rtol=0.15)


@pytest.mark.parametrize("lost_s", [0.01, 0.15, 3.0])
def test_missing_samples_neither_hide_nor_delay_an_apnoea(lost_s):
    patient = Patient(3)
    before = patient.breaths(20)
    flow = patient.flow(before, patient.still(30, 60), patient.breaths(10))
    whole = detect(FLOW, flow, RATE)
    flow[before.size + 12 * RATE :][: round(lost_s * RATE)] = np.nan
    events = detect(FLOW, flow, RATE)
    assert len(only(sc.Breath, events)) == 30
    assert [alarm.t for alarm in raised(events)] == [pytest.approx(raised(whole)[0].t, abs=0.3)]
    assert [pause.duration for pause in only(sc.Pause, events)] == [pytest.approx(31.5, abs=1)]


def test_a_long_gap_in_ordinary_breathing_is_no_apnoea():
    patient = Patient(4)
    flow = patient.flow(patient.breaths(40))
    flow[60 * RATE : 100 * RATE] = np.nan
    events = detect(FLOW, flow, RATE)
    assert not raised(events)
    assert not only(sc.Pause, events)


@pytest.mark.parametrize("channel", [FLOW, RAW_FLOW, IMPEDANCE], ids=["flow", "volts", "belt"])
def test_no_breathing_from_the_start_is_a_technical_alarm(channel):
    patient = Patient(5)
    parts = patient.still(100), patient.breaths(5)
    events = detect(channel, patient.belt(*parts) if channel is IMPEDANCE else patient.flow(*parts), RATE)
    alarms = [(alarm.category, alarm.state, alarm.t) for alarm in only(sc.Alarm, events)]
    assert alarms == [
        ("technical", "raised", pytest.approx(21, abs=1)),
        ("technical", "cleared", pytest.approx(102, abs=1)),
    ]
    assert len(only(sc.Breath, events)) == 5


@pytest.mark.parametrize("rate", [5, 15, 50])
def test_a_thermistor_that_is_8_counts_deep(rng, rate):
    t = np.arange(60 * rate) / rate
    events = detect(IMPEDANCE, np.round(410 + 4 * np.sin(2 * np.pi * t / 8) + rng.normal(0, 0.35, t.size)), rate)
    assert len(only(sc.Breath, events)) in (7, 8)
    assert not [alarm for alarm in only(sc.Alarm, events) if alarm.priority == "high"]


@pytest.mark.parametrize("channel", [RAW_FLOW, IMPEDANCE], ids=["flow", "belt"])
def test_an_idle_sensors_wander_is_no_breathing(rng, channel):
    patient = Patient(9)
    wander = lfilter([0.8], [1, -0.95], rng.normal(size=60 * RATE)) + rng.normal(size=60 * RATE)
    breathing = (patient.belt if channel is IMPEDANCE else patient.flow)(patient.breaths(15))
    breaths = only(sc.Breath, detect(channel, np.round(np.r_[wander, 5000 * (breathing - breathing[0])]), RATE))
    assert len(breaths) == 15
    assert breaths[0].t > 59


@pytest.mark.parametrize(("share", "per_min"), [(0.08, 15), (0.04, 24), (0.1, 12)])
def test_breaths_are_counted_on_a_belt_that_has_slipped(rng, share, per_min):
    t = np.arange(45 * 60 * RATE // per_min) / RATE * per_min / 60
    belt = (1 - np.cos(2 * np.pi * t)) * np.where((t < 15) | (t > 35), 1, share)
    events = detect(IMPEDANCE, belt + rng.normal(0, 0.001, t.size), RATE)
    assert len(only(sc.Breath, events)) == 45
    assert not raised(events)


def test_the_heartbeat_on_a_belt_is_no_slipped_breathing():
    patient = Patient(10)
    events = detect(IMPEDANCE, patient.belt(patient.breaths(20), patient.still(90, 45), patient.breaths(5)), RATE)
    assert (len(only(sc.Breath, events)), len(raised(events))) == (25, 1)


def test_a_flickering_last_bit_is_no_breathing(rng):
    drift = np.convolve(rng.normal(size=12000), np.hanning(100), "same")
    assert not only(sc.Breath, detect(FLOW, 0.01 * (drift > 0), RATE))


@pytest.mark.parametrize("channel", [FLOW, IMPEDANCE], ids=["flow", "belt"])
def test_findings_do_not_depend_on_frame_size(channel):
    patient = Patient(6)
    parts = patient.breaths(6), patient.still(35, 70), patient.breaths(20, 2, 90), patient.breaths(4)
    values = patient.belt(*parts) if channel is IMPEDANCE else patient.flow(*parts)
    values[[700, 3000]] = values[4000:4600] = np.nan
    runs = [detect(channel, values, RATE, chunk) for chunk in (7, 130, values.size)]
    found = [[event for event in run if not isinstance(event, sc.Metric)] for run in runs]
    assert found[0] == found[1] == found[2]
    assert raised(found[0])


def test_reversed_flow_is_flagged():
    patient = Patient(7)
    flow = patient.flow(patient.breaths(20))
    flagged = [sum("polarity" in b.flags for b in only(sc.Breath, detect(FLOW, x, RATE))) for x in (flow, -flow)]
    assert flagged[0] == 0
    assert flagged[1] > 12


@pytest.mark.parametrize("names", [("Pes", "Paw"), ("Gastric pressure", "Pressure"), ("P_oes", "Mouth pressure")])
def test_airway_pressure_is_preferred(names):
    channels = (FLOW, *(sc.Channel(name, "pressure", "kPa") for name in names))
    analysis = sc.Engine([sc.Stream("rig", RATE, channels)]).describe()
    assert analysis.pressure_channel == names[1]
    assert repr(names[1]) in analysis.notes[0]


def test_a_sample_lost_in_inspiration_costs_the_volume_but_not_the_breath():
    patient = Patient(8)
    before = patient.breaths(10)
    flow = patient.flow(before, patient.breaths(10))
    flow[before.size + 50] = np.nan
    breaths = only(sc.Breath, run_samples([FLOW], flow, RATE))
    assert len(breaths) == 20
    assert ("gap" in breaths[10].flags, breaths[10].values["tidal_volume_l"]) == (True, None)


def test_chest_impedance_against_its_annotators():
    real_files("bidmc/*")
    assert np.mean([peak_f1(trace) for trace in real_breathing.bidmc(DATA)]) >= 0.97


def test_all_of_a_devices_own_onsets_are_found():
    real_files("howe_shutter/*")
    for trace in real_breathing.howe_shutter(DATA):
        events = detect(trace.channel, trace.values, trace.rate)
        onsets, marks = [breath.t for breath in only(sc.Breath, events)], tidal_marks(trace.marks[0], events)
        assert len(trace.marks[0]) - len(marks) == (6 if trace.name == "slow_spirometry" else 0)
        # The device does not mark the inspiration that the file begins with.
        assert matches(onsets, marks, 0.3) == len(marks) == len(onsets) - 1


def test_real_breathing_raises_no_apnoea_and_does_not_look_reversed():
    real_files("gracia_tidal/*")
    for trace in (*real_breathing.gracia(DATA), *real_breathing.nasal(DATA), *real_breathing.howe_mouth(DATA)):
        events = detect(trace.channel, trace.values, trace.rate)
        assert not raised(events), trace.name
        assert not any("polarity" in breath.flags for breath in only(sc.Breath, events)), trace.name


def test_every_apnoea_of_the_cpap_machine_is_a_pause():
    for path in real_files("cpap_resmed/*BRP.edf"):
        flow = edfio.read_edf(path, lazy_load_data=False).signals[0].data
        for end in trials.SCORED_APNOEAS[path.name[:8]]:
            pauses = only(sc.Pause, detect(FLOW, flow[(end - 300) * 25 : (end + 25) * 25], 25))
            assert any(pause.t < 295 < pause.t + pause.duration for pause in pauses), end
