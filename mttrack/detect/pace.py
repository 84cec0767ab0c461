"""How closely a model's runs must follow each other, from the targets that it has just found."""

import numpy as np

from mttrack.core.arrays import Floats
from mttrack.core.boxes import Boxes
from mttrack.core.geometry import centres, sides
from mttrack.io.footage.frame import Frame

Run = tuple[Frame, Boxes]
"""A frame that the model ran on, and what it found."""

CLOSEST_SECONDS = 0.1  # between two runs in an encounter, where closer ones only find the same tangle
FAR = 0.6  # sides of a box: a target that has gone further may be taken for another
RIVALRY = 0.15  # sides by which the second nearest box must be further off than the nearest
SURE_SCORE, FAINT_SCORE = 0.5, 0.2  # a box between these may be a target or clutter
NEAR_BEST = 0.7  # of the best score so far, from which a box is taken for a target even under SURE_SCORE
STEP = 0.25  # sides that a fast target may move from one run to the next
RUNS_IN_STAY = 16  # while a target crosses the picture, since the model will miss it in some
LEAST_WAY, LONGEST_STEP = 0.3, 0.8  # sides, over three runs and over two, for a speed to be measured
STEADY = 0.25  # the most by which the middle one of three boxes may be off a steady course, as a share of the way
FORGETTING = 0.005  # the fall in each second of the score up to which a faint box is taken for clutter
MEMORY = 4.0  # seconds for which the runs stay close together after a fast target, since others may follow


class Pace:
    """What has been learned so far of the targets' speed, and of the scores that they get."""

    def __init__(self, fps: float, plain: int) -> None:
        self._fps, self._plain = fps, plain
        self._fast: dict[int, float] = {}  # for each stride that was needed, the frame until which it holds
        self._best = 0.0
        self._clutter = FAINT_SCORE  # the best score of a faint box that has lately gone and was no fast target

    def stride(self, number: int) -> int:
        """The most frames from one run to the next, at this frame."""
        return min((stride for stride, until in self._fast.items() if number <= until), default=self._plain)

    def measure(self, before: Run, middle: Run, after: Run) -> None:
        """Take note of the fastest target that keeps a steady course through three runs."""
        (first, start), (frame, boxes), (last, stop) = before, middle, after
        if not (len(start) and len(boxes) and len(stop)):
            return
        steps = [_distances(boxes.box, other.box) for other in (start, stop)]
        origin, end = (_corners(each.box[step.argmin(axis=1)]) for each, step in zip((start, stop), steps, strict=True))
        frames, side = last.number - first.number, sides(boxes.box)
        # A box that is being hidden moves one edge only, so the way is what two opposite edges have in common.
        near, far = (end - origin).transpose(1, 0, 2)
        way = np.hypot(*(np.minimum(np.abs(near), np.abs(far)) * (near * far > 0)).T)
        expected = origin + (end - origin) * (frame.number - first.number) / frames
        steady = (np.abs(_corners(boxes.box) - expected).max(axis=(1, 2)) < STEADY * way) & (way > LEAST_WAY * side)
        steady &= (np.maximum(*(step.min(axis=1) for step in steps)) < LONGEST_STEP) & (boxes.score >= FAINT_SCORE)
        allowed = np.minimum(STEP * side, max(frame.size) / RUNS_IN_STAY)[steady] * frames / way[steady]
        if (needed := allowed.min(initial=np.inf)) < self._plain / 2:  # since the runs are added halfway
            self._fast[max(int(needed), 1)] = last.number + MEMORY * self._fps

    def in_doubt(self, before: Run, after: Run) -> bool:
        """Whether a target has come, gone or got far between two runs, or could be taken for another."""
        self._best = max(self._best, *(boxes.score.max(initial=0) for _, boxes in (before, after)))
        sure, frames = min(SURE_SCORE, max(NEAR_BEST * self._best, FAINT_SCORE)), after[0].number - before[0].number
        distance, faint = _distances(before[1].box, after[1].box), 0.0
        for way, own, others in ((distance, before[1], after[1]), (distance.T, after[1], before[1])):
            faint = max(faint, own.score[way.min(axis=1, initial=np.inf) > FAR].max(initial=0))
            rivals = np.sort(way[own.score >= sure][:, others.score >= sure])
            if faint >= sure or (
                frames > 1.5 * CLOSEST_SECONDS * self._fps and (np.diff(rivals[:, :2]) < RIVALRY).any()
            ):
                return True
        return faint > self._clutter

    def settle(self, before: Run, after: Run) -> None:
        """After the runs between these two: if they found nothing fast, boxes as faint need no such runs for a while.

        Only the boxes that have gone count, since one that has just come may yet prove to be a fast target's.
        """
        if self.stride(after[0].number) < self._plain:
            self._clutter = FAINT_SCORE
            return
        gone = before[1].score[_distances(before[1].box, after[1].box).min(axis=1, initial=np.inf) > FAR]
        remembered = self._clutter - FORGETTING * (after[0].number - before[0].number) / self._fps
        self._clutter = gone[gone < SURE_SCORE].max(initial=max(remembered, FAINT_SCORE))


def _corners(box: Floats) -> Floats:
    """The top left and bottom right corners, shape (n, 2, 2)."""
    return np.stack([box[:, :2], box[:, :2] + box[:, 2:]], axis=1)


def _distances(one: Floats, other: Floats) -> Floats:
    """Between n boxes and m others, shape (n, m): of place and of size, in sides of a box."""
    size, other_size = sides(one)[:, None], sides(other)
    apart = np.linalg.norm(centres(one)[:, None] - centres(other), axis=2) / np.sqrt(size * other_size)
    return np.hypot(apart, np.log(size / other_size))
