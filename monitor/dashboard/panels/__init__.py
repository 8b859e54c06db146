"""The parts of the page. Each is a `Panel` in a module here, and has its place in `layout.py` or `tabs.py`."""

from pkgutil import resolve_name

_NAMES = (
    "status:StatusPanel",
    "subject:SubjectPanel",
    "recording:RecordingPanel",
    "replay:ReplayPanel",
    "alarms:AlarmPanel",
    "waveforms:WaveformPanel",
    "tiles:TilePanel",
    "spectra:SpectrumPanel",
    "loops:LoopPanel",
    "sound:SoundPanel",
    "details:DetailPanel",
    "trends:TrendPanel",
    "steps:StepPanel",
    "oscillometry:OscillometryPanel",
    "spirometry:SpirometryPanel",
    "visits:VisitsPanel",
    "set_up:SetUpPanel",
)
PANELS = tuple(resolve_name(f"{__name__}.{name}") for name in _NAMES)
