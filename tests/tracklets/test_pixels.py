"""What holds for every method that works on pixels."""

import numpy as np
import pytest
from footage import person, write_video
from recordings import call, write_sequence
from views import build, stage

import mttrack

pytestmark = pytest.mark.parametrize("preset", ["song2010", "lin2012"])
PASSING = [[person(15 + 4 * t, 70), person(145 - 4 * t, 100)] for t in range(32)]


def test_with_no_footage_it_refuses(preset, tmp_path):
    sequence = write_sequence(tmp_path / "text")
    result = call("run", sequence, "--config", preset, "--detector", "auto", "--out", tmp_path / "out", status=1)
    assert "text" in result.stderr
    assert "has no footage" in result.stderr
    assert not (tmp_path / "out/text.txt").exists()


def test_a_video_gives_a_track_for_each_person(preset, tmp_path):
    video = write_video(tmp_path / "two.avi", [view.image for view in stage(PASSING)[1]])
    boxes = mttrack.track(video, preset).boxes
    assert boxes.id.max() == 2
    assert min(np.ptp(boxes.box[boxes.id == k, 0]) for k in (1, 2)) > 100


def test_where_nothing_moves_there_are_no_tracks(preset, tmp_path):
    video = write_video(tmp_path / "still.avi", [view.image for view in stage([[]] * 6)[1]])
    assert len(mttrack.track(video, preset).boxes) == 0


def test_empty_frames_and_a_flash_are_survived(preset):
    detections, views = stage([[]] * 20 + PASSING[:8] + [[]] * 22)
    views[40].mask[:] = True
    assert set(build(preset, detections, views).frame) == set(range(21, 29))


def test_the_seed_decides(preset):
    first, again = (build(preset, *stage(PASSING[:10]), seed=3) for _ in range(2))
    assert first.box.tobytes() == again.box.tobytes()


def test_ignored_zones_stay_empty(preset):
    found = build(preset, *stage(PASSING[:10]), scene={"ignore": [[[0, 85], [160, 85], [160, 120], [0, 120]]]})
    assert len(found) == 10
    assert (found.box[:, 1] < 40).all()
