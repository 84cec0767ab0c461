"""Improve tracks frame by frame, in the light of their whole pasts and futures.

At each frame a sweep makes two moves, each the exact optimum of an assignment problem:

1. Rejoin: cut every track just before the frame, and match the pasts to the futures anew. This undoes a swap,
   splits a track that ran from one target to another, and closes a gap.
2. Reassign: take the frame's detections off their tracks and deal them out anew, the weak ones too. This is how a
   weak detection comes to extend a track, and how one that does not fit is dropped.
"""

import numpy as np

from mttrack.core.arrays import Floats, Ints
from mttrack.core.boxes import NONE
from mttrack.kernels.linking import LinkScorer, Sweep
from mttrack.linking.chains import predecessors
from mttrack.linking.evidence import Evidence


def sweep(
    evidence: Evidence, successor: Ints, passes: int, start: int = 0, stop: int | None = None, reassign: bool = True
) -> tuple[Ints, Floats]:
    """Sweep the frames of rows `start` to `stop` in alternate directions, the last time forwards.

    Returns the new successors and, by tail, each link's margin: the gain that the next best choice would lose.
    With no passes nothing changes, and only the margins are measured.
    """
    rows = len(successor)
    stop = rows if stop is None else stop
    successor, margin = successor.copy(), np.empty(rows)
    for remaining in reversed(range(max(passes, 1))):
        if remaining % 2:
            backwards = _reverse(successor)
            Sweep(LinkScorer(evidence.reversed()), backwards, margin).run(
                rows - stop, rows - start, True, reassign, False
            )
            successor = _reverse(backwards)
        else:
            margin[:] = np.inf
            Sweep(LinkScorer(evidence), successor, margin).run(
                start, stop, passes > 0, passes > 0 and reassign, remaining == 0
            )
    return successor, margin


def _reverse(successor: Ints) -> Ints:
    before = predecessors(successor)[::-1]
    return np.where(before == NONE, NONE, len(successor) - 1 - before)
