"""Simulated lung sounds with labels."""

import numpy as np
import soundfile


def sound(rng, wheezes, seconds=0.4):
    t = np.arange(round(8000 * seconds)) / 8000
    noise = np.convolve(rng.normal(size=t.size), np.hanning(rng.integers(6, 12)), "same")
    return (noise + wheezes * 3 * np.sin(2 * np.pi * rng.uniform(250, 600) * t)) * rng.uniform(0.005, 0.05)


def write_class_folders(rng, folder, patients=6):
    for label in ("normal", "wheeze"):
        (folder / label).mkdir(parents=True)
        for patient in range(patients):
            for number in range(3):
                soundfile.write(folder / label / f"{label}{patient}_{number}.wav", sound(rng, label == "wheeze"), 8000)
    return folder
