"""What a recording holds, and its lanes over any span of time."""

from collections.abc import Sequence
from typing import Annotated, Any

import msgspec
from msgspec import Meta

from acquire.review.review import Review
from acquire.review.signals import LISTENING_HZ
from monitor.drawing.images import png_address
from monitor.words.text import DISCLAIMER, printable
from stream_core.errors import InputError

Time = Annotated[float, Meta(ge=0, le=1e10)]
_SHORTEST_VIEW_S = 1e-6


class View(msgspec.Struct):
    """The channels whose `waves` and `spectrograms` are wanted, and the `trends` and `heat_map` of one `channel`."""

    start: Time
    end: Time
    columns: Annotated[int, Meta(ge=1, le=4096)]
    waves: list[str] = []
    spectrograms: list[str] = []
    channel: str = ""
    trends: list[str] = []
    heat_map: bool = False
    marks: list[str] = []


def title(review: Review) -> str:
    return " + ".join(printable(path.name) for path in review.paths)


def about(review: Review, reviews: Sequence[Review]) -> dict[str, Any]:
    recording = review.recording
    titles = list(map(title, reviews))
    if len(set(titles)) < len(titles):
        titles = [printable(each.paths[0]) for each in reviews]
    return {
        "titles": titles,
        "name": printable(review.paths[0].stem),
        "format": recording.format,
        "simulated": recording.simulated,
        "started": f"{recording.started:%Y-%m-%d %H:%M:%S}" if recording.started else "",
        "subject": recording.subject,
        "is_ours": recording.stored_events is not None,
        "start": recording.start,
        "end": recording.end,
        "channels": [
            {
                "name": channel.name,
                "kind": channel.kind,
                "unit": channel.value_unit,
                "rate": stream.rate,
                "label_table": printable(review.labels.table_of(channel.name)),
            }
            for stream in recording.streams
            for channel in stream.channels
        ],
        "label_table": printable(review.labels.table_of(recording.streams[0].channels[0].name)),
        "listening_hz": LISTENING_HZ,
        "disclaimer": DISCLAIMER,
    }


def status(review: Review) -> dict[str, Any]:
    progress = review.progress()
    recording = review.recording
    by_channel = review.trends.quantities() if review.trends else {}
    notes = progress.analysis.notes if progress.analysis else ()
    return {
        "done": {"waves": review.signals.waves_done, "spectra": review.signals.spectra_done, "trends": progress.done},
        "problem": printable(progress.problem),
        "notices": [printable(each) for each in (*recording.notices, *recording.damage, *notes)],
        "stored": progress.stored,
        "counts": review.marks.counts(),
        "breath_channel": progress.analysis and progress.analysis.breath_channel,
        "quantities": by_channel,
    }


def draw(review: Review, view: View) -> dict[str, Any]:
    start = view.start
    end = min(view.end, review.recording.end)
    if end - start < _SHORTEST_VIEW_S:
        raise InputError("A view must begin inside the recording, and end after that.")
    waves, spectrograms = review.signals.draw(view.waves, view.spectrograms, start, end, view.columns)
    for image in spectrograms.values():
        image["png"] = png_address(image.pop("rows"))
    drawn = {
        "waves": waves,
        "spectrograms": spectrograms,
        "marks": {kind: review.marks.spans(kind, start, end, max(1, view.columns // 2)) for kind in view.marks},
        "trends": {},
    }
    if (trends := review.trends) is None:
        return drawn
    columns = max(1, view.columns // 2)
    found = {name: trends.trend(trends.owner(view.channel, name), name, start, end, columns) for name in view.trends}
    return drawn | {"trends": found, "heat_map": trends.heat_map(view.channel, start, end) if view.heat_map else None}
