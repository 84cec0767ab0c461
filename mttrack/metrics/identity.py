"""IDF1 (Ristani et al. 2016): each target is given one track for the whole sequence."""

import numpy as np

from mttrack.core.assignment import best_matching
from mttrack.metrics.comparison import Comparison
from mttrack.metrics.tally import Counts


def count(both: Comparison, threshold: float) -> Counts:
    pair, target, track = both.pairs
    shared = np.bincount(pair[both.iou >= threshold], minlength=len(target))
    return {"identity_matches": int(shared[best_matching(target, track, shared.astype(float))].sum())}
