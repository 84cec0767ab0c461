"""What a detector's scores mean, from how they are spread and how steadily the boxes at each score recur."""

from dataclasses import replace

import numpy as np

from mttrack.core.arrays import Floats
from mttrack.core.assignment import best_matching
from mttrack.core.boxes import Boxes
from mttrack.core.calibration import Scores
from mttrack.core.overlaps import overlaps
from mttrack.core.settings.calibration import CalibrationSettings

TOP_QUANTILE = 0.95
LOW = 0.15  # of the top score
ABOVE_SPLIT = 0.27  # the threshold lies this far from the split between poor and good scores towards the top
STEADY = 0.88  # boxes are sound down to the score at which they recur this well, relative to the best boxes
STEADY_WEIGHT = 0.35
SURE = 0.9  # of the top score: always strong, or a detector that is never wrong would have half its boxes doubted
MIDDLING = 0.4  # of the top score: the threshold where nothing speaks for a higher one
FLAWLESS = 0.99  # doubted boxes that recur this well are no worse than the best: small targets, say
FEW = 30  # detections, too few to tell anything from


def fit_scores(boxes: Boxes, settings: CalibrationSettings) -> Scores:
    top = float(np.quantile(boxes.score, TOP_QUANTILE))
    # Scores that are not shares of anything, such as log-odds, are counted from the least.
    zero = min(0.0, float(np.quantile(boxes.score, 1 - TOP_QUANTILE)))
    floor = zero + LOW * (top - zero) if settings.low_score is None else settings.low_score
    if settings.high_score is not None and settings.low_score is None:
        floor = min(floor, settings.high_score)
    kept = boxes[boxes.score >= min(floor, top)]
    low = float(kept.score.min()) if top <= kept.score.min() and settings.low_score is None else floor
    high = settings.high_score
    if high is None:
        high = min(_threshold(kept, top, zero + MIDDLING * (top - zero)), zero + SURE * (top - zero))
    return Scores(low, max(high, low), top)


def _threshold(boxes: Boxes, top: float, middling: float) -> float:
    if len(boxes) < FEW:
        return middling
    order = np.argsort(-boxes.score, kind="stable")
    score, recurrence = boxes.score[order], _recurrence(boxes)[order]
    best = recurrence[: len(order) // 3].mean()
    steady = score[::-1][np.argmax(np.cumsum(recurrence - STEADY * best)[::-1])]
    split = _otsu(score)
    threshold = float((1 - STEADY_WEIGHT) * (split + ABOVE_SPLIT * (top - split)) + STEADY_WEIGHT * steady)
    doubted = recurrence[score < threshold]
    return min(threshold, middling) if doubted.sum() >= FLAWLESS * best * len(doubted) else threshold


def _otsu(score: Floats) -> float:
    """The split that leaves the least variance on its two sides."""
    score = np.sort(score)
    below, count = np.cumsum(score)[:-1], np.arange(1, len(score))
    apart = below / count - (score.sum() - below) / count[::-1]
    split = int(np.argmax(apart**2 * count * count[::-1]))
    return float(score[split : split + 2].mean())


def _recurrence(boxes: Boxes) -> Floats:
    """Each box's IoU with its match in the frame before, plus that with its match in the frame after."""
    boxes = replace(boxes, frame=np.unique(boxes.frame, return_inverse=True)[1])  # a detector may skip frames
    row, following, iou = overlaps(replace(boxes, frame=boxes.frame + 1), boxes)
    pairs = best_matching(row, following, iou**2)
    return np.bincount(np.append(row[pairs], following[pairs]), np.tile(iou[pairs], 2), len(boxes)).astype(float)
