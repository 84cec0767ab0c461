"""Gaps that are linked and not filled."""

from dataclasses import replace

import numpy as np
import pytest
from scenes import detect, path, scene, track

import mttrack

FRAMES = np.arange(1, 41)
GATE = {"count.lines": {"gate": [[800, 0], [800, 900]]}}


def tracked(speed, **evolve):
    """Lively targets, of which the first is hidden for a second as it passes the middle of the picture."""
    seen = [np.setdiff1d(FRAMES, np.arange(16, 26)), *[np.setdiff1d(FRAMES, FRAMES[k::9]) for k in range(1, 5)]]
    truth = scene(*(path(k, (785 - 20 * speed, 170 * k), (speed, 0), seen[k], (30, 30)) for k in range(5)))
    swerve = np.outer(np.sin(truth.frame / 3 + truth.id) * speed / 2, (1, 1, 0, 0))
    return track(detect(replace(truth, box=truth.box + swerve)), evolve=evolve)


def first_lane(tracks):
    return tracks.boxes[tracks.boxes.box[:, 1] < 85]


def test_a_doubtful_gap_among_fast_targets_keeps_its_id_and_gets_no_boxes():
    own = first_lane(tracked(30))
    assert len(set(own.id)) == 1 and len(own) == 30


@pytest.mark.parametrize(("speed", "settings"), [(2, {}), (30, {"fill_doubtful": True})])
def test_it_is_filled_among_slow_targets_or_on_request(speed, settings):
    own = first_lane(tracked(speed, **settings))
    assert len(set(own.id)) == 1 and len(own) == 40


def test_a_line_that_is_crossed_within_such_a_gap_still_counts():
    tracks = tracked(30)
    assert len(mttrack.count(tracks, GATE).crossings["id"]) == 5
    assert len(mttrack.count(replace(tracks, unfilled=None), GATE).crossings["id"]) < 5
