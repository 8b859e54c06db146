import msgspec
import numpy as np
import pytest

import stream_core as sc
from drivers.simulator.patient import simulate
from monitor.drawing.svg_chart import chart
from stream_core.methods.planning import METHODS
from stream_core.methods.runner import MethodRunner
from stream_core.pictures import MethodPicture
from tests.support.engine import column, only, run_recording, run_samples
from tests.support.needs import ROOT

SOUND = sc.Channel("chest", "sound")


def test_a_measure_is_its_function_of_the_window_at_any_chunk_size(rng):
    x = rng.normal(size=9000)
    tables = {"chest": {"measures": "entropy,rs", "measure_window_s": 2, "measure_hop_s": 1, "entropy_m": 1}}
    whole, chunked = (run_samples([SOUND], x, 1000, chunk, **tables) for chunk in (None, 333))
    assert whole == chunked
    entropies = [event for event in only(sc.Measure, whole) if event.method == "entropy"]
    assert [event.t for event in entropies] == list(range(2, 10))
    expected = [sc.sample_entropy(x[start : start + 2000], 1).value for start in range(0, 7001, 1000)]
    np.testing.assert_allclose(column(entropies, "sample_entropy"), expected)
    assert only(sc.Metric, whole) == only(sc.Metric, run_samples([SOUND], x, 1000))


def test_no_window_reaches_across_a_gap(rng):
    stream = sc.Stream("s", 1000, (SOUND,))
    engine = sc.Engine(
        [stream], sc.Settings.from_tables({"all": {"measures": "dfa", "measure_window_s": 2, "measure_hop_s": 2}})
    )
    frames = [
        sc.Frame(stream, start, rng.normal(size=(size, 1))) for start, size in ((0, 3000), (4000, 1000), (6000, 2000))
    ]
    found = only(sc.Measure, engine.push(frames) + engine.finish())
    assert [(event.t, event.duration, event.flags) for event in found] == [
        (2, 2, ()),
        (5, 1, ("too_short",)),
        (8, 2, ()),
    ]


@pytest.mark.parametrize("case", ["usual", "flat", "missing", "brief", "steps"])
def test_every_method_gives_its_values_or_a_reason_and_can_be_drawn(rng, case):
    channels = (SOUND, sc.Channel("lead", "ecg"), sc.Channel("flow", "flow", "L/s"))
    t = np.arange(90 if case == "brief" else 9000) / 1000
    usual = np.c_[np.sin(1900 * t), np.exp(-(((t % 0.8 - 0.4) / 0.015) ** 2)), np.sin(4 * t)] + rng.normal(
        0, 0.02, (t.size, 3)
    )
    samples = {
        "flat": 0 * usual,
        "missing": np.where(t[:, None] == 3, np.nan, usual),
        "steps": 0 * usual + (t[:, None] > 8.9),
    }
    stream = sc.Stream("s", 1000, channels)
    tables = {"chest": {"measures": "all"}, "lead": {"measures": "beats"}, "flow": {"measures": "lyapunov,scalogram"}}
    engine = sc.Engine([stream], sc.Settings.from_tables(tables | {"all": {"measure_whole": True}}))
    events = only(sc.Measure, engine.push([sc.Frame(stream, 0, samples.get(case, usual))]) + engine.finish())
    assert {event.method for event in events} == set(METHODS)
    for event in events:
        assert set(event.values) <= set(METHODS[event.method].values)
        assert event.flags or any(value is not None for value in event.values.values()), event
        assert event.flags or case in ("usual", "steps")
    for picture in only(MethodPicture, engine.take_pictures()):
        drawn = [chart(plot) for plot in msgspec.json.decode(msgspec.json.encode(picture), type=MethodPicture).plots]
        assert case != "usual" or (drawn and all(drawn)), picture.method


def test_names_of_values_are_unique_and_documented():
    names = [name for method in METHODS.values() for name in method.values]
    assert len(set(names)) == len(names)
    page = (ROOT / "docs" / "measures.md").read_text("utf-8")
    assert [
        name for name in (*METHODS, *names) if f"`{name}`" not in page and "peak" not in name and "level" not in name
    ] == []


def test_a_limit_watches_a_wheeze_whose_phase_comes_from_flow():
    limit = {"measure": "tone_share", "channel": "chest_1", "above": 0.2, "for_s": 4}
    for scenario, label, alarms in (("obstructive", "expiratory tone at 4", 1), ("healthy", "no tone", 0)):
        recording = simulate(scenario, 1, 16, ["chest_1", "fot_flow"])
        events = run_recording(recording, chest_1={"measures": "tones"}, alarms={"limit": [limit]})
        assert {event.label[: len(label)] for event in only(sc.Measure, events) if event.method == "tones"} == {label}
        assert sorted(alarm.code for alarm in only(sc.Alarm, events)) == ["limit", "wheeze"] * alarms


def test_windows_that_come_too_late_are_skipped_and_raise_a_fault(rng):
    stream, settings = sc.Stream("s", 1000, (SOUND,)), sc.Settings.from_tables({"all": {"measures": "rs"}})
    plans = sc.Engine([stream], settings).describe().methods
    ((_, skipped),) = MethodRunner([stream], settings, plans, METHODS, lambda: True).push(
        [sc.Frame(stream, 0, rng.normal(size=(4100, 1)))]
    )
    assert (skipped.values, skipped.flags) == ({"rs_hurst": None}, ("skipped",))
    (alarm,) = sc.Engine([stream], settings, elsewhere=plans).judge(skipped)
    assert (alarm.category, alarm.code) == ("technical", "skipped")


@pytest.mark.parametrize(
    ("tables", "complaint"),
    [
        ({"all": {"measures": "entrpy"}}, "Did you mean 'entropy'"),
        ({"chest": {"measures": "beats"}}, "kind rr or ecg"),
        ({"all": {"measures": "entropy", "measure_window_s": 500}}, "measure_window_s must be"),
        ({"all": {"measures": "multiresolution", "wavelet": "morlet"}}, "no discrete wavelet"),
        ({"alarms": {"limit": [{"measure": "sample_entropy", "below": 1}]}}, "among `measures`"),
    ],
)
def test_settings_that_cannot_work_are_refused_at_once(tables, complaint):
    with pytest.raises(sc.InputError, match=complaint):
        sc.Engine([sc.Stream("s", 8000, (SOUND,))], sc.Settings.from_tables(tables))


def test_flat_and_clipped_are_judged_by_the_channels_kind_and_share(rng):
    def flags(kind, x):
        channel = sc.Channel("c", kind, limits=(-9, 9))
        events = run_samples([channel], x, 100, all={"measures": "entropy,mfdfa", "measure_whole": True})
        return [{"flat", "clipped"} & set(event.flags) for event in only(sc.Measure, events)]

    x = rng.normal(size=2000)
    x[500:800], x[1000] = 0, 9
    assert (flags("flow", x), flags("eeg", x)) == ([set()] * 2, [{"flat"}] * 2)
    assert flags("flow", (5 * x).clip(-9, 9)) == [{"clipped"}] * 2
