from types import SimpleNamespace

import numpy as np

from mttrack.appearance.sparing import Sparing


def embedded(qualities, refresh=15):
    """The frames in which a walker is embedded. It has no view where its quality is 0."""
    sparing, frames = Sparing(refresh), []
    for frame, quality in enumerate(qualities):
        views = SimpleNamespace(
            box=np.array([[frame, 0, 20, 50.0]])[: quality > 0], quality=np.full(int(quality > 0), quality)
        )
        frames += [frame] * int(sparing.due(frame, views).sum())
    return frames


def test_a_target_in_plain_view_is_embedded_now_and_then():
    assert embedded([1] * 40) == [0, 15, 30] and embedded([1] * 4, refresh=0) == [0, 1, 2, 3]


def test_it_is_embedded_as_it_comes_out_of_hiding_and_when_it_is_clear():
    assert embedded([1, 1, 0, 0, 0.4, 0.5, 0.9, 1, 1]) == [0, 4, 6]
