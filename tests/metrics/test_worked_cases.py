"""Small cases whose figures follow from the definitions. A track is spelled as a string with a mark for each frame."""

import math
from dataclasses import replace

import numpy as np
import pytest

from mttrack import metrics
from mttrack.core.boxes import Boxes
from mttrack.core.records import Clip
from mttrack.core.settings.evaluate import EvaluateSettings
from mttrack.io.annotations import EVERY_FRAME, Truth
from mttrack.metrics.mismatch import mismatches

# Places that do not touch, but for `b`, a small box within `B`.
PLACES = {
    "A": (0, 0, 20, 40),
    "B": (100, 0, 20, 40),
    "b": (105, 10, 10, 20),
    "C": (200, 0, 20, 40),
    "D": (300, 0, 20, 40),
}


def spell(*tracks):
    rows = [
        (f + 1, k + 1, *PLACES[mark]) for k, marks in enumerate(tracks) for f, mark in enumerate(marks) if mark != "."
    ]
    table = np.array(sorted(rows), float).reshape(-1, 6)
    return Boxes.of(table[:, 0], table[:, 2:], id=table[:, 1])


def figures(truth, tracks, names, **settings):
    truth = truth if isinstance(truth, Truth) else Truth.of(spell(*truth))
    tracks = tracks if isinstance(tracks, Boxes) else spell(*tracks)
    return list(metrics.score(truth, tracks, Clip(2), EvaluateSettings(**settings), names.split()).figures().values())


@pytest.mark.parametrize(
    ("truth", "tracks", "expected"),
    [
        (["AAAA", "BBBB"], ["AAAA", "BBBB"], [0, 0, 0, 0]),
        (["AAAA", "BBBB"], ["AABB", "BBAA"], [2, 2, 0, 2]),  # an exchange
        (["AAAA"], ["AA..", "..AA"], [1, 0, 0, 1]),  # one target, two tracks
        (["AA..", "..BB"], ["AABB"], [0, 1, 0, 0]),  # two targets, one track
        (["AAAA", "BBBB"], ["A.AA", "BBBB"], [1, 0, 1, 0]),  # a miss
        (["AAAA", "BBBB"], ["A...", "..AA", "BBBB"], [1, 0, 1, 1]),  # a miss and a change are one interruption
        (["AA.A", "BBBB"], ["AA.A", "BBBB"], [0, 0, 1, 0]),  # the truth itself has the gap
    ],
)
def test_fragments_and_switches(truth, tracks, expected):
    assert figures(truth, tracks, "FG IDS Frag IDSW") == expected


@pytest.mark.parametrize(
    ("truth", "tracks", "expected"),
    [
        (["AA..AA"], ["AA..AA"], [100, math.nan]),  # one second at 2 frames a second is still short
        (["AA...A"], ["AA...A"], [math.nan, 100]),
        (["AA..AA"], ["AA....", "....AA"], [0, math.nan]),
        (["AA..AA"], ["A....A"], [100, math.nan]),  # the nearest matches on each side count
        (["AA..AA"], ["AA...."], [0, math.nan]),
        (["AbAbbbA", "BBBBBBB"], ["AbA....", "......A", "BBBBBBB"], [100, 0]),
        (["bAAb", "BBBB"], ["bAAb"], [math.nan, math.nan]),  # no clear view on both sides
        (["A.A.A"], ["A.A..", "....A"], [50, math.nan]),
    ],
)
def test_recovery_from_occlusion(truth, tracks, expected):
    assert figures(truth, tracks, "RS RL") == pytest.approx(expected, nan_ok=True)


def test_coverage():
    truth, tracks = ["AAAAA", "BBBBB", "CCCCC", "DDDDD"], ["AAA..", "...AA", "BBBB.", "C....", "....b"]
    assert figures(truth, tracks, "GT MT PT ML FP FN") == [4, 25, 50, 25, 1, 10]
    assert figures(truth, tracks, "Recall Precision FAF MOTA IDF1") == pytest.approx(
        [50, 1000 / 11, 0.2, 40, 1600 / 31]
    )
    assert figures(truth, tracks, "ATR TR") == pytest.approx([40, 75, 75, 50, 50, 50, 50, 25, 25, 0, 0])


def test_hota_of_a_track_cut_in_half():
    assert figures(["AAAA"], ["AA..", "..AA"], "HOTA DetA AssA") == pytest.approx([100 * 0.5**0.5, 100, 50])


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    ("truth", "tracks", "errors"), [([], [], 0), (["AA"], [], 2), ([], ["AA"], 2), (["A."], [".A"], 2)]
)
def test_nothing_to_match(truth, tracks, errors):
    found = metrics.score(Truth.of(spell(*truth)), spell(*tracks), Clip(2), EvaluateSettings()).figures()
    assert (found["HOTA"], found["IDF1"], found["FP"] + found["FN"]) == (0, 0, errors)


def test_huge_frames_and_ids_allocate_nothing():
    boxes = Boxes.of([1, 10**12], [PLACES["A"]] * 2, id=10**14)
    assert figures(Truth.of(boxes), boxes, "HOTA RL FAF") == [100, 100, 0]


def test_motchallenge_distractors():
    boxes = replace(spell("A", "B", "C", "D"), label=np.array([1, 7, 6, 3], np.int32))
    truth, tracks = Truth(boxes, boxes.label == 1, "motchallenge"), ["A", "B", "C", "D"]
    assert figures(truth, tracks, "GT FP") == [1, 2]
    assert figures(truth, tracks, "GT FP", distractors=(2, 6, 7, 8, 12)) == [1, 1]
    assert figures(truth, ["D"], "GT FP FN", classes=("car",)) == [1, 0, 0]


def test_any_class_can_be_scored():
    boxes = replace(spell("A", "B"), label=np.array([0, 1], np.int32), class_names=("Bus", "van"))
    assert figures(Truth.of(boxes), boxes, "GT FP FN", classes=("bus",)) == [1, 0, 0]
    assert figures(Truth.of(boxes), ["A", "B"], "GT FP FN", classes=("van",)) == [1, 1, 0]


def test_kitti_excuses_vans_hard_cars_small_boxes_and_regions():
    boxes = replace(spell("AA", "B.", "C."), label=np.array([0, 1, 0, 0], np.int32), class_names=("Car", "Van"))
    truth = Truth(boxes, boxes.id != 3, "kitti", Boxes.of(1, PLACES["D"]))
    assert figures(truth, ["AA", "Bb", "C.", "DD"], "GT FP FN", classes=("car",)) == [1, 1, 0]


def test_unannotated_regions_and_frames():
    truth = Truth(spell("A.A"), np.ones(2, bool), regions=Boxes.of(EVERY_FRAME, [0, 0, 150, 50]), frames=range(1, 4, 2))
    assert figures(truth, ["AAA", "BBB", "CCC"], "FP FN RS") == pytest.approx([2, 0, math.nan], nan_ok=True)


def test_true_ids():
    assert metrics.true_ids(Truth.of(spell("AA", "BB")), spell("BC", "AB")[::-1], EvaluateSettings()).tolist() == [
        2,
        -1,
        1,
        2,
    ]


def test_warnings_about_frames_and_scale():
    frame = np.arange(1, 101)
    truth = Boxes.of(frame, [(100 + 3 * f, 100, 30, 80) for f in frame], id=1)
    noisy = replace(truth, box=truth.box + np.random.default_rng(0).normal(0, 1, truth.box.shape))
    assert mismatches(truth, noisy) == []
    assert "one frame later" in mismatches(truth, replace(noisy, frame=frame + 1))[0]
    assert "one frame earlier" in mismatches(truth, replace(noisy, frame=frame - 1))[0]
    assert "0.5 times" in mismatches(truth, replace(noisy, box=noisy.box / 2))[0]


def test_loose_boxes_that_lag_are_not_taken_for_a_shift():
    frame = np.arange(1, 301)
    truth = Boxes.of(frame, [(100 + f, 100, 30, 80) for f in frame], id=1)
    assert mismatches(truth, replace(truth, box=truth.box + np.array([-2, 12, 0, 0]))) == []
