"""The titles that the columns of a table of labels may have. `train` and `review` read the same tables."""

from drivers.formats.metadata_tables import FILE_TITLES, PERSON_TITLES
from drivers.formats.time_units import SPELLINGS

_WORDS = {
    "start": ("start", "start_time", "onset", "onset_time", "begin", "begin_time", "time_start", "t_start", "from",
              "tmin", "xmin", "event_start"),
    "end": ("end", "end_time", "stop", "stop_time", "time_end", "t_end", "to", "tmax", "xmax", "event_end", "finish",
            "offset", "offset_time"),
    "duration": ("duration", "dur", "delta_time"),
}  # fmt: skip
_SECONDS = (*SPELLINGS[1.0], "", "in_seconds")
_MILLISECONDS = SPELLINGS[1e-3]

TIME_KEYS = {key + ending: (key, seconds) for key in _WORDS for ending, seconds in (("", 1.0), ("_ms", 1e-3))}
"""For each column of times: which time it gives, and its unit in seconds."""
COLUMNS = {
    "file": FILE_TITLES,
    "label": (
        "label", "class", "event_label", "type", "labels", "class_label", "class_name", "annotation", "category",
        "event_type", "event", "sound_type", "trial_type", "diagnosis",
    ),
    "patient": ("patient", "patient_id", *PERSON_TITLES),
    "channel": ("channel", "channel_name"),
    **{
        key: tuple(f"{word}_{unit}" for word in _WORDS[time] for unit in (_SECONDS if seconds == 1 else _MILLISECONDS))
        for key, (time, seconds) in TIME_KEYS.items()
    },
}  # fmt: skip
