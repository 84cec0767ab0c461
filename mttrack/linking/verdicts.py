"""Make tracks obey a person's verdicts."""

from __future__ import annotations

import logging
from dataclasses import dataclass

import numpy as np

from mttrack.core.arrays import Bools, Floats, Ints, expand_ranges
from mttrack.core.assignment import best_matching
from mttrack.core.boxes import NONE, Boxes
from mttrack.core.geometry import iou
from mttrack.core.records import Said, Verdicts
from mttrack.linking.chains import number_tracks, predecessors

SAME_BOX = 0.5  # IoU from which a verdict's box is taken for a detection

log = logging.getLogger(__name__)


@dataclass(frozen=True, eq=False)
class Rulings:
    """Verdicts on rows of a box table."""

    tail: Ints
    head: Ints  # in a later frame than the tail
    same: Bools

    @classmethod
    def find(cls, verdicts: Verdicts | None, boxes: Boxes) -> Rulings:
        if verdicts is None:
            return cls(np.zeros(0, np.int64), np.zeros(0, np.int64), np.zeros(0, bool))
        tail, head = np.sort(_rows(verdicts.frame.ravel(), verdicts.box.reshape(-1, 4), boxes).reshape(-1, 2)).T
        ruled = np.isin(verdicts.said, (Said.SAME, Said.DIFFERENT))
        tail, head, same = tail[ruled], head[ruled], verdicts.said[ruled] == Said.SAME
        found = tail != NONE
        found[found] = boxes.frame[tail[found]] < boxes.frame[head[found]]
        if not found.all():
            log.warning("%d of the verdicts on links name no two detections, and are passed over", (~found).sum())
        return cls(tail[found], head[found], same[found])

    def impose(self, successor: Ints, frame: Ints) -> Ints:
        """Join what is the same and part what is different, with as few other changes as may be."""
        if len(self.same) == 0:
            return successor
        after, before = successor.copy(), predecessors(successor)
        for tail, head, same in zip(self.tail.tolist(), self.head.tolist(), self.same.tolist(), strict=True):
            if same and head not in _walk(after, tail, head):
                _trade(after, before, frame, tail, head)
        vouched = {
            row
            for tail, head in zip(self.tail[self.same], self.head[self.same], strict=True)
            for row in _walk(after, tail, head)[:-1]
        }
        for tail, head in zip(self.tail[~self.same].tolist(), self.head[~self.same].tolist(), strict=True):
            path = _walk(after, tail, head)
            free = [row for row in path[:-1] if row not in vouched]
            if path[-1] == head and free:
                after[max(free, key=lambda row: frame[after[row]] - frame[row])] = NONE
        return after

    def warn_of_breaches(self, successor: Ints) -> None:
        track = number_tracks(successor) if len(self.same) else successor
        if broken := np.count_nonzero((track[self.tail] == track[self.head]) != self.same):
            log.warning("%d of the verdicts on links contradict others, and are not obeyed", broken)


def _rows(frame: Ints, box: Floats, boxes: Boxes) -> Ints:
    """The detection that each box stands for, or NONE."""
    side, row = expand_ranges(np.searchsorted(boxes.frame, frame), np.searchsorted(boxes.frame, frame, side="right"))
    # Each pair has a column of its own, since several verdicts may name one detection.
    best = best_matching(side, np.arange(len(side)), iou(box[side], boxes.box[row]) - SAME_BOX)
    rows = np.full(len(frame), NONE)
    rows[side[best]] = row[best]
    return rows


def _walk(after: Ints, row: int, limit: int) -> list[int]:
    """The rows of a track from `row`, as far as row `limit`."""
    path = [row]
    while NONE != after[path[-1]] <= limit:
        path.append(int(after[path[-1]]))
    return path


def _trade(after: Ints, before: Ints, frame: Ints, tail: int, head: int) -> None:
    """Link `tail` to `head`. If each had another partner, the two tracks had swapped, so those are linked too."""
    other_tail, other_head = before[head], after[tail]
    swapped = NONE not in (other_tail, other_head) and frame[other_tail] < frame[other_head]
    if other_tail != NONE:
        after[other_tail] = other_head if swapped else NONE
    if other_head != NONE:
        before[other_head] = other_tail if swapped else NONE
    after[tail], before[head] = head, tail
