"""The motion detector's kernels against plain NumPy."""

import numpy as np
import pytest

from mttrack.detect.motion.background import weighted_median
from mttrack.kernels import foreground, mixture
from mttrack.kernels.silhouettes import Fitter
from mttrack.scene.shapes import PERSON


def noise(random, *shape, low=0, high=256):
    return random.integers(low, high, shape, np.uint8)


def doubled(plane):
    return plane.repeat(2, axis=0).repeat(2, axis=1)


@pytest.mark.parametrize("count", [1, 2, 65])
def test_weighted_median(count):
    random = np.random.default_rng(count)
    stack, weight = noise(random, count, 30, 50), noise(random, count, 30, 50, low=1)
    order = np.argsort(stack, axis=0)
    running = np.take_along_axis(weight, order, 0).cumsum(axis=0)
    middle = (running > running[-1] // 2).argmax(axis=0)
    assert np.array_equal(
        weighted_median(stack, weight), np.take_along_axis(np.sort(stack, axis=0), middle[None], 0)[0]
    )


def test_halve():
    plane, half = noise(np.random.default_rng(0), 21, 200)[:, :151], np.empty((10, 75), np.uint8)
    foreground.halve(plane, half)
    assert np.array_equal(half, (plane[:20, :150].reshape(10, 2, 75, 2).sum(axis=(1, 3)) + 2) // 4)


def test_measure_light():
    random = np.random.default_rng(0)
    seen, usual = noise(random, 64, 96, low=60, high=120), noise(random, 64, 96, low=100, high=160)
    cells = np.zeros((2, 3, 2), np.float32)
    median = foreground.measure_light(seen, usual, 0.2, cells)
    ratio = np.floor(256 * (usual[::8, ::8] - 16.0) / (seen[::8, ::8] - 16.0) + 0.5)
    assert median == np.sort(ratio, axis=None)[ratio.size // 2]
    near = np.abs(ratio - median) < 0.2 * median
    assert np.array_equal(cells, np.dstack([(ratio - median) * near, near]).reshape(2, 4, 3, 4, 2).sum(axis=(1, 3)))


@pytest.mark.parametrize(("low", "high"), [(0, 256), (110, 140)])
def test_subtract(low, high):
    random = np.random.default_rng(0)
    shapes = (20, 70), (10, 35), (10, 35)
    frame, usual = ([noise(random, *shape, low=low, high=high) for shape in shapes] for _ in range(2))
    gain = random.integers(200, 300, (10, 70), np.uint16)
    scales = [random.integers(40, 400, shape, np.uint16) for shape in (shapes[0], *shapes[:2])]
    evidence = np.empty(shapes[0], np.uint8)
    foreground.subtract(frame, usual, gain, scales, evidence)

    def length(a, b):
        return np.maximum(a, b) + 3 * np.minimum(a, b) // 8

    (y, u, v), (usual_y, usual_u, usual_v) = ([plane.astype(int) for plane in each] for each in (frame, usual))
    change = np.maximum(y - 16, 0) * gain.repeat(2, axis=0) // 256 - np.maximum(usual_y - 16, 0)
    luma = np.abs(change) * np.where(change > 0, *scales[:2]) // 64 * 4
    colour = length(np.abs(u - usual_u), np.abs(v - usual_v)) * scales[2] // 64 * 4
    assert np.array_equal(evidence, np.clip(length(luma, doubled(colour)) - 128, 0, 255))


def learn(modes, colour, rate, least, first):
    """One pixel's step; returns the new modes and the weight that outranks the match."""
    distance = ((modes[:, 2:] - colour) ** 2).sum(axis=1)
    matches = np.flatnonzero((modes[:, 0] > 0) & (distance < 6.25 * modes[:, 1]))
    above = modes[: matches[0], 0].sum() if len(matches) else 1
    modes[:, 0] *= 1 - rate
    if len(matches):
        mode = modes[matches[0]]
        mode[0] += rate
        mode[2:] += rate / mode[0] * (colour - mode[2:])
        mode[1] = max(mode[1] + rate / mode[0] * (distance[matches[0]] - mode[1]), least)
    else:
        modes[-1] = rate, first, *colour
        modes[:, 0] /= modes[:, 0].sum()
    return modes[np.argsort(-modes[:, 0] / np.sqrt(modes[:, 1]), kind="stable")], above


def test_mixture():
    random = np.random.default_rng(0)
    expected = np.array([[1, 30, 100, 128, 128], [0, 30, 0, 0, 0], [0, 30, 0, 0, 0]], float)
    modes, evidence = np.tile(expected.astype(np.float32), (2, 2, 1, 1)), np.empty((2, 2), np.uint8)
    for _ in range(200):
        colour = np.array([random.choice([100, 100, 100, 160, 220, 30]), 128, 128]) + random.integers(-4, 5, 3)
        planes = [np.full((side, side), value, np.uint8) for side, value in zip((2, 1, 1), colour, strict=True)]
        mixture.update(*planes, modes, 0.05, 0.7, 30, 120, evidence)
        expected, above = learn(expected, colour, 0.05, 30, 120)
        assert evidence[1, 1] == 255 * (above > 0.7)
        assert modes[1, 1] == pytest.approx(expected, rel=1e-3)


def coverage(box, shape, power=1):
    """The mean over each pixel of a power of the silhouette."""

    def overlaps(start, length, cells, pixels):
        edges = start + length * np.arange(cells + 1) / cells
        return np.diff(np.clip(edges[:, None] - np.arange(pixels), 0, 1), axis=0)

    middle, foot, width, height = box[:4]
    rows, columns = overlaps(foot - height, height, 8, shape[0]), overlaps(middle - width / 2, width, 6, shape[1])
    return rows.T @ PERSON**power @ columns


def test_the_fitter_recovers_silhouettes_and_reports_the_fall_in_squared_error():
    shape, truth = (120, 160), np.array([[30.4, 80.3, 18, 50], [100, 70, 18, 50], [112, 78, 18, 50]])
    picture = 1 - np.prod([1 - coverage(box, shape) for box in truth], axis=0)
    evidence = np.round(255 * picture).astype(np.uint8)
    fitter = Fitter(shape, PERSON[None], np.array([[1, 0.36, 0]]), 1.0, (0, 50), (2, 1), (10, 0.25, 0.15))
    fitted = fitter.fit(evidence, np.zeros((0, 6)))
    fitted = fitted[np.argsort(fitted[:, 0])]
    assert fitted[:, :4] == pytest.approx(truth, abs=2.5)
    lone = fitted[0]
    gain = np.sum(2 * coverage(lone, shape) * evidence / 255 - coverage(lone, shape, 2))
    oddity = 2 * np.log(lone[3] / 50) ** 2 + np.log(lone[2] / lone[3] / 0.36) ** 2
    assert lone[4] == pytest.approx(gain / (np.mean(PERSON**2) * lone[2] * lone[3]) - oddity)
