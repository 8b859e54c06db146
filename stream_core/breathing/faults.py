"""The flags that spoil a breath's values. Summaries need them too, so this module must not load numba."""

from stream_core.events import Breath

VOLUME_FAULTS = frozenset(("clipped", "doubtful_zero", "no_flow", "uncalibrated"))


def unfitted_values(breath: Breath) -> tuple[str, ...]:
    """Name the values that mean nothing because the fit behind them is poor."""
    return ("resistance_kpa_s_l", "compliance_l_kpa") if "poor_fit" in breath.flags else ()
