"""Tidy tables of an analysis: a row for each window, breath, trial and step, and a column for each value."""
