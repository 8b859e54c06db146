"""Scaling estimators and their kernels."""
