"""Quality flags in words."""

from collections.abc import Iterable, Mapping

FLAG_WORDS = {
    "flat": "flat",
    "clipped": "clipped",
    "gap": "gap",
    "few_missing": "only a few segments left out",
    "too_short": "too short",
    "poor_fit": "poor fit",
    "inverted_spectrum": "Δα unsure (h rises with q)",
    "narrow_scales": "scales span too little",
    "noise_floor": "mostly sensor noise",
    "oscillation": "describes the oscillation",
    "parted": "filtered breathing",
    "no_breathing": "no breathing",
    "dropout": "a dropout was analysed as signal",
    "many_removed": "over a tenth of the beats removed",
    "no_qrs": "no clear heartbeats: lead off?",
    "incomplete": "cut short",
    "pause": "long pause",
    "doubtful_zero": "zero line in doubt",
    "polarity": "looks reversed: check polarity",
    "no_pressure": "no pressure",
    "no_flow": "no flow",
    "uncalibrated": "unit unknown",
    "not_passive": "R and C not physical",
    "narrow_band": "loop filter too low",
    "unrelated_pressure": "pressure does not follow flow",
    "off_scale": "loop off the scale: check units",
    "no_oscillation": "no oscillation",
    "few_breaths": "under three breaths",
    "cut_short": "cut short",
    "little_usable": "under half usable",
    "polarity_or_timing": "negative resistance: check polarity and timing",
    "harmonic_on_tone": "breathing beats with a tone: breathe a little faster or slower",
    "breathing_on_slow_tone": "breathing under a tone slower than 2 Hz: use faster tones",
    "constant_phase_withheld": "constant-phase fit withheld",
    "short_trial": "a trial is too short for the age",
    "low_coherence": "low coherence",
    "ax_to_top_tone": "resonance above the top tone: AX only up to that tone",
    "clock_off": "the sensor's clock is over 1% off: check its rate",
    "test_load_failed": "test load not met",
    "too_slow": "rate too low",
    "no_matches": "no templates match",
    "no_minimum": "no lag found",
    "no_saturation": "no dimension found",
    "random": "looks random",
    "no_linear_part": "no straight part: not an exponent",
    "crossover": "crossover",
    "hum": "mains hum or a steady tone",
    "voice": "speech or crying left out",
    "cough": "a cough left out",
    "plug_in_failed": "the plug-in failed",
    "skipped": "skipped to keep up",
    "regular": "too regular to analyse",
    "many_left_out": "over a tenth of the breaths left out",
    "volume_too_short": "too few usable volumes",
    "volume_regular": "volumes too regular to analyse",
    "volume_poor_fit": "poor fit of volumes",
    "undecided": "noise or walk undecided",
}


def in_words(flags: Iterable[str]) -> str:
    """List flags in words. One that has no words keeps its name."""
    return ", ".join(FLAG_WORDS.get(flag, flag) for flag in flags)


def flag_counts(counts: Mapping[str, int], total: int) -> str:
    """Say how many of `total` results had each flag, as in "clipped 3/20"."""
    return ", ".join(f"{in_words([flag])} {count}/{total}" for flag, count in counts.items())
