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
        high = min(_threshold(kept, top), zero + SURE * (top - zero))
    return Scores(low, max(high, low), top)


def _threshold(boxes: Boxes, top: float) -> float:
    if len(boxes) < FEW:
        return top / 2
    split = _otsu(boxes.score)
    return (1 - STEADY_WEIGHT) * (split + ABOVE_SPLIT * (top - split)) + STEADY_WEIGHT * _steady_score(boxes)


def _otsu(score: Floats) -> float:
    """The split that leaves the least variance on its two sides."""
    score = np.sort(score)
    below, count = np.cumsum(score)[:-1], np.arange(1, len(score))
    apart = below / count - (score.sum() - below) / count[::-1]
    split = int(np.argmax(apart**2 * count * count[::-1]))
    return float(score[split : split + 2].mean())


def _steady_score(boxes: Boxes) -> float:
    """The score below which boxes no longer have a close match in the frames on both sides."""
    boxes = replace(boxes, frame=np.unique(boxes.frame, return_inverse=True)[1])  # a detector may skip frames
    row, following, iou = overlaps(replace(boxes, frame=boxes.frame + 1), boxes)
    pairs = best_matching(row, following, iou**2)
    recurrence = sum(np.bincount(side[pairs], iou[pairs], len(boxes)) for side in (row, following))
    order = np.argsort(-boxes.score, kind="stable")
    recurrence = np.asarray(recurrence)[order]
    surplus = np.cumsum(recurrence - STEADY * recurrence[: len(order) // 3].mean())
    return float(boxes.score[order[::-1][np.argmax(surplus[::-1])]])
