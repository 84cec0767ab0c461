"""The length and heading of bodies seen from above, along their finished tracks."""

from dataclasses import replace

import numpy as np

from mttrack.core.arrays import Floats, Ints, run_bounds
from mttrack.core.boxes import Boxes
from mttrack.core.geometry import centres
from mttrack.linking.chains import by_track

TURN = np.pi / 4  # from one detection to the next, past which the axis may have swapped its ends
SURE_STEP = 0.1  # lengths moved in a frame, that tell the head as surely as any
SURE_SKEW = 0.5  # and the skew that does, as a fish's, which may drift backwards


def with_poses(finished: Boxes, detected: Boxes, track: Ints) -> Boxes:
    """The finished boxes with the poses of their detections, whose tracks count from 0, and each angle headwards.

    An axis has two ends. Along each stretch in which it turns smoothly, the head is the end that mostly leads, and that
    is heavy, or light, as the leading ends are over the whole recording.
    """
    if detected.pose is None or len(finished) == 0:
        return finished
    rows, bounds = by_track(track)
    frame, (length, angle, skew) = detected.frame[rows], detected.pose[rows].T
    step = np.diff(centres(detected.box[rows]), axis=0, prepend=np.nan)
    step[bounds[:-1]] = 0
    smooth = np.unwrap(angle, period=np.pi)
    skew = skew * np.cos(smooth - angle)
    breaks = (np.abs(np.diff(smooth)) > TURN) | (np.diff(frame) > 2 * np.median(np.diff(frame, append=frame[-1] + 1)))
    stretches = np.union1d(bounds, np.flatnonzero(breaks) + 1)
    lead = np.clip((step[:, 0] * np.cos(smooth) + step[:, 1] * np.sin(smooth)) / (SURE_STEP * length), -1, 1)
    votes = np.add.reduceat(lead + np.sign(np.sum(lead * skew)) * np.clip(skew / SURE_SKEW, -1, 1), stretches[:-1])
    backwards = np.repeat(votes < 0, np.diff(stretches))
    known = np.column_stack([length, np.unwrap(smooth + np.pi * backwards), np.where(backwards, -skew, skew)])
    return replace(finished, pose=_along_tracks(finished, track[rows], frame, known))


def _along_tracks(finished: Boxes, track: Ints, frame: Ints, known: Floats) -> Floats:
    """Interpolated for each finished box, from values that are known in order of track and frame."""
    bounds, span = run_bounds(track), int(finished.frame.max()) + 1
    own = finished.id - 1
    wanted = own * span + np.clip(finished.frame, frame[bounds[own]], frame[bounds[own + 1] - 1])
    pose = np.column_stack([np.interp(wanted, track * span + frame, column) for column in known.T])
    pose[:, 1] %= 2 * np.pi
    return pose
