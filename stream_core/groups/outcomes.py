"""Which measures are compared between groups, and which of them the user has named as primary."""

import re
from collections.abc import Collection, Mapping, Sequence

from stream_core.errors import InputError, choices

Key = tuple[str, str]
"""A channel and a measure."""
Values = Mapping[Key, Mapping[str, Mapping[str, float]]]
"""By key, group and subject."""

_NO_OUTCOMES = (
    # The quality of a fit or of a recording.
    r"(.*_)?r2|.*_residual|flow_offset_l_s|bev_l|voice_share|(removed_)?beats",
    # On its own range, every loop has nearly the same figures.
    r"(pv|ppp)_(outline_)?(dimension|constant)",
    # Controls, bounds and advice that go with another value.
    r"gaussian_width|(hurst|width)_(low|high|estimate)|p_(shuffled|iaaft)|proposed_.*|ppp_delay_mi_s",
    # The two lines of a bent log-log plot, which H sums up.
    r"(short|long)_hurst|bend_ms",
    # Other forms of the usual indices of impedance.
    r"r19|r5_r19|ric_.*|cp_(r|i|k|alpha)|[rx]_(inspiration|expiration)",
)
_NO_OUTCOME = re.compile("|".join(_NO_OUTCOMES))


def usual_outcomes(values: Values) -> list[Key]:
    """List the measures that are tested unless the user asks for all."""

    def repeats_hurst(channel: str, measure: str) -> bool:
        return measure == "dfa_exponent" and values[channel, measure] == values.get((channel, "hurst"))

    return [key for key in values if not _NO_OUTCOME.fullmatch(key[1]) and not repeats_hurst(*key)]


def primary_outcomes(wishes: Sequence[str], known: Collection[Key]) -> list[Key]:
    """Find what each "[CHANNEL=]MEASURE,..." names. Raises InputError for one that names nothing."""
    found = []
    for wish in wishes:
        channel, _, measures = (part.strip() for part in wish.rpartition("="))
        # "oscillometry" stands for both of its stages.
        offered = [
            key for key in known if channel in ("", key[0], key[0].removesuffix(" before").removesuffix(" after"))
        ]
        if not offered:
            hint = choices(channel, dict.fromkeys(key[0] for key in known))
            raise InputError(f"--primary {wish}: no channel {channel!r} has results that can be compared. {hint}")
        for measure in map(str.strip, measures.split(",")):
            named = [key for key in offered if key[1] == measure]
            if not named:
                hint = choices(measure, dict.fromkeys(key[1] for key in offered))
                raise InputError(f"--primary {wish}: there is no measure {measure!r} that can be compared. {hint}")
            found += named
    return list(dict.fromkeys(found))
