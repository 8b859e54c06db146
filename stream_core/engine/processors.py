"""The steps of the analysis, in the order in which they run. A new one is one more line here."""

from stream_core.alarms.absence import AbsenceProcessor
from stream_core.alarms.processor import AlarmProcessor
from stream_core.alarms.standby import StandbyProcessor
from stream_core.breathing.processor import BreathProcessor
from stream_core.lung_tests.oscillometry.processors import ImpedanceProcessor, TrialProcessor
from stream_core.lung_tests.spirometry.processor import BlowProcessor
from stream_core.methods.detectors import SoundDetectors
from stream_core.methods.processor import MethodProcessor
from stream_core.processing.processor import Processor
from stream_core.rolling.listening import ListeningProcessor
from stream_core.rolling.parted import PartedProcessor
from stream_core.rolling.processor import ScalingProcessor
from stream_core.variability.processor import VariabilityProcessor

PROCESSORS: tuple[type[Processor], ...] = (
    ListeningProcessor,
    ScalingProcessor,
    PartedProcessor,
    MethodProcessor,
    SoundDetectors,
    BlowProcessor,
    BreathProcessor,
    VariabilityProcessor,
    ImpedanceProcessor,
    TrialProcessor,
    StandbyProcessor,
    AbsenceProcessor,
    AlarmProcessor,
)
