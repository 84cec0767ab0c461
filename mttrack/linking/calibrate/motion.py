"""How boxes move, from the way that their displacements along rough tracks grow with time."""

import itertools
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from mttrack.core.arrays import Floats, Ints, expand_ranges, run_bounds
from mttrack.core.boxes import Boxes
from mttrack.core.calibration import Motion, Spread
from mttrack.core.geometry import feet
from mttrack.core.records import Camera
from mttrack.linking.chains import by_track
from mttrack.linking.evidence import channels, sizes

USUAL = Motion(
    jitter=(0.02, 0.02, 0.02, 0.03),
    wander=(0.05, 0.04, 0.04, 0.06),
    speed=(0.6, 0.12, 0.12, 0.04),
    acceleration=(0.5, 0.12, 0.12, 0.08),
)
"""People walking: where measuring starts from, and what stands when a clip is too short to measure."""

LONGEST_LAG = 1.5  # seconds
PROBES, GUESS_PROBES = 1500, 300
FEW = 20  # displacements, too few to tell a variance from
CLIP = 5.0  # times the mean displacement: more is put down to a wrong link
LEAST_JITTER = 0.002
LEAST_SPEED = 0.04
LEAST_SPREAD = 0.1
TIME_CONSTANTS = np.append(np.geomspace(0.15, 20, 16), [60, 300, 1e4])[:, None]  # seconds that a velocity persists
LONGEST_PERSISTENCE = 20.0  # seconds: however steady the targets seen, the next may turn
FAST_QUANTILE, FAST_DEVIATIONS = 0.99, 4.0  # the speed's deviation must also cover one mover among many that stand


def guess_motion(boxes: Boxes, camera: Camera, fps: float, stride: int) -> Motion:
    """USUAL, sped up if boxes lie further from their nearest neighbours in the next frame than it would have them."""
    probe = np.arange(0, len(boxes), max(1, len(boxes) // GUESS_PROBES))
    which, row = expand_ranges(*(np.searchsorted(boxes.frame, boxes.frame[probe] + stride + side) for side in (0, 1)))
    if len(row) == 0:
        return USUAL
    moved = (
        np.abs(channels(boxes[row], camera) - channels(boxes[probe], camera)[which])
        / sizes(boxes.box[probe])[which, None]
    )
    order = np.lexsort((moved.sum(axis=1), which))
    nearest = np.median(moved[order[run_bounds(which)[:-1]]], axis=0) / 0.6745  # a Gaussian's deviation
    speed = np.sqrt(np.maximum(nearest**2 - (3 * np.array(USUAL.jitter)) ** 2, 0)) * fps / stride
    factor = np.maximum(speed / USUAL.speed, 1)
    return replace(USUAL, speed=_plain(factor * USUAL.speed), acceleration=_plain(factor * USUAL.acceleration))


def fit_motion(boxes: Boxes, camera: Camera, fps: float, fallback: Motion = USUAL) -> Motion:
    """Fit the model of `linking.link_model` to the variances of the first and second differences along `boxes.id`."""
    measured = list(_variances(boxes, camera, fps))
    if len(measured) < 4:
        return fallback
    seconds, order, variance, extreme = (np.array(column) for column in zip(*measured, strict=True))
    growth = np.where(order[:, None] == 1, _growth(seconds), 4 * _growth(seconds) - _growth(2 * seconds))
    tau, (jitter2, wander2, speed2) = _best_fit(growth / variance.T[:, None, :, None])
    jitter2 = np.maximum(jitter2, np.maximum(0.03 * variance[0], LEAST_JITTER**2))
    speed2 = np.maximum(speed2, LEAST_SPEED**2)
    acceleration2 = 2 * speed2 / np.minimum(tau, LONGEST_PERSISTENCE)
    longest = np.flatnonzero(order == 1)[-1]
    speed2 = np.maximum(speed2, np.square(extreme[longest] / seconds[longest] / FAST_DEVIATIONS))
    return Motion(*map(_plain, np.sqrt([jitter2, wander2, speed2, acceleration2])))


def _plain(values: Floats) -> tuple[float, ...]:
    return tuple(values.round(5).tolist())


def fit_spread(boxes: Boxes) -> Spread:
    (x, y), (width, height) = feet(boxes.box).T, np.log(boxes.box[:, 2:]).T
    slope = np.mean((y - y.mean()) * height) / y.var() if np.ptp(y) else 0.0
    return Spread(
        x=float(x.std()),
        y=float(y.std()),
        height=max(LEAST_SPREAD, float((height - slope * y).std())),
        aspect=max(LEAST_SPREAD, float((width - height).std())),
        crowd=len(boxes) / (1 + np.count_nonzero(np.diff(boxes.frame))),
    )


def _variances(boxes: Boxes, camera: Camera, fps: float) -> Iterator[tuple[float, int, Floats, Floats]]:
    """(lag in seconds, order of the difference, each channel's variance and its extreme), for each lag seen enough."""
    rows, bounds = by_track(boxes.id)
    if len(rows) < FEW:
        return
    boxes = boxes[rows]
    value = np.ascontiguousarray(channels(boxes, camera).T)
    # One time line for all the tracks, each far from the next.
    steps = np.diff(boxes.frame, prepend=0)
    steps[bounds[:-1]] = 10**7
    time, stride = np.cumsum(steps), int(np.quantile(steps, 0.25, method="lower"))
    probe = np.arange(0, len(rows), max(1, len(rows) // PROBES))
    here, size = value.take(probe, axis=1), sizes(boxes.box[probe])
    for lag in stride * np.unique(np.geomspace(1, max(2, LONGEST_LAG * fps / stride), 7).round().astype(int)):
        (later, has_later), (earlier, has_earlier) = (_find(time, time[probe] + shift) for shift in (lag, -lag))
        first = (value.take(later, axis=1) - here) / size
        second = first + (value.take(earlier, axis=1) - here) / size
        for order, difference, seen in ((1, first, has_later), (2, second, has_later & has_earlier)):
            if (count := np.count_nonzero(seen)) >= FEW and stride < 10**7:
                moved = np.sort(np.abs(difference.compress(seen, axis=1)))
                typical = np.minimum(moved, CLIP * moved.mean(axis=1, keepdims=True)).mean(axis=1)
                yield lag / fps, order, typical**2 * np.pi / 2 + 1e-8, moved[:, int(FAST_QUANTILE * count)]


def _find(time: Ints, wanted: Ints) -> tuple[Ints, np.ndarray]:
    place = np.minimum(np.searchsorted(time, wanted), len(time) - 1)
    return place, time[place] == wanted


def _growth(seconds: Floats) -> Floats:
    """The variance of a displacement, for a unit each of jitter², wander² and speed²: (time constants, lags, 3)."""
    ratio = seconds / TIME_CONSTANTS
    return np.stack(np.broadcast_arrays(2.0, seconds, 2 * TIME_CONSTANTS**2 * (ratio + np.expm1(-ratio))), axis=-1)


def _best_fit(design: Floats) -> tuple[Floats, Floats]:
    """For each channel, the time constant and the three weights >= 0 that bring `design @ weights` closest to 1."""
    used = np.array(list(itertools.product((0, 1), repeat=3))[1:])  # with three unknowns, try every active set
    gram = np.einsum("ctli,ctlj->ctij", design, design)[:, :, None] * used[:, None] * used[:, :, None]
    gram += np.eye(3) * (1e-9 * gram + 1e-9)
    weights = np.maximum(np.linalg.solve(gram, (design.sum(axis=2)[:, :, None] * used)[..., None])[..., 0], 0)
    loss = np.square(np.einsum("ctui,ctli->ctul", weights, design) - 1).sum(axis=-1)
    constant, active = np.unravel_index(loss.reshape(len(loss), -1).argmin(axis=1), loss.shape[1:])
    return TIME_CONSTANTS[constant, 0], weights[np.arange(len(loss)), constant, active].T
