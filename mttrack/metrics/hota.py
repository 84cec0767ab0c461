"""HOTA (Luiten et al. 2021): detection and association accuracy, averaged over thresholds of overlap."""

import numpy as np

from mttrack.core.assignment import best_matching
from mttrack.metrics.comparison import SLACK, Comparison
from mttrack.metrics.tally import Counts

THRESHOLDS = np.arange(0.05, 0.99, 0.05)


def count(both: Comparison) -> Counts:
    """At each threshold, the matches and the sum of their association scores."""
    pair, target, track = both.pairs
    lengths = both.target_length[target] + both.track_length[track]

    # How well two identities align over the whole sequence decides between rival matches in each frame.
    rivalry = np.bincount(both.row, both.iou)[both.row] + np.bincount(both.column, both.iou)[both.column] - both.iou
    together = np.bincount(pair, both.iou / np.maximum(rivalry, SLACK))
    alignment = together / (lengths - together)
    edges = best_matching(both.row, both.column, alignment[pair] * both.iou)

    levels = len(THRESHOLDS) + 1
    passed = np.searchsorted(THRESHOLDS - SLACK, both.iou[edges], side="right")
    histogram = np.bincount(pair[edges] * levels + passed, minlength=len(target) * levels).reshape(-1, levels)
    matches = np.cumsum(histogram[:, :0:-1], axis=1)[:, ::-1]
    return {
        "hota_matches": matches.sum(axis=0),
        "hota_association": (matches * matches / (lengths[:, None] - matches)).sum(axis=0),
    }
