"""Wavelet transforms, and the multifractal spectra that follow from them."""
