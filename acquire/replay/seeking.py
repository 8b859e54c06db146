"""Where a seek in a replay arrives."""

from drivers.recording import Recording

# This much before the target of a seek is played at full speed, so that windows and waveforms are full on arrival.
LEAD_IN_S = 18.0


def arrival(recording: Recording, wanted: float) -> float:
    """The time `wanted`, in seconds, unless no channel has data just before it, which would leave the page empty.

    Then it is a lead-in past the end of the gap, or the start of the next gap if that comes first.
    """
    wanted = min(max(wanted, recording.start), recording.end)
    if wanted == recording.start or _has_no_gap(recording, wanted):
        return wanted
    patience = max(1.0, 2 / max(stream.rate for stream in recording.streams))
    resumed = reached = None
    for _, frames in recording.batches(patience, since=max(0.0, wanted - patience)):
        for first, last in sorted((frame.index / frame.stream.rate + frame.skew, frame.end_time) for frame in frames):
            if resumed is None or reached is None:
                if first < wanted:
                    return wanted
                resumed = reached = first
            if first > reached + patience:
                return reached
            reached = max(reached, last)
            if reached >= resumed + LEAD_IN_S:
                return resumed + LEAD_IN_S
    return wanted if reached is None else reached


def _has_no_gap(recording: Recording, t: float) -> bool:
    """Whether some stream runs through `t` unbroken. This saves reading a text file from its top once more."""
    return any(
        track.start_s < t <= track.end_s
        and (track.samples or 0) >= (track.end_s - track.start_s) * track.stream.rate - 1
        for track in recording.tracks
    )
