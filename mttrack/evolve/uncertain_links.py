"""Find the links that are worth a person's look, and say how sure each is."""

import numpy as np

from mttrack.core.arrays import Bools, Floats, Ints
from mttrack.core.boxes import NONE, Boxes
from mttrack.core.records import UncertainLinks
from mttrack.linking.chains import successors

# The affinity is surer than it has a right to be: against truth, the odds of a wrong link fall only with a power of
# its margin, and grow with a power of its gap.
MARGIN_POWER = 1.3
GAP_POWER, BRIEF_GAP = 0.45, 0.25  # seconds
LEAST_ODDS = 0.02  # of being wrong, for a link to be listed
ONE_EVENT = 0.5  # seconds within which the doubts on one track are about the same encounter


def find_uncertain_links(boxes: Boxes, track: Ints, margin: Floats, vouched: Ints, fps: float) -> UncertainLinks:
    """The least certain link of each spell of doubt. `margin` is by tail; the `vouched` tails are beyond doubt."""
    successor = successors(track)
    gap = np.maximum(boxes.frame[successor] - boxes.frame - 1, 0) / fps
    odds = (1 + gap / BRIEF_GAP) ** GAP_POWER / (1 + np.maximum(margin, 0)) ** MARGIN_POWER
    tail = np.flatnonzero((successor != NONE) & (odds >= LEAST_ODDS))
    tail = tail[np.argsort(track[tail], kind="stable")]
    odds[vouched] = np.inf  # so that a verdict settles its whole encounter
    tail = tail[_peaks(odds[tail], track[tail], boxes.frame[tail], boxes.frame[successor[tail]] + ONE_EVENT * fps)]
    odds[vouched] = 0
    sides = np.column_stack([tail, successor[tail]])
    return UncertainLinks(track[tail] + 1, boxes.frame[sides], boxes.box[sides], 1 / (1 + odds[tail]))


def _peaks(odds: Floats, track: Ints, start: Ints, until: Floats) -> Bools:
    """The links that are more doubtful than all those nearby on their track."""
    peak, earlier, step = np.ones(len(odds), bool), np.arange(len(odds)), 0
    while len(earlier):
        step += 1
        earlier = earlier[earlier + step < len(odds)]
        earlier = earlier[(track[earlier + step] == track[earlier]) & (start[earlier + step] <= until[earlier])]
        peak[np.where(odds[earlier] >= odds[earlier + step], earlier + step, earlier)] = False
    return peak
