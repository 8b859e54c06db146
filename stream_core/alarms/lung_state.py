"""What the alarms on impedance and blows hand on when the analysis starts again.

Recordings store these as JSON. So they hold no NaN or infinity, and a field that is added needs a default.
"""

import msgspec

from stream_core.events import Baseline, Stage
from stream_core.settings.alarms import Limit

# The names of the two baselines, in the place of a channel's.
IMPEDANCE_BASELINE = "lung_impedance"
BLOW_BASELINE = "lung_blows"
LUNG_BASELINES = (IMPEDANCE_BASELINE, BLOW_BASELINE)

# Values by name. One that is absent or unreliable is left out.
Known = dict[str, float]


class ImpedanceSample(msgspec.Struct, frozen=True):
    """The values of one second of oscillation, kept to learn a baseline from."""

    t: float
    values: Known


class ImpedanceBaselineState(msgspec.Struct, omit_defaults=True):
    """The baseline so far. While it `is_open`, further `samples` still improve it."""

    baseline: Baseline | None = None
    is_open: bool = True
    samples: list[ImpedanceSample] = []
    seconds: int = 0
    """Of oscillation that have been learnt from."""
    latest_t: float | None = None


class ImpedanceShiftState(msgspec.Struct, omit_defaults=True):
    """The latest distances from the baseline, and the alarm that stands. Lists have an item for each kind of change."""

    recent: list[list[float]] = []
    mean_square: float = 0.0
    """Of the resistance's distance from the baseline while there is no alarm: how much this subject wanders."""
    change: int | None = None
    """Which kind of change the standing alarm tells of."""
    count: int = 0
    raised_at: float = 0.0
    levels: list[float] = []
    """How far each kind had gone at the standing alarm. A further change is measured from there."""
    settling_s: int = 0


class KeptBlow(msgspec.Struct):
    """The acceptable values of one blow."""

    t: float
    stage: Stage
    values: Known
    is_rejected: bool = False


class LungLimitState(msgspec.Struct, omit_defaults=True):
    """One limit on a value of impedance or of a blow. A side is -1 below the limit, 1 above it and 0 within."""

    number: int
    limit: Limit
    side: int = 0
    latest_side: int = 0
    lasted_s: float = 0.0
    """For how much oscillation the value has been on `latest_side`."""
    unusable: int = 0
    """The number of values in a row that could not be judged."""


class LungAlarmState(msgspec.Struct, omit_defaults=True):
    """`channel` is the flow whose impedance is watched, once one has had an oscillation."""

    channel: str | None = None
    has_breathed: bool = False
    is_after_bronchodilator: bool = False
    unusable_s: int = 0
    learning: ImpedanceBaselineState = msgspec.field(default_factory=ImpedanceBaselineState)
    shift: ImpedanceShiftState = msgspec.field(default_factory=ImpedanceShiftState)
    blows: list[KeptBlow] = []
    given_blow_baseline: Baseline | None = None
    limits: list[LungLimitState] = []
