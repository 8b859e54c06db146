"""`open_recording` for scripts. The commands use the one in `drivers.formats.opening`, whose errors name flags."""

from drivers.formats import opening
from drivers.python_arguments import python_arguments

open_recording = python_arguments()(opening.open_recording)
