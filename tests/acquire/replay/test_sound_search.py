from types import SimpleNamespace

import pytest
from msgspec.structs import replace

from acquire.bus import wire
from acquire.bus.connection import QUEUE_LENGTH
from acquire.bus.messages import SoundResults
from acquire.replay.seeking import full_speed_batch_s
from acquire.replay.sound_search import SearchPlan, SoundSearch
from drivers.simulator.patient import simulate
from stream_core import Engine
from stream_core.engine.warm_up import warm_up
from stream_core.events import ChangedSetting, Measure
from stream_core.numeric.jit import NotCachedError
from stream_core.settings.analysis import Settings
from stream_core.signals import Channel, Stream

RIG = simulate("healthy", 1, 18)
PLAN = SearchPlan(Settings(), Engine(RIG.streams).describe().detectors)
LOST_AT_S = 8


@pytest.fixture(scope="module")
def batches():
    """Each batch's end and frames, and what the player sends of it. One batch is lost."""
    warm_up()
    search = SoundSearch(RIG.streams, PLAN)
    return [
        (t, frames, wire.decode(wire.encode(SoundResults(search.results(frames)))).measures)
        for t, frames in RIG.batches(2)
        if t != LOST_AT_S
    ]


def analysed(batches, given=lambda measures: measures, change_at_s=None):
    engine = Engine(RIG.streams, elsewhere={})
    events = []
    for t, frames, measures in batches:
        engine.take_results(given(measures))
        events += engine.push(frames)
        if t == change_at_s:
            change = engine.action_to_change(engine.now + 1e-7, [ChangedSetting("sound", "scale_count", None, 9)])
            events += engine.push([], passing=[change])
    return events + engine.finish()


def marked(measures):
    return [replace(each, label="given") for each in measures]


def test_the_events_are_the_same_with_all_some_or_none_of_the_players_results(batches):
    assert analysed(batches) == analysed(batches, lambda measures: measures[::3]) == analysed(batches, lambda _: ())


def test_the_engine_searches_no_window_that_it_is_given_until_its_settings_change(batches):
    def given_ends(events):
        return sorted(each.t for each in events if isinstance(each, Measure) and each.label == "given")

    sent = sorted(each.t for _, _, measures in batches for each in measures)
    assert sent[0] < LOST_AT_S < sent[-1]
    assert given_ends(analysed(batches, marked)) == sent
    # After the gap the changed engine's windows lie where the player's do.
    assert given_ends(analysed(batches, marked, change_at_s=4)) == [t for t in sent if t < 4]


def test_in_the_first_run_the_player_leaves_compiling_and_searching_to_the_engine(monkeypatch):
    def not_cached(groups):
        raise NotCachedError

    monkeypatch.setattr("stream_core.engine.warm_up.warm_up", not_cached)
    search = SoundSearch(RIG.streams, PLAN)
    assert not any(search.results(frames) for _, frames in RIG.batches(9))


@pytest.mark.parametrize(("rate", "channels"), [(48000, 1), (8000, 64), (25, 200)])
def test_batches_at_full_speed_fit_the_bus(rate, channels):
    stream = Stream("device", rate, tuple(Channel(f"c{n}", "sound") for n in range(channels)))
    recording = SimpleNamespace(streams=[stream])
    events_per_second = Engine([stream]).describe().events_per_second
    span_s = full_speed_batch_s(recording, events_per_second)
    assert 8 * channels * (span_s * rate + 1) < wire.MAX_PART_BYTES
    assert 4 * span_s * events_per_second < QUEUE_LENGTH
