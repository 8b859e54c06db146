"""Which visit a message belongs to, from lists of messages."""

import stream_core as sc
from acquire.bus.messages import Command, EngineCommand, StateUpdate, VisitChange
from acquire.visits.sorting import VisitSorter
from drivers.visit import Visit
from stream_core.engine.state import EngineState

ORDER = EngineCommand(1, 10.0, Command("subject"), VisitChange(1, Visit.new(sc.Subject("B"))))
ENGINE_FOLLOWS = StateUpdate(EngineState(), 1, visit=1, visit_began_s=10.0)
METRIC = sc.Metric(9.0, "flow", {}, ())
MARKER = sc.Marker(11.0, "cough")


def owners(*messages):
    sorter = VisitSorter()
    found = []
    for message in messages:
        sorter.take(message)
        if not isinstance(message, EngineCommand | StateUpdate):
            found.append(sorter.visit_of(message))
    return found


def test_results_stay_with_the_last_subject_until_the_engine_follows():
    assert owners(MARKER, ORDER, MARKER, METRIC, ORDER, ENGINE_FOLLOWS, METRIC) == [0, 1, 0, 1]


def test_a_late_window_of_the_further_methods_belongs_to_nobody():
    old = sc.Measure(9.0, "flow", "dfa", 4.0, {}, ())
    new = sc.Measure(15.0, "flow", "dfa", 4.0, {}, ())
    assert owners(old, ORDER, old, ENGINE_FOLLOWS, old, new) == [0, None, None, 1]
