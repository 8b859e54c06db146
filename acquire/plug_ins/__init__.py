"""Measures that the user has written, each run in a process of its own."""
