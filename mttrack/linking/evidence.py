"""Everything that the default affinity knows of each detection, in the form that its kernel reads."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from mttrack.core.arrays import Bools, Floats, Ints, run_bounds
from mttrack.core.boxes import Boxes
from mttrack.core.calibration import Calibration, Looks, Scores, Spread
from mttrack.core.overlaps import overlaps
from mttrack.core.records import Camera, Detections
from mttrack.core.settings.associate import AssociateSettings
from mttrack.core.spool import blocks
from mttrack.linking.link_model import LinkModel, tabulate
from mttrack.scene.doors import edge_distance, openness

SHOT_TICKS = 10**8  # frames put between two shots: more than any link spans
MAX_LINK_FRAMES = 100_000
SCORE_SPAN = 0.3  # the share of the range of scores that makes one unit of strength
JITTER_ALLOWANCE = 1.6  # a detector's errors linger, so each box says less than its jitter suggests
WEAK_NOISE = 1.0  # growth of the log variance for each unit of strength lost
LEAST_NOISE = 0.01  # heights
CROWDED_NOISE = 0.04  # heights, for a box that coincides with another
CLIPPED_NOISE = 0.02  # heights, sideways, for a box at the picture's edge
ANY_COST = 0.5  # of taking any detection onto a track
WEAK_COST = 2.5  # more, for each unit of strength under the threshold
DUPLICATE_COST = 3.0  # more, for a weak box that coincides with a strong one
EDGE_RELIEF = 1.2  # off the cost of starting or ending at the picture's edge
DOOR_RELIEF = 2.0  # and at a known door where every track does


@dataclass(frozen=True, eq=False)
class Evidence:
    """One entry for each detection. Lengths are in units of the median target, and the camera's motion is out.

    Within a frame the rows run from left to right (see `in_reading_order`).
    """

    time: Ints  # the frame, with the shots set far apart
    value: Floats  # float32 (n, 4): the channels
    noise: Floats  # float32 (n, 4): their variances
    size: Floats  # float32
    strong: Bools  # strong enough to start a track, and to be believed to hide another target
    label: Ints
    clutter_cost: Floats  # -log of the density of unrelated detections here
    detection_gain: Floats  # gained by having the detection on a track; never positive
    start_cost: Floats  # -log of the chance that a track starts here
    end_cost: Floats
    look: Floats  # float32 (n, d): the whitened descriptor, of length 1
    view: Floats  # float32: its quality; 0 where there is none
    model: LinkModel

    def reversed(self) -> Evidence:
        """The same recording played backwards and in a mirror, for which the model holds just as well."""
        rows = {name: np.ascontiguousarray(column[::-1]) for name, column in vars(self).items() if name != "model"}
        flipped = Evidence(**rows, model=self.model)
        mirrored = flipped.value * np.array([-1, 1, 1, 1], np.float32)
        return replace(
            flipped, time=-flipped.time, value=mirrored, start_cost=flipped.end_cost, end_cost=flipped.start_cost
        )

    def frames(self) -> tuple[Ints, Ints, Floats]:
        """The bounds of the frames among the rows, each row's frame among them, and the largest target of each."""
        bounds = run_bounds(self.time)
        frame_index = np.repeat(np.arange(len(bounds) - 1), np.diff(bounds))
        return bounds, frame_index, np.maximum.reduceat(np.maximum(self.size, self.value[:, 3]), bounds[:-1])


def in_reading_order(detections: Detections, kept: Bools) -> Detections:
    """The kept rows by frame and then from left to right, which lets the kernels search a crowd by bisection."""
    boxes = detections.boxes
    rows = np.lexsort((boxes.box[:, 1], boxes.box[:, 0] + boxes.box[:, 2] / 2, boxes.frame))
    return detections[rows[kept[rows]]]


def gather(detections: Detections, calibration: Calibration, settings: AssociateSettings) -> Evidence:
    """The evidence on one or more detections."""
    boxes, clip, camera = detections.boxes, detections.clip, detections.camera or Camera.fixed()
    value, size = channels(boxes, camera), sizes(boxes.box)
    unit, origin = np.median(size), value[0, [0, 1, 1, 3]] * (1, 1, 1, 0)  # small numbers suit float32
    strong = strength(boxes.score, calibration.scores)
    crowded = crowding(boxes, strong >= 0)
    edge = edge_distance(boxes.box, clip.width)

    noise = np.outer(np.exp(WEAK_NOISE * (1 - strong)), np.square(calibration.motion.jitter) * JITTER_ALLOWANCE**2)
    noise += (LEAST_NOISE**2 + (CROWDED_NOISE * crowded) ** 2)[:, None]
    noise[edge < 0.05, ::3] += CLIPPED_NOISE**2

    cost = np.log(settings.lifetime * clip.fps / calibration.stride) - np.log(calibration.spread.crowd) / 2
    cost = min(cost, np.log(clip.frames or np.inf))  # in a clip of a few frames, a short track is no surprise
    doors = calibration.doors if calibration.doors and calibration.doors.known else None
    entering, leaving = (
        np.maximum(EDGE_RELIEF * np.clip(1.2 - 2 * edge, 0, 1), DOOR_RELIEF * share)
        for share in openness(boxes.box, doors)
    )
    look, view = _looks(detections, calibration.looks)
    return Evidence(
        time=timeline(boxes.frame, camera),
        value=((value - origin) / unit).astype(np.float32),
        noise=(noise * np.square(size / unit)[:, None]).astype(np.float32),
        size=(size / unit).astype(np.float32),
        strong=strong >= 0,
        label=np.ascontiguousarray(boxes.label),
        clutter_cost=_clutter_cost(boxes.box, calibration.spread) - 4 * np.log(unit),
        detection_gain=WEAK_COST * np.minimum(strong, 0) - ANY_COST - DUPLICATE_COST * crowded**2 * (strong < 0),
        start_cost=cost - entering,
        end_cost=cost - leaving,
        look=look,
        view=view,
        model=tabulate(calibration, clip.fps, longest_link(settings, clip.fps), settings.occlusion),
    )


def longest_link(settings: AssociateSettings, fps: float) -> int:
    """The most frames from a link's tail to its head."""
    return min(max(1, round(settings.max_gap * fps)), MAX_LINK_FRAMES)


def timeline(frame: Ints, camera: Camera) -> Ints:
    return frame + SHOT_TICKS * np.searchsorted(camera.cuts, frame, side="right")


def channels(boxes: Boxes, camera: Camera) -> Floats:
    """The centre's x, the bottom, the top and the width. Top and bottom go apart because occlusion moves only one."""
    left, top = (boxes.box[:, :2] - camera.at(boxes.frame)).T
    width, height = boxes.box[:, 2:].T
    return np.column_stack([left + width / 2, top + height, top, width])


def sizes(box: Floats) -> Floats:
    """The 'target height' that lengths are measured in; for a target that lies flat, the side of an equal square."""
    return np.maximum(box[:, 3], np.sqrt(box[:, 2] * box[:, 3]))


def strength(score: Floats, scores: Scores) -> Floats:
    """Scores on one scale for every detector: from -2 to 1, and 0 at the least that may start a track."""
    if scores.top <= scores.low:
        return np.where(score >= scores.high, 1.0, -1.0)
    return np.clip((score - scores.high) / (SCORE_SPAN * (scores.top - scores.low)), -2, 1)


def crowding(boxes: Boxes, counted: Bools) -> Floats:
    """Each box's greatest IoU with another, counted box of its frame."""
    row, other, iou = overlaps(boxes, boxes)
    most = np.zeros(len(boxes))
    np.maximum.at(most, row, iou * (counted[other] & (row != other)))
    return most


def whiten(vector: Floats, looks: Looks) -> Floats:
    # Not `@`: BLAS rounds differently by its number of threads, and the tracks must not depend on that.
    white = np.einsum("nd,dk->nk", vector.astype(np.float32) - looks.centre, looks.projection)
    return white / np.maximum(np.linalg.norm(white, axis=1, keepdims=True), 1e-9)


def _looks(detections: Detections, looks: Looks | None) -> tuple[Floats, Floats]:
    rows, described = len(detections.boxes), detections.appearance
    view = np.zeros(rows, np.float32)
    if looks is None or described is None:
        return np.zeros((rows, 0), np.float32), view
    look = np.zeros((rows, looks.projection.shape[1]), np.float32)
    look[described.row] = np.concatenate([whiten(block, looks) for block in blocks(described.vector)])
    view[described.row] = described.quality
    return look, view


def _clutter_cost(box: Floats, spread: Spread) -> Floats:
    width, height = box[:, 2:].T
    place = np.maximum(spread.x, height) * np.maximum(spread.y, height / 3)
    return np.log(place * spread.height * height * spread.aspect * width)
