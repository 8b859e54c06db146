"""The process that offers the LSL streams. It only listens to the bus, so no receiver can hold up another process."""

import platform
import threading
import time
from datetime import datetime
from typing import Any, get_args

import msgspec

from acquire.bus.connection import Addresses, Connection
from acquire.bus.messages import Progress, Ready, Start
from acquire.outlet.layout import OutletPlan, Result, alarm_text
from drivers.live.lsl.library import load_pylsl, monotonic_less_lsl
from stream_core.errors import InputError
from stream_core.events import Alarm

NAME = "lsl_outlet"
_TURN_S = 0.04
# In hundreds of samples, for each receiver. One that falls further behind loses the oldest.
_BUFFER = 100
# liblsl sends in the background, and drops what is unsent when a stream closes.
_LAST_SENDING_S = 0.2


class Job(msgspec.Struct, frozen=True):
    """`origin` is the monotonic time at t = 0, or None before the session has started."""

    bus: Addresses
    plan: OutletPlan
    origin: float | None


def run(job: Job, stop: threading.Event) -> None:
    plan = job.plan
    origin = job.origin
    with Connection(job.bus, (*get_args(Result), Alarm, Start, Progress)).join(stop) as bus:
        # Ready first, so that the session's start does not wait for the network.
        bus.send(Ready(NAME))
        measures = {topic: _offer_measures(plan, topic) for topic in plan.topics}
        alarms = _offer(_describe(plan, "alarms", "Markers", ["alarm"], "string")) if plan.table.alarms else None
        while not stop.is_set():
            bus.heartbeat(NAME)
            messages = bus.gather(_TURN_S, False)
            to_lsl = -monotonic_less_lsl()
            for message in messages:
                if isinstance(message, Start):
                    origin = time.monotonic() - (datetime.now().astimezone() - message.at).total_seconds()
                elif isinstance(message, Progress):
                    bus.confirm(NAME, message.batch)
                elif origin is not None and isinstance(message, Alarm) and alarms:
                    alarms.push_sample([alarm_text(message)], origin + message.t + to_lsl)
                elif origin is not None and isinstance(message, Result) and (found := plan.row(message)):
                    measures[found[0]].push_sample(found[1], origin + message.t + to_lsl)
        time.sleep(_LAST_SENDING_S)


def _describe(plan: OutletPlan, topic: str, content: str, labels: list[str], value_type: str) -> Any:
    pylsl = load_pylsl()
    name = f"{plan.table.name} {topic}"
    # The same id in every session lets a receiver reconnect by itself.
    source_id = f"{name} on {platform.node()}"
    info = pylsl.StreamInfo(name, content, len(labels), pylsl.IRREGULAR_RATE, value_type, source_id)
    info.set_channel_labels(labels)
    info.desc().append_child_value("simulated", str(plan.simulated).lower())
    return info


def _offer_measures(plan: OutletPlan, topic: str) -> Any:
    quantities = plan.topics[topic]
    info = _describe(plan, topic, "Measures", ["channel", "flags", *(each.name for each in quantities)], "double64")
    info.set_channel_units(["", "", *(each.unit for each in quantities)])
    names = info.desc().append_child("rig_channels")
    for name in plan.channels:
        names.append_child_value("name", name)
    return _offer(info)


def _offer(info: Any) -> Any:
    try:
        return load_pylsl().StreamOutlet(info, max_buffered=_BUFFER)
    except RuntimeError:
        raise InputError("An LSL stream cannot be offered. Check the network, or remove [lsl_outlet].") from None
