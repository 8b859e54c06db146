"""Reading the devices of a rig, each in a process of its own."""
