"""Region covariance at work in `henriques2010`."""

import numpy as np
import pytest
from footage import FPS, draw_people, ground, person, write_video

import mttrack

RED, BLUE = (30, 30, 170), (170, 60, 20)


@pytest.mark.parametrize(("descriptor", "right"), [("covariance", True), ("none", False)])
def test_two_who_turn_back_unseen_are_told_apart(tmp_path, descriptor, right):
    """Motion says that they passed each other."""
    images, rows = [], []
    for frame in range(1, 61):
        reach = 6 + 2 * abs(frame - 30.5)
        boxes = person(80 - reach, 80), person(80 + reach, 80)
        images.append(draw_people(draw_people(ground(), boxes[:1], RED), boxes[1:], BLUE))
        rows += [(frame, -1, *box, 0.9) for box in boxes if abs(frame - 30.5) > 6]
    np.savetxt(tmp_path / "det.txt", rows, "%g", ",")
    settings = {"input": {"detections": str(tmp_path / "det.txt"), "fps": FPS}, "appearance.descriptor": descriptor}
    video = write_video(tmp_path / "a.mkv", images)
    boxes = mttrack.track(video, mttrack.load_config("henriques2010", settings)).boxes
    left = boxes[np.isin(boxes.frame, (5, 55)) & (boxes.box[:, 0] < 80)]
    assert len(left) == 2
    assert (left.id[0] == left.id[1]) == right
