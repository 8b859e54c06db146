"""Measurements of speed and accuracy against the project's targets; see docs/performance.md."""
