"""What a detector's scores are found to mean."""

from dataclasses import replace

import numpy as np
import pytest
from scenes import clutter, crowd, detect, identities, path, scene, scored, together, track

from mttrack import load_config
from mttrack.linking.calibrate import calibrate
from mttrack.linking.strength import strength

FRAMES = np.arange(1, 81)


def may_start(boxes, among):
    """The share of `boxes` that may start a track in the recording `among`."""
    return np.mean(strength(boxes, calibrate(detect(among), load_config())[1].scores) >= 0)


def rising_function(seed):
    rng = np.random.default_rng(seed)
    heights = np.cumsum(rng.exponential(1, 12) ** 4 + 1e-3) * 10.0 ** rng.integers(-3, 4)
    return lambda score: np.interp(score, np.linspace(0, 1, 12), heights - heights[rng.integers(3, 12)])


@pytest.mark.parametrize("seed", range(6))
def test_any_rising_function_of_scores_that_are_no_probabilities_gives_the_same_tracks(seed):
    boxes = together(scored(crowd(seed=seed), 0.3, 1, seed), clutter(scores=(0, 0.55), seed=seed))
    scores = boxes.score - 2, rising_function(seed)(boxes.score)
    plain, bent = (track(detect(replace(boxes, score=score))).boxes for score in scores)
    assert plain.id.max() >= 12
    assert np.array_equal(bent.id, plain.id) and np.array_equal(bent.box, plain.box)


@pytest.mark.parametrize("count", [100, 600, 4000])
def test_the_threshold_parts_targets_from_clutter_however_much_there_is(count):
    true, false = scored(crowd(), 0.6, 1), clutter(count)
    assert may_start(true, together(true, false)) > 0.85
    assert may_start(false, together(true, false)) < 0.25


def test_a_detector_that_is_always_right_has_no_poor_boxes():
    two_humps = scored(crowd(), 0, 1)
    two_humps = replace(two_humps, score=np.where(two_humps.score < 0.7, 0.1, 0.8) + two_humps.score / 10)
    assert may_start(two_humps, two_humps) == 1


@pytest.mark.parametrize("velocity", [(0, 0), (4, 0)])
def test_a_target_that_always_scores_far_below_the_others_is_tracked(velocity):
    frames = np.arange(1, 151)
    truth = scene(*(path(k, (100, 150 * k), velocity, frames, score=0.9 - 0.2 * k) for k in range(5)))
    assert identities(track(detect(truth)).boxes, truth) == [[k] for k in range(5)]


def test_a_steady_echo_of_a_better_box_starts_no_track():
    true = scored(scene(*(path(k, (100, 200 * k), (5, 0), FRAMES) for k in range(4))), 0.7, 1)
    echo = scored(replace(true, box=true.box * (1, 1, 1, 0.6)), 0.1, 0.4)
    assert track(detect(together(true, echo))).boxes.id.max() == 4


def test_scores_are_understood_where_boxes_never_overlap_their_successors():
    true = scene(*(path(k, (0, 200 * k), (18, 0), FRAMES, size=(12, 12)) for k in range(4)), jitter=0.3)
    true, false = scored(true, 0.5, 1), clutter(300, size=(12, 12))
    assert may_start(true, together(true, false)) > 0.95
    assert may_start(false, together(true, false)) < 0.25


def test_one_score_may_mean_a_target_in_one_class_and_clutter_in_another():
    def of_class(boxes, label):
        return replace(boxes, label=np.full(len(boxes), label, np.int32))

    cars, false_cars = of_class(scored(crowd(), 0.7, 1), 0), clutter(1500, scores=(0.2, 0.5), label=0)
    bicycles = scene(*(path(k, (0, 30 * k), (6, 0), FRAMES, size=(25, 25)) for k in range(5)), jitter=0.3)
    bicycles = of_class(scored(bicycles, 0.2, 0.5), 1)
    everything = together(cars, false_cars, bicycles)
    assert may_start(bicycles, everything) > 0.9
    assert may_start(false_cars, everything) < 0.1


def test_one_object_under_two_classes_is_one_track():
    car = scene(path(0, (300, 300), (5, 0), FRAMES, size=(120, 60), label=2))
    truck = scored(scene(path(0, (300, 300), (5, 0), FRAMES, size=(124, 62), label=7), seed=1), 0.8, 0.92)
    rider = scene(path(1, (340, 260), (5, 0), FRAMES, size=(40, 80), label=0))
    tracks = track(detect(together(car, truck, rider))).boxes
    assert sorted(set(zip(tracks.label.tolist(), np.bincount(tracks.id)[tracks.id].tolist(), strict=True))) == [
        (0, 80),
        (2, 80),
    ]
    assert tracks.id.max() == 2
