"""Delivering alarms to the hooks of a rig file."""
