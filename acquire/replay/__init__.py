"""Playing files or the simulator in place of devices."""
