"""Reading the cause of an alarm from its message."""

import numpy as np
import pytest

import stream_core as sc
from acquire.review.alarm_causes import cause_of
from stream_core.processing.quantity import Quantity

NAMES = "hurst", "width", "peak_alpha", "h_slope", "rate_per_min", "resistance_kpa_s_l", "tone_share"
QUANTITIES = [Quantity(name, name.upper()) for name in NAMES]


@pytest.mark.parametrize(
    ("complaint", "lasted_s", "trends"),
    [
        ("H 0.61 → 0.85 for 489 s. The signal has changed", 489, ["hurst"]),
        ("a further change, slope of h(q) -0.01 → 0.20 for 31 s. The signal has changed", 31, ["h_slope"]),
        ("resistance 0.25 → 0.55 kPa·s/L for 40 s. Airways may have narrowed", 40, ["resistance_kpa_s_l"]),
        ("power at 400–560 Hz -21.0 → -8.5 dB for 9 s. The sound has changed", 9, []),
        ("rate_per_min 31.2, above 30 for 60 s", 60, ["rate_per_min"]),
        ("apnoea, no breath for 20 s", 20, ["rate_per_min"]),
        ("wheeze near 400 Hz in 35% of the last 30 s. Listen", 30, ["tone_share"]),
        ("in words of some later version", 0, []),
    ],
)
def test_the_messages_that_recordings_hold(complaint, lasted_s, trends):
    cause = cause_of(f"H for 3 s: {complaint}", "H for 3 s", QUANTITIES)
    assert (cause.lasted_s, cause.trends) == (lasted_s, trends)


def test_the_message_of_todays_engine(rng):
    stream = sc.Stream("s", 250, (sc.Channel("x", "other", ""),))
    values = rng.normal(size=250 * 600)
    values[250 * 400 :] = np.convolve(values[250 * 400 :], np.ones(30), "same")
    events = sc.Engine([stream]).push([sc.Frame(stream, 0, values[:, None])])
    alarm = next(event for event in events if isinstance(event, sc.Alarm) and event.code == "shift")
    cause = cause_of(alarm.message, "x", QUANTITIES)
    assert alarm.t - cause.lasted_s == pytest.approx(400, abs=20)
    assert len(cause.trends) == 1
