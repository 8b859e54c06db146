"""The outside world as frames: files, replay and the simulator.

Only the names in `__all__` are public; see docs/python.md.
"""

from drivers.formats.opening import open_recording
from drivers.models import load_model
from drivers.recording import Recording

__all__ = ["Recording", "load_model", "open_recording"]
