"""What a detector's scores mean, from the company that the boxes of each score keep.

Boxes are chained from frame to frame by overlap. A real target is sooner or later seen well, so its chain reaches the
best scores, or else it lasts. Clutter does neither: it comes and goes, or repeats a better box. These signs give each
box log-odds of being true, and a rising curve through those gives the strength of each score. Only the order of the
scores is used, so their scale and shape do not matter.
"""

from dataclasses import replace

import numpy as np

from mttrack.core.arrays import Bools, Floats, Ints
from mttrack.core.assignment import best_matching
from mttrack.core.boxes import NONE, Boxes
from mttrack.core.calibration import ScoreCurve, Scores
from mttrack.core.geometry import centres, sides
from mttrack.core.overlaps import crowding, overlaps
from mttrack.core.settings.calibration import CalibrationSettings
from mttrack.linking.chains import ends, number_tracks, predecessors
from mttrack.linking.strength import DROPPED, WEAKEST

BEST = 0.25  # the share of all boxes that is first taken to be beyond doubt
ANCHOR = 0.43  # and then, the share of those that seem true
LEAST_OVERLAP = 0.3  # of a step in a chain, relative to that of the best boxes
AMPLE_OVERLAP, ENLARGEMENTS = 0.35, (1, 2, 4, 8)  # boxes are enlarged until the best ones overlap so much
BRIDGE_IOU = 0.6  # across one missed frame
LONG, STILL = 2.2, 8.0  # seconds that make a chain last, if it travels its own size and if it does not
THROUGHOUT = 0.8  # or this share of a short recording
ECHO = 0.3  # mean IoU with better boxes, from which a chain is another's echo however long it lasts
# The log-odds that a box is true.
BIAS, ANCHORED = -0.8, 4.5  # if its chain neither reaches the best scores nor lasts, and what either adds
BROKEN = 4.0  # less, if it follows on from nothing and nothing follows it
REPEATED = 2.3  # less, if it coincides with a better box
LEAD = 0.65  # more, for standing first among the true boxes than last
HIGH = 0.45  # the log-odds at strength 0
SPAN = 2.1  # and in each unit of strength
LOW = -1.4  # the least strength that is kept
BINS, BIN_ROWS, STAIRS = 24, 20, 100
CLASS_ROWS = 100  # at which a class's own curve counts as much as that of all the classes
TOP_QUANTILE = 0.95


def fit_scores(boxes: Boxes, rate: float, settings: CalibrationSettings) -> Scores:
    """From one or more boxes in reading order. `rate` is the number of frames with detections in a second."""
    values, place, count = np.unique(boxes.score, return_inverse=True, return_counts=True)
    ranks = (np.cumsum(count) - count / 2) / len(boxes)
    order = np.argsort(place, kind="stable")
    rank, label = ranks[place][order], boxes.label[order]
    odds = _log_odds(boxes, ranks[place], order, rate)[order]
    stairs = np.unique(place[order[np.linspace(0, len(boxes) - 1, STAIRS).astype(int)]])
    pooled = _rising(rank, odds, ranks[stairs])
    curves = [_staircase(values[stairs], pooled, settings)]
    for each, rows in zip(*np.unique(label, return_counts=True), strict=True):
        if CLASS_ROWS <= rows < len(boxes):
            own = _rising(rank[label == each], odds[label == each], ranks[stairs])
            blend = (rows * own + CLASS_ROWS * pooled) / (rows + CLASS_ROWS)
            curves.append(replace(_staircase(values[stairs], blend, settings), label=int(each)))
    low, high = (curves[0].scores[int(np.argmax(np.array(curves[0].strengths) >= least))] for least in (WEAKEST, 0))
    return Scores(low, high, float(np.quantile(boxes.score, TOP_QUANTILE)), tuple(curves))


def _log_odds(boxes: Boxes, rank: Floats, order: Ints, rate: float) -> Floats:
    """Of each box being true, by all that is known of it but its own score."""
    best = rank >= rank[order[int((1 - BEST) * len(rank))]]
    counted = replace(boxes, frame=np.cumsum(np.diff(boxes.frame, prepend=0) > 0))  # a detector may skip frames
    counted, successor = _chains(counted, rank, best)
    broken = ((successor == NONE) * 1.0 + (predecessors(successor) == NONE)) / 2
    successor = _bridged(counted, successor)
    chain, repeat = number_tracks(successor), crowding(boxes, rank, rank)[0]
    first, last = ends(successor, chain)
    seconds, peak = np.bincount(chain) / rate, np.zeros(len(first))
    np.maximum.at(peak, chain, rank)
    travels = np.hypot(*(centres(boxes.box[last]) - centres(boxes.box[first])).T) > sides(boxes.box[last])
    enough = np.minimum(np.where(travels, LONG, STILL), THROUGHOUT * counted.frame[-1] / rate)
    lasts = (seconds > enough) & (np.bincount(chain, repeat) < ECHO * seconds * rate)
    fault = BROKEN * broken + REPEATED * repeat
    for _ in range(2):
        odds = BIAS + ANCHORED * ((peak >= rank[best].min()) | lasts)[chain] - fault + fault[best].mean()
        true = np.mean(1 / (1 + np.exp(-_rising(rank[order], odds[order], rank[order]))))
        best = rank >= rank[order[min(int((1 - ANCHOR * true) * len(rank)), len(rank) - 1)]]
    return odds + LEAD * np.maximum(0.5 - (1 - rank) / true, -1.5)


def _chains(boxes: Boxes, rank: Floats, best: Bools) -> tuple[Boxes, Ints]:
    """The boxes as they were enlarged, and each one's successor in the next frame."""
    for factor in ENLARGEMENTS:
        large = replace(boxes, box=boxes.box + (factor - 1) * np.tile(boxes.box[:, 2:], 2) * (-0.5, -0.5, 1, 1))
        tail, head, iou = overlaps(replace(large, frame=large.frame + 1), large)
        pairs = best_matching(tail, head, iou**2 * (1 + rank[tail]) * (1 + rank[head]))  # the better boxes choose first
        tail, head, iou = tail[pairs], head[pairs], iou[pairs]
        if (usual := iou[best[tail]].sum() / best.sum()) >= AMPLE_OVERLAP:
            break
    successor, kept = np.full(len(boxes), NONE), iou > LEAST_OVERLAP * usual
    successor[tail[kept]] = head[kept]
    return large, successor


def _bridged(boxes: Boxes, successor: Ints) -> Ints:
    tails, heads = np.flatnonzero(successor == NONE), np.flatnonzero(predecessors(successor) == NONE)
    tail, head, iou = overlaps(replace(boxes[tails], frame=boxes.frame[tails] + 2), boxes[heads])
    pairs, successor = best_matching(tail, head, iou - BRIDGE_IOU), successor.copy()
    successor[tails[tail[pairs]]] = heads[head[pairs]]
    return successor


def _rising(rank: Floats, odds: Floats, at: Floats) -> Floats:
    """The isotonic regression of `odds` on ascending ranks: over a few bins, by the max-min formula."""
    starts = np.linspace(0, len(rank), np.clip(len(rank) // BIN_ROWS, 2, BINS), endpoint=False).astype(int)
    edges = np.append(np.unique(np.searchsorted(rank, rank[starts])), len(rank))
    total, rows = np.append(0, np.cumsum(np.add.reduceat(odds, edges[:-1]))), edges[1:] - edges[:-1, None]
    mean = np.where(rows > 0, (total[1:] - total[:-1, None]) / np.maximum(rows, 1), -np.inf)
    fitted = np.minimum.accumulate(mean[:, ::-1], axis=1)[:, ::-1].max(axis=0)
    return np.interp(at, np.add.reduceat(rank, edges[:-1]) / np.diff(edges), fitted)


def _staircase(scores: Floats, odds: Floats, settings: CalibrationSettings) -> ScoreCurve:
    """Strengths from log-odds, bent to obey any threshold that the user has set."""
    given = [score for score in (settings.low_score, settings.high_score) if score is not None]
    stairs = np.union1d(scores, [*given, *(np.nextafter(score, -np.inf) for score in given)])
    strength = np.clip((odds - HIGH) / SPAN, WEAKEST, 1)[np.searchsorted(scores[1:], stairs, side="right")]
    if settings.high_score is not None:
        strength = np.where(stairs >= settings.high_score, np.maximum(strength, 0), np.minimum(strength, -1e-3))
    dropped = strength < LOW if settings.low_score is None else stairs < settings.low_score
    return ScoreCurve(tuple(stairs.tolist()), tuple(np.where(dropped, DROPPED, strength).tolist()))
