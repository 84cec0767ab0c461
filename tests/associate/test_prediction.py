from dataclasses import replace

import numpy as np
import pytest

from mttrack.associate import associate
from mttrack.associate.prediction import Pairs, predicted_distance
from mttrack.core.boxes import Boxes
from mttrack.core.records import Appearance, Clip, Detections, Tracklets
from mttrack.linking.calibrate import calibrate
from mttrack.pipeline.config import load_config

BOTH = pytest.mark.parametrize("affinity", ["simple", "prediction"])


def walk(number, first, x, y, speed=8.0):
    step = np.arange(20)
    return Boxes.of(first + step, np.array([x, y, 30, 80]) + np.outer(step, [speed, 0, 0, 0]), id=number)


def tracks_of(walks, affinity, colours=None):
    """The track of each walk."""
    boxes = Boxes.concatenate(walks).by_frame()
    detections = Detections(Clip(10, 2000, 1000), boxes)
    if colours:
        vector = np.eye(40, dtype=np.float16)[np.array(colours)[boxes.id]]
        detections = replace(detections, appearance=Appearance("given", np.arange(len(boxes)), vector, boxes.score))
    config = load_config("song2010", {"associate": {"affinity": affinity}, "calibration": {"camera": False}})
    tracklets = Tracklets(*calibrate(detections, config))
    track = associate(tracklets, config).track
    return [int(track[tracklets.detections.boxes.id == k][0]) for k in range(len(walks))]


@BOTH
def test_targets_that_cross_unseen_go_straight_on(affinity):
    walks = [walk(0, 1, 100, 100), walk(1, 1, 480, 100, -8), walk(2, 31, 340, 100), walk(3, 31, 240, 100, -8)]
    assert tracks_of(walks, affinity) == [0, 1, 0, 1]


@BOTH
def test_looks_decide_between_equal_places(affinity):
    walks = [walk(0, 1, 100, 100), walk(1, 26, 300, 90), walk(2, 26, 300, 110)]
    assert tracks_of(walks, affinity, colours=[0, 0, 1]) == [0, 0, 1]
    assert tracks_of(walks, affinity, colours=[0, 1, 0]) == [0, 1, 0]


@BOTH
def test_an_end_with_no_good_match_stays_unmatched(affinity):
    assert tracks_of([walk(0, 1, 100, 100), walk(1, 26, 100, 100)], affinity) == [0, 1]


def test_only_the_prediction_finds_a_target_that_stopped_while_hidden():
    walks = [walk(0, 1, 100, 100), walk(1, 50, 260, 100)]
    assert tracks_of(walks, "simple") == [0, 1]
    assert tracks_of(walks, "prediction") == [0, 0]


def test_a_chain_goes_only_where_the_base_could():
    way = np.array([[5.0, 0], [2, 0], [4, 1.5], [-5, 0], [20, 0]])
    pairs = Pairs(way, *np.outer([0, 8, 5, 0.5, 0, 0], np.ones(5)))
    ahead, slower, aside, behind, beyond = predicted_distance(pairs, np.random.default_rng(0))
    assert max(ahead, slower, aside) < 1.2
    assert behind >= 5
    assert beyond > 10
