from dataclasses import replace

import numpy as np
import pytest
from walks import CLIP, DOOR, counted, rows, walk

from mttrack.core.clock import Clock


def directions(*walks, lines=DOOR, **more):
    return counted(*walks, lines=lines, **more).crossings["direction"].tolist()


def test_in_is_to_the_right_and_the_time_is_interpolated():
    down, up = walk((1, 300, 203), (21, 300, 403)), walk((31, 150, 400), (51, 250, 200), id=2)
    crossings = counted(down, up, lines=DOOR).crossings
    assert rows(crossings, "line", "direction", "id", "time", "frame", "state", "x", "y") == [
        ("door", "in", 1, 0.97, 11, "seen", 300, 300),
        ("door", "out", 2, 4.0, 41, "seen", 200, 300),
    ]


SWAYING = [(20 + 10 * k, 300, 300 + 8 * (-1) ** k) for k in range(12)]


@pytest.mark.parametrize(("last_y", "expected"), [(400, ["in"]), (200, []), (308, [])])
def test_swaying_on_the_line_counts_once_or_not_at_all(last_y, expected):
    swaying = walk((1, 300, 200), *SWAYING, (160, 300, last_y))
    assert directions(swaying) == expected
    assert len(directions(swaying, settings={"count.margin": 0})) > 10


def test_the_margin_grows_with_the_jitter():
    lingering = walk((1, 300, 200), (20, 300, 300), (3000, 300, 300), (3020, 300, 400), size=(20, 20), jitter=4)
    assert directions(lingering) == ["in"]


@pytest.mark.parametrize(("depth", "frames", "crossings"), [(30, 1, 2), (20, 1, 0), (20, 30, 2), (10, 30, 0)])
def test_turning_back_counts_both_ways_if_it_went_far_or_fairly_far_for_long(depth, frames, crossings):
    back = walk((1, 300, 200), (20, 300, 300 + depth), (20 + frames, 300, 300 + depth), (70, 300, 200))
    assert directions(back) == ["in", "out"][:crossings]


def test_a_short_track_that_goes_straight_over_counts():
    assert directions(walk((1, 300, 292), (9, 300, 308))) == ["in"]


def test_a_path_of_few_frames_is_not_taken_for_jitter():
    assert directions(walk(*((k + 1, 300, 300 - 150 * (-1) ** k) for k in range(9)))) == ["in", "out"] * 4


@pytest.mark.parametrize(("last_y", "expected"), [(308, ["in"]), (302, []), (300, [])])
def test_a_target_that_vanishes_just_past_the_line(last_y, expected):
    assert directions(walk((1, 300, 200), (30, 300, last_y))) == expected


def test_only_what_passes_between_the_ends_counts():
    beside = walk((1, 505, 200), (20, 505, 400))
    around = walk((1, 300, 200), (20, 550, 290), (30, 550, 310), (50, 300, 400))
    along = walk((1, 20, 300), (150, 620, 300), jitter=2)
    assert [directions(each) for each in (beside, around, along)] == [[], [], []]


def test_going_round_the_end_and_through_again_counts_twice():
    laps = [(1, 450, 200), (20, 450, 400), (30, 550, 400), (50, 550, 200), (60, 450, 200), (80, 450, 400)]
    assert directions(walk(*laps)) == ["in", "in"]


def test_a_step_over_the_line_and_back_round_its_end_is_no_crossing():
    assert directions(walk((1, 480, 200), (20, 480, 304), (30, 520, 304), (50, 520, 200))) == []


def test_a_polyline_is_crossed_once_at_a_corner_and_twice_across_a_bend():
    vee = {"vee": [[100, 200], [300, 400], [500, 200]]}
    assert directions(walk((1, 300, 200), (27, 300, 460)), lines=vee) == ["in"]
    assert directions(walk((1, 50, 300), (51, 550, 300)), lines=vee) == ["out", "in"]
    assert directions(walk((1, 50, 300), (2, 550, 300)), lines=vee) == ["out", "in"]
    assert directions(walk((1, 200, 400), (21, 400, 400)), lines=vee) == []


def test_a_crossing_in_a_gap_is_found_and_marked():
    way = (1, 300, 205), (21, 300, 405)
    unfilled, filled = (
        counted(walk(*way, without=range(6, 16)), lines=DOOR),
        counted(walk(*way), lines=DOOR, filled=[11]),
    )
    for counts in (unfilled, filled):
        assert rows(counts.crossings, "time", "frame", "state") == [(0.95, 11, "filled")]


def test_a_file_of_every_third_frame_has_no_gaps():
    sparse = walk((1, 300, 105), (61, 300, 405))[::3]
    assert rows(counted(sparse, lines=DOOR).crossings, "time", "state") == [(3.9, "seen")]


def test_nothing_is_invented_across_an_absence():
    away = walk((1, 300, 200), (10, 300, 250), (100, 300, 350), (110, 300, 400), without=range(11, 100))
    assert directions(away) == []
    assert directions(away, settings={"count.max_gap": 10}) == ["in"]


def test_a_hole_that_our_tracker_left_unfilled_is_an_absence_however_short():
    away = walk((1, 300, 200), (40, 300, 400), without=range(15, 25))
    assert directions(away, filled=[3]) == []
    assert directions(away, filled=[3], settings={"evolve.max_fill": 0.5}) == ["in"]


@pytest.mark.parametrize(("pause", "expected"), [(2, [(1.95, "filled")]), (60, [])])
def test_a_short_pause_is_a_gap_and_a_long_one_an_absence(pause, expected):
    clip = replace(CLIP, clock=Clock(np.array([1, 11]), np.array([0, 10 + 10.0 * pause])))
    assert (
        rows(counted(walk((1, 300, 205), (21, 300, 405)), lines=DOOR, clip=clip).crossings, "time", "state") == expected
    )


def test_a_target_has_its_commonest_class_wherever_it_crosses():
    boxes = walk((1, 300, 205), (21, 300, 405), label=0)
    boxes.label[8:13] = 1
    assert rows(counted(boxes, lines=DOOR, names=("car", "bus")).crossings, "class") == [("car",)]


def test_feet_below_the_picture_cross_a_line_that_ends_at_its_edge():
    assert directions(walk((1, 400, 510), (21, 200, 510)), lines={"full": [[300, 0], [300, 480]]}) == ["in"]


def test_the_anchor_is_the_centre_for_a_view_from_above():
    assert directions(walk((1, 300, 320), (21, 300, 420))) == []
    assert directions(walk((1, 300, 320), (21, 300, 420)), settings={"ground.anchor": "centre"}) == ["in"]


def test_speeds_are_on_the_ground_where_that_is_known():
    down = walk((1, 300, 205), (21, 300, 405))
    assert rows(counted(down, lines=DOOR).crossings, "pixel_speed") == [(100,)]
    scale = {"ground.points": [[0, 0, 0, 0], [100, 0, 2, 0]]}
    assert rows(counted(down, lines=DOOR, settings=scale).crossings, "speed") == [(2,)]
