"""Running samples through the engine, at any chunk size."""

import numpy as np

import stream_core as sc


def run_samples(channels, samples, rate, chunk=None, **tables):
    samples = np.asarray(samples).reshape(len(samples), -1)
    stream = sc.Stream("test", rate, tuple(channels))
    engine, chunk = sc.Engine([stream], sc.Settings.from_tables(tables)), chunk or len(samples)
    frames = (sc.Frame(stream, i, samples[i : i + chunk]) for i in range(0, len(samples), chunk))
    return [event for frame in frames for event in engine.push([frame])] + engine.finish()


def run_recording(recording, span_s=None, **tables):
    engine = sc.Engine(recording.streams, sc.Settings.from_tables(tables))
    return [event for _, frames in recording.batches(span_s) for event in engine.push(frames)] + engine.finish()


def only(kind, events, channel=None):
    return [event for event in events if isinstance(event, kind) and (channel is None or event.channel == channel)]


def column(events, name):
    return np.array([event.values[name] for event in events], float)


def physical(recording):
    """Every channel's values by name, gaps closed."""
    return {
        channel.name: channel.values(np.concatenate([samples[:, i] for _, samples, _ in track.read(0)]))
        for track in recording.tracks
        for i, channel in enumerate(track.stream.channels)
    }
