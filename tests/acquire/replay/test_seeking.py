import numpy as np
import pytest

import stream_core as sc
from acquire.replay.seeking import arrival
from drivers.recording import Block, Recording, Track

RUNS = [(0, 100), (200, 205), (300, 400), (500, 510)]


@pytest.mark.parametrize(
    ("wanted", "due"),
    [(-5, 0), (50, 50), (100.5, 100.5), (110, 205), (200, 205), (202, 202), (250, 318), (450, 510), (999, 510)],
)
def test_a_seek_arrives_where_there_is_something_to_see(wanted, due):
    blocks = [Block(10 * start, np.zeros((10 * (end - start), 1))) for start, end in RUNS]
    track = Track(sc.Stream("a", 10, (sc.Channel("a"),)), 2150, 510, lambda _: iter(blocks))
    assert arrival(Recording("test", (track,)), wanted) == pytest.approx(due)
