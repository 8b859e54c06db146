"""Devices. Each driver has one module, and one line in `drivers.live.registry`."""
