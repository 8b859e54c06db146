"""Signals saved as text."""
