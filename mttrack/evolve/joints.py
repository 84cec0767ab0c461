"""Find the links that are worth a person's look, and say how sure each is."""

import numpy as np

from mttrack.core.arrays import Floats, Ints
from mttrack.core.boxes import NONE, Boxes
from mttrack.core.records import Joints
from mttrack.linking.chains import successors

CLOSE_CALL = 6.0  # a margin under this makes a joint even of a link that skips no frame
SKIP = 0.3  # seconds of gap that make a joint of any link
ONE_EVENT = 0.5  # seconds within which the doubts on one track are about the same encounter
MARGIN_SCALE = 3.0  # the model is surer than it has a right to be


def find_joints(boxes: Boxes, track: Ints, margin: Floats, fps: float) -> Joints:
    """Of each spell of doubt on a track, the link with the least margin. `margin` is by tail."""
    successor = successors(track)
    skipped = boxes.frame[successor] - boxes.frame - 1
    tail = np.flatnonzero((successor != NONE) & ((margin < CLOSE_CALL) | (skipped > SKIP * fps)))
    tail = tail[np.argsort(track[tail], kind="stable")]
    apart = boxes.frame[tail[1:]] - boxes.frame[successor[tail[:-1]]] > ONE_EVENT * fps
    spell = np.cumsum(np.append(True, apart | (np.diff(track[tail]) != 0)))[: len(tail)]
    order = np.lexsort((margin[tail], spell))
    tail = tail[order[np.unique(spell[order], return_index=True)[1]]]
    sides = np.column_stack([tail, successor[tail]])
    confidence = (1 + np.tanh(margin[tail] / MARGIN_SCALE / 2)) / 2
    return Joints(track[tail] + 1, boxes.frame[sides], boxes.box[sides], confidence)
