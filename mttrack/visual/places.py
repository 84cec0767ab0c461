"""Where a line's or a zone's name and arrow go."""

import numpy as np

from mttrack.core.arrays import Floats


def middle(corners: Floats, is_zone: bool) -> Floats:
    """The middle of a line's longest edge, or of the widest stretch of a zone at half its height."""
    if not is_zone:
        return _longest(corners).mean(axis=0)
    (x, y), (next_x, next_y) = corners.T, np.roll(corners, -1, axis=0).T
    level = (y.min() + y.max()) / 2
    cut = (y > level) != (next_y > level)
    stretches = np.sort(x[cut] + (level - y[cut]) * (next_x - x)[cut] / (next_y - y)[cut]).reshape(-1, 2)
    return np.array([stretches[np.ptp(stretches, axis=1).argmax()].mean(), level])


def inward(corners: Floats, length: float) -> Floats:
    """One stroke that draws an arrow from a line to its "in" side, clear of the name in its middle."""
    start, end = _longest(corners)
    along = (end - start) / np.hypot(*(end - start))
    shape = np.array([[0, 0], [0, 1], [-0.3, 0.6], [0, 1], [0.3, 0.6]])
    return start + (end - start) / 4 + length * shape @ np.array([along, [-along[1], along[0]]])


def _longest(corners: Floats) -> Floats:
    k = np.hypot(*np.diff(corners, axis=0).T).argmax()
    return corners[k : k + 2]
