import numpy as np
import pytest
from footage import person
from particle_twin import kernel_step, problem, twin_step
from views import build, followers, stage

CROSSING = [[person(20 + 3 * t, 80), person(140 - 3 * t, 86)] for t in range(40)]


@pytest.mark.parametrize(
    ("centre", "size"), [((60, 45), (14, 40)), ((2, 88), (30, 70)), ((-50, 300), (10, 10)), ((60, 45), (2, 3))]
)
def test_the_kernel_agrees_with_its_twin(centre, size):
    arguments = problem(0, centre, size)
    for ours, twins in zip(kernel_step(*arguments)(), twin_step(*arguments), strict=True):
        np.testing.assert_allclose(ours, twins, atol=1e-9)


def test_one_detection_is_enough_to_follow_a_target_without_shrinking():
    frames = [[person(20 + 2 * t, 70)] for t in range(60)]
    detections, views = stage(frames)
    found = build("song2010", detections[:1], views)
    assert (followers(found, frames, 0) == 0).all()
    assert found.box[-1, 2:] == pytest.approx(frames[-1][0][2:], rel=0.2)


def test_the_tracking_error_ends_a_track_whose_target_has_gone():
    frames = [[person(40 + t, 80)] * (t < 20) for t in range(40)]
    assert build("song2010", *stage(frames)).frame.max() == 20


def test_tracks_are_cut_where_targets_meet():
    found = build("song2010", *stage(CROSSING))
    one, other = (followers(found, CROSSING, k) for k in (0, 1))
    assert [len(set(part)) for part in (one[:15], other[:15], one[27:], other[27:])] == [1] * 4
    assert len({-1, one[0], other[0], one[-1], other[-1]}) == 5


def test_with_no_closeness_nothing_is_cut():
    frames = [[person(20 + 3 * t, 70), person(140 - 3 * t, 95)] for t in range(40)]
    assert build("song2010", *stage(frames), particle={"closeness": 0}).id.max() == 1
    assert build("song2010", *stage(frames)).id.max() == 5
