"""Measures of a signal as a trajectory in its phase space."""
