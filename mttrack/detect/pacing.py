"""Which frames a model looks at: none while nothing changes, a few each second, and more where those leave a doubt.

The whole recording is at hand, so a doubt between two looks is settled by a look halfway between them.
"""

import math
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import chain, pairwise

import cv2
import numpy as np

from mttrack.core.arrays import Floats, Pixels
from mttrack.core.boxes import Boxes
from mttrack.core.geometry import centres, sides
from mttrack.io.footage.frame import Frame, resized

Find = Callable[[Frame], Boxes]
Look = tuple[Frame, Boxes]

PLAIN_SECONDS = 0.2  # between two looks, while targets move plainly
CLOSEST_SECONDS = 0.1  # and in an encounter, where closer looks only find the same tangle
LONGEST_STRIDE = 32  # the frames between two looks wait in memory, which a high-speed camera would fill
SURE_SCORE = 0.5
FAR = 0.6  # sides of a box: a target that has gone further may be taken for another
RIVALRY = 0.15  # sides by which the second nearest box must be further off than the nearest
THUMBNAIL_SIDE = 128  # a cell is then smaller than anything that a model finds
CHANGE = 8  # grey levels, in any cell


def plain_stride(fps: float) -> int:
    return min(math.ceil(round(PLAIN_SECONDS * fps, 1)) or 1, LONGEST_STRIDE)


def regular(frames: Iterable[Frame], find: Find, every: int, fps: float, nothing: Boxes) -> Iterator[Look]:
    """Looks at every Nth frame; and, with `nothing` in them, enough others to follow the camera by."""
    stride, shown = plain_stride(fps), 0
    for frame, is_last in _with_end(frames):
        due = (frame.number - 1) % every == 0
        if due or is_last or frame.number - shown >= stride:
            yield frame, find(frame) if due else nothing
            shown = frame.number


def paced(frames: Iterable[Frame], find: Find, fps: float) -> Iterator[Look]:
    """Looks at the first and the last of these frames, and at no more than `plain_stride` apart in between."""
    held: list[Frame] = []
    stride, before, find_if_changed = plain_stride(fps), None, _unless_unchanged(find)
    for frame, is_last in _with_end(frames):
        if before is not None and len(held) + 1 < stride and not is_last:
            held.append(frame)
            continue
        after = frame, find_if_changed(frame)
        if before is not None:
            yield from _between(before, held, after, find, fps)
        yield after
        held, before = [], after


def _between(before: Look, held: Sequence[Frame], after: Look, find: Find, fps: float) -> Iterator[Look]:
    if held and in_doubt(before[1], after[1], (len(held) + 1) / fps):
        half = len(held) // 2
        middle = held[half], find(held[half])
        yield from _between(before, held[:half], middle, find, fps)
        yield middle
        yield from _between(middle, held[half + 1 :], after, find, fps)


def in_doubt(before: Boxes, after: Boxes, seconds: float) -> bool:
    """Whether a target has come, gone or got far between two looks, or could be taken for another."""
    distance = _distances(before.box, after.box)
    for way, own, others in ((distance, before, after), (distance.T, after, before)):
        way = way[own.score >= SURE_SCORE]
        if (way.min(axis=1, initial=np.inf) > FAR).any():
            return True
        rivals = np.sort(way[:, others.score >= SURE_SCORE])
        if seconds > 1.5 * CLOSEST_SECONDS and (np.diff(rivals[:, :2]) < RIVALRY).any():
            return True
    return False


def _distances(one: Floats, other: Floats) -> Floats:
    """Of place and of size, in sides of a box."""
    size, other_size = sides(one)[:, None], sides(other)
    apart = np.linalg.norm(centres(one)[:, None] - centres(other), axis=2) / np.sqrt(size * other_size)
    return np.hypot(apart, np.log(size / other_size))


def _unless_unchanged(find: Find) -> Find:
    """A picture like the last one that the model saw gets that one's boxes."""
    known: list[tuple[Pixels, Boxes]] = []

    def find_if_changed(frame: Frame) -> Boxes:
        shrink = 2 ** max(int(np.log2(max(frame.size) / THUMBNAIL_SIDE)), 0)
        size = max(frame.size[0] // shrink, 1), max(frame.size[1] // shrink, 1)
        # With the colours, since a target may be as bright as its ground.
        thumbnail = np.hstack([resized(plane, size) for plane in frame.planes])
        if not known or cv2.norm(thumbnail, known[0][0], cv2.NORM_INF) > CHANGE:
            known[:] = [(thumbnail, find(frame))]
        return replace(boxes := known[0][1], frame=np.full_like(boxes.frame, frame.number))

    return find_if_changed


def _with_end(frames: Iterable[Frame]) -> Iterator[tuple[Frame, bool]]:
    for frame, following in pairwise(chain(frames, [None])):
        assert frame is not None
        yield frame, following is None
