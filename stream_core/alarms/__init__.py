"""Deciding on alarms. Decisions follow from samples, settings and the operator's actions alone."""
