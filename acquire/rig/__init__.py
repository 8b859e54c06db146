"""The rig file: reading it, writing one, and checking and calibrating what it describes."""
