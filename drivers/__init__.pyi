from .models import load_model as load_model
from .python_opening import open_recording as open_recording
from .recording import Recording as Recording
