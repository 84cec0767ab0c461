"""The particle filter's step in plain NumPy, and a problem to try it on."""

import numpy as np

from mttrack.kernels.particles import Observation

HALO, SIDE, BINS = 0.15, 16, 128


def window(x, margin, shape):
    half = x[4:] * (0.5 + margin)
    left, top, right, bottom = np.clip(np.append(x[:2] - half, x[:2] + half) + 0.5, 0, shape[::-1] * 2).astype(int)
    return np.s_[top:bottom, left:right]


def errors(x, colour, mask, reference):
    box = window(x, 0, mask.shape)
    down, across = (max(-(-side // SIDE), 1) for side in mask[box].shape)
    count = np.bincount(colour[box][::down, ::across].ravel(), minlength=BINS)
    inside = np.count_nonzero(mask[box])
    around = np.count_nonzero(mask[window(x, HALO, mask.shape)]) - inside
    share = max(inside - around, 0) / max(x[4] * x[5], inside)
    return 1 - np.sqrt(count / max(count.sum(), 1)) @ reference, (1 - share) ** 2


def twin_step(colour, mask, state, noise, reference, sharpness, size, offset):
    """The resampled particles, their weighted mean, and its tracking error."""
    moved = state + noise
    moved[:, :2] += moved[:, 2:4]
    moved[:, 4:] = np.maximum(moved[:, 4:], 2)
    energy = np.array([errors(x, colour, mask, reference) for x in moved]) @ sharpness[:2]
    energy += sharpness[2] * np.square(np.log(moved[:, 4:] / size)).sum(axis=1)
    weight = np.exp(energy.min() - energy)
    weight /= weight.sum()
    estimate = weight @ moved
    picks = np.searchsorted(np.cumsum(weight), (np.arange(len(state)) + offset) / len(state))
    return moved[picks], estimate, sum(errors(estimate, colour, mask, reference))


def kernel_step(colour, mask, state, *rest):
    integral = np.pad(mask.cumsum(axis=0).cumsum(axis=1), ((1, 0), (1, 0))).astype(np.int32)
    observation, estimate = Observation(colour, integral, HALO), np.empty(6)

    def step():
        particles = state.copy()
        return particles, estimate, observation.step(particles, *rest, estimate)

    return step


def problem(seed, centre=(60, 45), size=(14, 40), count=300):
    """The arguments of a step."""
    random = np.random.default_rng(seed)
    colour, mask = random.integers(0, BINS, (90, 120), np.uint8), random.random((90, 120)) < 0.7
    state = np.array([*centre, 0, 0, *size]) + random.normal(0, 2, (count, 6))
    reference = np.sqrt(random.dirichlet(np.ones(BINS)))
    return (
        colour,
        mask,
        state,
        random.normal(0, 1, (count, 6)),
        reference,
        np.array([30.0, 30, 5]),
        1.0 * np.array(size),
        0.3,
    )
