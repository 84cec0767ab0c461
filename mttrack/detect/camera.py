"""Camera motion from pixels: the median shift of background corners since a key frame."""

from typing import cast

import cv2
import numpy as np

from mttrack.core.arrays import Floats, Pixels
from mttrack.core.records import Camera, Clip
from mttrack.detect.chunks import State
from mttrack.io.footage.frame import resized

WORKING_SIDE = 400  # the lengths below are in pixels of a frame shrunk to about this
CORNERS = 64
MIN_CORNERS = 8
STILL = 0.35  # a smaller shift is noise, and counts as none
STALE_SHIFT = 3.0
STALE_SECONDS = 1.0
BLANK_SPREAD = 3.0  # grey levels
MATCH_ERROR = 14.0  # mean grey-level difference around a corner that is found again
LOST_SHARE = 0.25
SAME_SHOT_CORRELATION = 0.5
CELL = 16  # the side of the cells that bear out a shift or a cut
EXPLAINED = 0.65  # a shift explains a cell if it leaves no more than this share of the difference from the key frame
LEAST_DIFFERENCE = 0.5  # grey levels
MOVED_CELLS, CUT_CELLS = 0.06, 0.25  # the shares of the cells that a move must explain, and that a cut must change
STOP_RULE = (cv2.TERM_CRITERIA_COUNT | cv2.TERM_CRITERIA_EPS, 10, 0.03)


class CameraTracker:
    """Follows the scene across the frames that it is shown, in order."""

    def __init__(self, clip: Clip, state: State) -> None:
        shrink = 2 ** max(int(np.log2(1.3 * max(clip.width, clip.height) / WORKING_SIDE)), 0)
        self._size = (max(clip.width // shrink, 1), max(clip.height // shrink, 1))
        self._scale = np.array([clip.width, clip.height]) / self._size
        self._stale_frames = STALE_SECONDS * clip.fps
        self._key = state.get("key", np.zeros((0, 0), np.uint8))
        self._key_number = int(state.get("key_number", 0))
        self._corners = state.get("corners", np.zeros((0, 2), np.float32))
        self._key_offset, self._shift = state.get("offsets", np.zeros((2, 2)))
        self._path: list[tuple[float, ...]] = []
        self._cuts: list[int] = []

    def state(self) -> State:
        return {
            "key": self._key,
            "key_number": np.array(self._key_number),
            "corners": self._corners,
            "offsets": np.array([self._key_offset, self._shift]),
        }

    def take(self) -> Camera:
        """The motion over the frames shown since the last call."""
        path = np.array(self._path).reshape(-1, 3)
        camera = Camera(path[:, 0].astype(np.int64), path[:, 1:] * self._scale, np.array(self._cuts, np.int64))
        self._path, self._cuts = [], []
        return camera

    def see(self, number: int, luma: Pixels, box: Floats) -> None:
        """Take in a frame. No corner is picked inside the boxes, which hold things that move by themselves."""
        grey = resized(luma, self._size)
        mean, spread = (value.item() for value in cv2.meanStdDev(grey))
        if spread >= BLANK_SPREAD:  # a blank frame says nothing, and the key frame waits for the next
            gain = 50 / max(spread, 15)  # levelled, so that a change of exposure loses no corners
            grey = cast(Pixels, cv2.addWeighted(grey, gain, grey, 0, 128 - gain * mean))
            box = box / np.tile(self._scale, 2)
            if not self._key.size or not self._follow(number, grey, box):
                self._key, self._key_number, self._corners = grey, number, _corners(grey, box)
                self._key_offset, self._shift = self._key_offset + self._shift, np.zeros(2)
        self._path.append((number, *(self._key_offset + self._shift)))

    def _follow(self, number: int, grey: Pixels, box: Floats) -> bool:
        """Measure the shift since the key frame, and say whether that frame is still good."""
        shifts = self._corner_shifts(grey)
        if len(shifts) < max(MIN_CORNERS, LOST_SHARE * len(self._corners)):
            jump, correlation = _align(self._key, grey)
            if correlation < SAME_SHOT_CORRELATION and len(self._corners) >= MIN_CORNERS:
                if np.mean(np.abs(_cells(grey) - _cells(self._key)) > MATCH_ERROR) > CUT_CELLS:
                    self._cuts.append(number)
            elif correlation >= SAME_SHOT_CORRELATION and np.abs(jump).max() > STALE_SHIFT:
                self._shift = jump if _explains(jump, self._key, grey, box) else self._shift
            return False
        shift = np.median(shifts, axis=0).astype(np.float64)
        # People can drag along most of the corners, but a moving camera leaves few of them still.
        is_still = np.abs(shift).max() < STILL or np.mean(np.abs(shifts).max(axis=1) < STILL) > 1 / 3
        self._shift = np.zeros(2) if is_still or not _explains(shift, self._key, grey, box) else shift
        return bool(
            np.abs(self._shift).max() < STALE_SHIFT
            and number - self._key_number < self._stale_frames
            and len(shifts) > 0.8 * len(self._corners)
        )

    def _corner_shifts(self, grey: Pixels) -> Floats:
        if len(self._corners) == 0:
            return self._corners
        moved, found, error = cv2.calcOpticalFlowPyrLK(
            self._key, grey, self._corners, None, winSize=(11, 11), maxLevel=3, criteria=STOP_RULE
        )
        return (moved.reshape(-1, 2) - self._corners)[(found.ravel() == 1) & (error.ravel() < MATCH_ERROR)]


def _explains(shift: Floats, before: Pixels, after: Pixels, box: Floats) -> bool:
    """Whether the background bears this shift out. On an even floor, only noise or a target can have suggested it."""
    moved = cv2.warpAffine(
        before, np.column_stack([np.eye(2), shift]), before.shape[::-1], borderMode=cv2.BORDER_REPLICATE
    )
    still, shifted = (_cells(cast(Pixels, cv2.absdiff(each, after))) for each in (before, moved))
    background = _cells(_background(after, np.vstack([box, box - (*shift, 0, 0)]))) > 250
    # A false shift explains some cells of a compressed picture's noise by chance, and it spoils as many.
    explained, spoiled = (
        np.count_nonzero(background & (less < EXPLAINED * more) & (more > LEAST_DIFFERENCE))
        for less, more in ((shifted, still), (still, shifted))
    )
    return bool(explained - spoiled >= MOVED_CELLS * background.sum())


def _cells(grey: Pixels) -> Floats:
    """The mean of each cell."""
    size = max(grey.shape[1] // CELL, 1), max(grey.shape[0] // CELL, 1)
    return np.asarray(cv2.resize(grey.astype(np.float32), size, interpolation=cv2.INTER_AREA))


def _background(grey: Pixels, box: Floats) -> Pixels:
    """255 outside the boxes and 0 within them; or 255 all over, if they leave next to nothing."""
    mask, edges = np.full_like(grey, 255), np.hstack([box[:, :2] - 2, box[:, :2] + box[:, 2:] + 3])
    for left, top, right, bottom in np.clip(edges, 0, 1e6).astype(int):
        mask[top:bottom, left:right] = 0
    return mask if mask.mean() >= 255 * 0.1 else np.full_like(grey, 255)


def _corners(grey: Pixels, box: Floats) -> Floats:
    spacing = 0.7 * np.sqrt(grey.size / CORNERS)  # spread out, or the sharpest things in view would take them all
    found = cv2.goodFeaturesToTrack(grey, CORNERS, 0.002, spacing, mask=_background(grey, box))
    return np.zeros((0, 2), np.float32) if found is None else found.reshape(-1, 2).astype(np.float32)


def _align(before: Pixels, after: Pixels) -> tuple[Floats, float]:
    """The shift that best lays the middle of one picture on the other, and their correlation there."""
    size = (64, 48)
    middle = resized(before, size)[8:-8, 12:-12]
    _, correlation, _, place = cv2.minMaxLoc(cv2.matchTemplate(resized(after, size), middle, cv2.TM_CCOEFF_NORMED))
    return (np.array(place) - (12, 8)) * before.shape[::-1] / size, correlation
