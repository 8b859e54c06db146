"""Lung sounds: spectra, tones and classifiers."""
