"""Checking and calibrating sensors, and guarding the patient with one."""
