import numpy as np
from scenes import crowd, detect, identities, path, scene

from mttrack import tracklets
from mttrack.core.records import Links
from mttrack.core.settings import Config
from mttrack.core.settings.tracklets import TrackletSettings
from mttrack.tracklets.conservative import unambiguous


def test_a_link_needs_both_thresholds():
    # Clear; two close rivals for one tail; alone but weak; a tie for one head.
    links = Links(np.array([0, 1, 1, 2, 3, 4]), np.array([5, 6, 7, 8, 9, 9]), np.array([9, 9, 8.5, 0.5, 9, 9]))
    assert unambiguous(links, TrackletSettings()).tolist() == [True, False, False, False, False, False]
    loose = TrackletSettings(threshold=0, margin=0)
    assert unambiguous(links, loose).tolist() == [True, True, False, True, False, False]


def test_a_tracklet_ends_at_a_missed_frame():
    truth = scene(path(0, (100, 100), (3, 0), [*range(1, 21), *range(22, 41)]))
    assert tracklets.build(detect(truth), Config()).detections.boxes.id.tolist() == [0] * 20 + [1] * 19


def test_no_tracklet_mixes_two_targets():
    truth = crowd(targets=25, missed=0)
    assert {len(each) for each in identities(tracklets.build(detect(truth), Config()).detections.boxes, truth)} == {1}
