"""Fill the gaps of tracks and smooth them, in one penalised least-squares fit that follows the camera."""

from dataclasses import replace
from itertools import pairwise

import numpy as np

from mttrack.core.arrays import Bools, Floats, Ints, expand_ranges, run_bounds
from mttrack.core.boxes import Boxes
from mttrack.core.calibration import Calibration, Motion
from mttrack.core.geometry import centres
from mttrack.core.records import Camera, Tracklets
from mttrack.core.settings.evolve import EvolveSettings
from mttrack.kernels.chains import smooth
from mttrack.linking.chains import by_track
from mttrack.linking.evidence import strength
from mttrack.linking.windows import WINDOW_ROWS

# The fit trades closeness to the detections against velocity and acceleration, over about this many seconds
# for a target of the usual noise and agility. Noisier boxes are smoothed for longer, and livelier ones for less.
USUAL_SECONDS, USUAL_NOISE, USUAL_ACCELERATION = 0.07, 0.015, 0.2
NOISE_POWER, ACCELERATION_POWER = 0.2, 0.4
SLACK, STIFFNESS = 0.5, 0.4
END_SECONDS = 0.5  # over which the velocity at a track's end is taken
WEAK_DISCOUNT = 1.25  # fall of a detection's log weight for each unit of strength lost
CHANNEL_OF = (0, 1, 3, 2)  # the calibrated channel that speaks for x, y, width and height


def fill_and_smooth(tracklets: Tracklets, track: Ints, settings: EvolveSettings) -> tuple[Boxes, Bools]:
    """A box in every frame of every track, ordered by frame and id, and which of them were seen."""
    boxes, fps = tracklets.detections.boxes, tracklets.detections.clip.fps
    rows, bounds = by_track(track)
    # A run is a part of a track with no gap too long to fill.
    breaks = np.flatnonzero(np.diff(boxes.frame[rows]) - 1 > settings.max_fill * fps) + 1
    runs = np.union1d(bounds, breaks)
    first, last = boxes.frame[rows[runs[:-1]]], boxes.frame[rows[runs[1:] - 1]]
    run, frame = expand_ranges(first, last + 1)
    order = np.argsort(frame, kind="stable")  # the runs are in order of id already
    place = np.empty_like(order)
    place[order] = np.arange(len(order))
    run_track = track[rows[runs[:-1]]]
    filled = Boxes(
        frame[order],
        np.empty((len(frame), 4)),
        np.empty(len(frame)),
        _vote(boxes, track, rows, bounds)[run_track][run[order]],
        run_track[run[order]] + 1,
        boxes.class_names,
    )
    del order

    seen, offsets = np.zeros(len(frame), bool), np.append(0, np.cumsum(last - first + 1))
    batches = np.unique(np.append(np.searchsorted(offsets, np.arange(0, len(frame), WINDOW_ROWS)), len(first)))
    for a, b in pairwise(batches):
        span, detected = slice(offsets[a], offsets[b]), boxes[rows[runs[a] : runs[b]]]
        at = np.repeat(offsets[a:b] - offsets[a] - first[a:b], np.diff(runs[a : b + 1])) + detected.frame
        filled.box[place[span]] = _fit(detected, at, frame[span], run[span], tracklets, settings.smoothing)
        filled.score[place[span]] = np.interp(np.arange(span.stop - span.start), at, detected.score)
        seen[place[span][at]] = True
    return replace(filled, score=_as_shares(filled.score, tracklets.calibration)), seen


def _fit(detected: Boxes, at: Ints, frame: Ints, run: Ints, tracklets: Tracklets, smoothing: float) -> Floats:
    """Boxes for all of `frame`, from the detections that stand at the places `at` in it."""
    camera, calibration = tracklets.detections.camera or Camera.fixed(), tracklets.calibration
    value = np.vstack([(centres(detected.box) - camera.at(detected.frame)).T, detected.box[:, 2:].T])
    weight, known = np.zeros(len(frame)), np.zeros(len(frame))
    weight[at] = np.exp(WEAK_DISCOUNT * (strength(detected.score, calibration.scores) - 1))
    bounds, steps = run_bounds(run[at]), max(1, round(END_SECONDS * tracklets.detections.clip.fps))
    first, last = bounds[:-1], bounds[1:] - 1
    end, inner = np.append(first, last), np.append(np.minimum(first + steps, last), np.maximum(last - steps, first))
    fitted = np.empty((len(frame), 4))
    for k, reach in enumerate(smoothing * _reach(calibration.motion, tracklets.detections.clip.fps)):
        if reach > 1e-3:
            known[at] = value[k]
            # The penalty on velocity would draw a track's ends inwards; this pull outwards cancels that.
            outwards = (value[k, end] - value[k, inner]) / np.maximum(np.abs(at[end] - at[inner]), 1)
            known[at[end]] += SLACK * reach**2 * outwards / weight[at[end]]
            fitted[:, k] = smooth(known, weight, run, SLACK * reach**2, STIFFNESS * reach**4)
        else:
            fitted[:, k] = np.interp(np.arange(len(frame)), at, value[k])
    for k in (2, 3):  # a spline can overshoot in a long gap
        fitted[:, k] = np.maximum(fitted[:, k], np.interp(np.arange(len(frame)), at, value[k]) / 2)
    fitted[:, :2] += camera.at(frame) - fitted[:, 2:] / 2
    return fitted


def _reach(motion: Motion, fps: float) -> Floats:
    """Frames to smooth over, for x, y, width and height."""
    noise = np.sqrt(np.square(motion.jitter) + np.square(motion.wander) / fps) / USUAL_NOISE
    agility = np.maximum(np.array(motion.acceleration) / USUAL_ACCELERATION, 0.5)
    return (USUAL_SECONDS * fps * noise**NOISE_POWER / agility**ACCELERATION_POWER)[list(CHANNEL_OF)]


def _vote(boxes: Boxes, track: Ints, rows: Ints, bounds: Ints) -> Ints:
    """Each track's class: the one that most of its detections have."""
    label = boxes.label[rows[bounds[:-1]]]
    if (boxes.label == boxes.label[:1]).all():
        return label
    classes, ballot = np.unique(boxes.label[rows], return_inverse=True)
    choice, votes = np.unique(track[rows] * len(classes) + ballot, return_counts=True)
    choice = choice[np.argsort(votes, kind="stable")]
    label[choice // len(classes)] = classes[choice % len(classes)]  # the most votes are written last
    return label


def _as_shares(score: Floats, calibration: Calibration) -> Floats:
    """Scores in [0, 1]: as they are if they are there already, else by their place under the top score."""
    zero, top = min(calibration.scores.low, 0), max(calibration.scores.top, 1)
    return np.clip((score - zero) / (top - zero), 0, 1)
