"""The linking kernels against plain matrix algebra."""

from itertools import pairwise

import numpy as np
import pytest
from scenes import crowd, detect, path, scene

from mttrack import tracklets
from mttrack.core.geometry import areas, intersection
from mttrack.core.settings import Config
from mttrack.kernels.chains import smooth
from mttrack.linking.chains import number_tracks, predecessors, successors
from mttrack.linking.pieces import Pieces


def pieces_of(detections):
    made = tracklets.build(detections, Config())
    track = made.detections.boxes.id
    return Pieces.of(made.detections, made.calibration, Config().associate, successors(track), track >= 0)


def predicted(evidence, k, mean, covariance, row, to):
    travel, decay, pp, pv, vv = evidence.model.steps[abs(evidence.time[to] - evidence.time[row]), :, k]
    move, size2 = np.array([[1, travel], [0, decay]]), evidence.size[row] * evidence.size[to]
    return move @ mean, move @ covariance @ move.T + size2 * np.array([[pp, pv], [pv, vv]])


def filtered(evidence, k, rows):
    freedom, innovation = evidence.model.freedom, 1.0
    mean = np.array([evidence.value[rows[0], k], 0.0])
    covariance = np.diag([evidence.noise[rows[0], k], evidence.model.speed2[k] * evidence.size[rows[0]] ** 2])
    for before, row in pairwise(rows):
        mean, covariance = predicted(evidence, k, mean, covariance.astype(float), before, row)
        residual, variance = evidence.value[row, k] - mean[0], covariance[0, 0] + evidence.noise[row, k]
        square = residual**2 / variance
        innovation += 0.2 * (square * freedom / (freedom + square) / 0.35 - innovation)
        surprise = max(1, (freedom + square) / (freedom + 1))
        covariance[0, 0] *= surprise
        gain = covariance[:, 0] / (variance * surprise)
        mean, covariance = mean + gain * residual, covariance - np.outer(gain, covariance[0])
    return mean, covariance, innovation


def student(residual, variance, freedom):
    return -np.log(variance) / 2 - (freedom + 1) / 2 * np.log1p(residual**2 / variance / freedom)


def agreement(evidence, k, past, future):
    freedom, flip = evidence.model.freedom, np.diag([1, -1])
    mean, covariance, innovation = filtered(evidence, k, past)
    mean, covariance = predicted(evidence, k, mean, covariance, past[-1], future[0])
    later, later_covariance, later_innovation = filtered(evidence, k, future[::-1])
    later, later_covariance = flip @ later, flip @ later_covariance @ flip
    prior = evidence.model.speed2[k] * evidence.size[future[0]] ** 2
    noise = 1 / max(1 / later_covariance[1, 1] - 1 / prior, 1e-6 / later_covariance[1, 1])
    velocity = later[1] / later_covariance[1, 1] * noise
    total = student(velocity - mean[1], covariance[1, 1] + noise, freedom) - student(velocity, prior + noise, freedom)
    gain = covariance[:, 1] / (covariance[1, 1] + noise)
    mean, covariance = mean + gain * (velocity - mean[1]), covariance - np.outer(gain, covariance[1])
    given = np.array([1, -later_covariance[0, 1] / later_covariance[1, 1]])
    variance = given @ (covariance + later_covariance) @ given * (1 + (innovation + later_innovation) / 2) / 2
    return total + student(given @ (mean - later), variance, freedom)


def test_the_gain_agrees_with_matrix_algebra():
    pieces = pieces_of(detect(crowd()))
    evidence, model, links = pieces.evidence, pieces.evidence.model, pieces.candidates(10, floor=-20)
    assert len(links) > 100
    occlusions = pieces.scorer.occlusions(links.tail, links.head)
    for tail, head, gain, occlusion in list(zip(links.tail, links.head, links.gain, occlusions, strict=True))[::5]:
        past, future = (np.flatnonzero(pieces.piece == pieces.piece[row]) for row in (tail, head))
        gap = evidence.time[head] - evidence.time[tail]
        motion = (
            sum(agreement(evidence, k, past, future) for k in range(4)) + evidence.clutter_cost[[tail, head]].mean()
        )
        missed = model.gap_cost[gap] + model.visible_gap_cost * np.log1p((gap - 1) * (1 - occlusion))
        expected = model.tempering * motion + evidence.end_cost[tail] + evidence.start_cost[head] - missed
        assert gain == pytest.approx(expected, abs=0.02)


def test_bisection_finds_every_link_in_gate():
    pieces = pieces_of(detect(crowd(targets=60, frames=20)))
    evidence, links = pieces.evidence, pieces.candidates(6, floor=-np.inf)
    tail, head = (side.ravel() for side in np.meshgrid(pieces.last, pieces.first))
    gap = evidence.time[head] - evidence.time[tail]
    gate = evidence.model.gate[np.clip(gap, 0, 6)] * (evidence.size[tail] + evidence.size[head])[:, None]
    near = (gap > 0) & (gap <= 6) & (np.abs(evidence.value[tail] - evidence.value[head]) <= gate).all(axis=1)
    assert set(zip(links.tail, links.head, strict=True)) == set(zip(tail[near], head[near], strict=True))


@pytest.mark.parametrize("offset", [0, 30, 200])
def test_cover_is_twice_the_hidden_share_at_most_one(offset):
    hidden, other = path(0, (500, 300), (0, 0), [1, 5]), path(1, (500 + offset, 310), (0, 0), range(2, 5))
    pieces = pieces_of(detect(scene(hidden, other, jitter=0)))
    share = intersection(hidden.box[0], other.box[0]) / areas(hidden.box[0])
    assert pieces.scorer.occlusions(np.array([0]), np.array([4]))[0] == pytest.approx(min(1, 2 * share), abs=1e-4)


def test_the_smoother_solves_its_normal_equations():
    rng = np.random.default_rng(0)
    track = np.repeat(np.arange(5), [1, 2, 3, 20, 7])
    value, weight = rng.normal(size=len(track)), rng.random(len(track)) * (np.arange(len(track)) % 7 < 5)
    first, second = (np.diff(np.eye(len(track)), n, axis=0)[track[n:] == track[:-n]] for n in (1, 2))
    system = np.diag(weight) + 0.7 * first.T @ first + 3 * second.T @ second
    assert smooth(value, weight, track, 0.7, 3) == pytest.approx(np.linalg.solve(system, weight * value))


def test_the_two_forms_of_tracks_convert():
    successor = successors(np.array([1, 0, -1, 0, 1, 1]))
    assert successor.tolist() == [4, 3, -1, -1, 5, -1]
    assert predecessors(successor).tolist() == [-1, -1, -1, 1, 0, 4]
    assert number_tracks(successor).tolist() == [0, 1, 2, 1, 0, 0]
