"""The weights of the detectors' features. `python -m benchmarks.fit_sounds` fits them, and writes this file.

They were fitted to simulated sounds, to speech from espeak-ng, and to a part of each of these sets, with its labels:

- SPRSound: Zhang and others (2022), recorded and labelled at Shanghai Children's Medical Center.
- The ICBHI 2017 respiratory sound database: Rocha and others.
- The KAUH lung sounds: Fraiwan and others (2021).
- The crying babies of ESC-10: K. J. Piczak.
"""

TONE = {
    "height": 6.151,
    "excess": 1.095,
    "sharpness": 0.3644,
    "rise": 0.1456,
    "loudness": 0.1324,
    "odd_pitch": -3.29,
    "octave": 0.1916,
    "slope": -0.4987,
    "spread": 1.513,
    "level_after": -0.07256,
    "flutter": -0.2704,
    "low_rise": -0.2492,
    "middle_rise": -0.09037,
    "middle_jumps": 0.9589,
    "returns": 0.9015,
    "constant": -31.49,
}
CRACKLE = {
    "width": -0.9292,
    "extra_width": -1.016,
    "breath_loudness": 0.1964,
    "breath_trend": -0.08192,
    "ringing": -0.149,
    "lower_middle_share": -0.2789,
    "low_share": -0.04574,
    "thump": -0.06803,
    "returns": 0.4798,
    "constant": 0.274,
}
VOICE = {
    "ridges": -5.714,
    "upper_ridges": -0.6262,
    "low_ridges": -8.64,
    "short_ridges": 18.41,
    "gliding_ridges": -2.274,
    "fluttering_ridges": 10.63,
    "upper_rise": -0.2485,
    "upper_jumps": 3.075,
    "upper_share_now": 0.15,
    "loudness_now": 0.1034,
    "upper_jumps_now": 0.616,
    "constant": -8.719,
}
