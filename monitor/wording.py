"""Words that the page and the command line share."""

DISCLAIMER = "Research software, not a certified medical device."

FLAG_WORDS = {
    "flat": "flat",
    "clipped": "clipped",
    "gap": "gap",
    "too_short": "too short",
    "poor_fit": "poor fit",
    "incomplete": "cut short",
    "pause": "long pause",
    "no_pressure": "no pressure",
    "no_flow": "no flow",
    "uncalibrated": "unit unknown",
    "not_passive": "R and C not physical",
    "narrow_band": "loop filter too low",
    "undecided": "noise or walk undecided",
}
