"""Breath-to-breath variability in words, for the page, the report and the command line."""

from collections.abc import Mapping, Sequence
from typing import Any

from monitor.words.flags import in_words
from monitor.words.numbers import number
from monitor.words.table import Table

SERIES = {"interval": "Intervals", "volume": "Volumes"}
_HEADINGS = ("Series", "Variation", "DFA (95% interval)", "Shuffled", "Δα", "Shuffled Δα", "Verdict")


def status(values: Mapping[str, Any], flags: Sequence[str]) -> str:
    """How many breaths were analysed, or how many more are needed."""
    needed = round(values["breaths_needed"])
    counted = round(values["breaths"])
    if needed:
        return f"{needed} more {'breath is' if needed == 1 else 'breaths are'} needed ({counted} so far)."
    parts = [f"{counted} breaths"]
    if values["left_out"]:
        parts.append(f"{values['left_out']:.0f} left out")
    if breaks := round(values["breaks"]):
        parts.append(f"joined across {breaks} {'break' if breaks == 1 else 'breaks'}")
    return ", ".join(parts) + (f". Flagged: {in_words(flags)}." if flags else ".")


def verdict(values: Mapping[str, Any], series: str) -> str:
    """Whether "interval" or "volume" has more memory than the same breaths in random order."""
    dfa, usual, highest = (values[f"{series}_{part}"] for part in ("dfa", "shuffled_dfa", "shuffled_dfa_high"))
    if dfa is None:
        return "no value"
    if dfa > highest:
        return "memory"
    return "alternating" if dfa < 2 * usual - highest else "like random order"


def table(values: Mapping[str, Any]) -> Table:
    """Tabulate each series that has an exponent."""

    def row(series: str) -> tuple[str, ...]:
        parts = ("dfa", "dfa_low", "dfa_high", "shuffled_dfa", "width", "shuffled_width")
        dfa, low, high, *others = (number(values[f"{series}_{part}"]) for part in parts)
        return (
            SERIES[series],
            f"{values[f'{series}_cv']:.0%}",
            f"{dfa} ({low} to {high})",
            *others,
            verdict(values, series),
        )

    return Table(_HEADINGS, [row(series) for series in SERIES if values[f"{series}_dfa"] is not None])
