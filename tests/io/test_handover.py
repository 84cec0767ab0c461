"""Tracks to and from pandas and supervision."""

import sys
from dataclasses import dataclass, field, replace
from importlib.util import find_spec
from types import SimpleNamespace

import numpy as np
import pytest
from walks import CLIP, DOOR, tracks_of, walk

import mttrack
from mttrack.core.clock import Clock


@dataclass
class Detections:
    """The fields of supervision's, which needs an OpenCV that clashes with ours."""

    xyxy: np.ndarray
    confidence: np.ndarray | None = None
    class_id: np.ndarray | None = None
    tracker_id: np.ndarray | None = None
    data: dict = field(default_factory=dict)


@pytest.fixture
def supervision(monkeypatch):
    if not find_spec("supervision"):
        monkeypatch.setitem(sys.modules, "supervision", SimpleNamespace(Detections=Detections))
    return pytest.importorskip("supervision")


@pytest.fixture
def pandas():
    return pytest.importorskip("pandas")


@pytest.fixture(
    params=[((2, 0), ("car", "bike", "bus")), ((2, -1), ("car", "bike", "bus")), ((7, 0), ()), ((-1, -1), ())]
)
def tracks(request):
    (one, other), names = request.param
    walks = (
        walk((3, 300, 200), (23, 300, 400), label=one, jitter=1),
        walk((9, 50, 400), (30, 90, 200), id=5, label=other),
    )
    return tracks_of(*walks, filled=[12, 13], names=names)


def assert_same(found, tracks):
    for column in ("frame", "id", "box", "score", "label"):
        np.testing.assert_allclose(getattr(found.boxes, column), getattr(tracks.boxes, column))
    assert [*map(found.boxes.class_name, found.boxes.label)] == [*map(tracks.boxes.class_name, tracks.boxes.label)]
    assert (found.seen.tolist(), found.clip) == (tracks.seen.tolist(), tracks.clip)


def test_through_pandas_and_back_in_any_order(pandas, tracks):
    tracks = replace(tracks, clip=replace(CLIP, clock=Clock(np.array([1, 20]), np.array([0, 25.0]))))
    table = mttrack.to_pandas(tracks)
    found = mttrack.from_pandas(table.sample(frac=1, random_state=0).set_index(["id", "frame"]))
    assert_same(found, tracks)
    assert found.clip.seconds(found.boxes.frame).tolist() == table["time"].tolist()
    assert pandas.DataFrame(mttrack.count(found, {"count.lines": DOOR}).crossings)["id"].tolist() == [1]


def test_another_tool_s_dataframe(pandas):
    table = pandas.DataFrame(
        {"frame": [0, 1], "track_id": 4, "x1": 10, "y1": [20, 22], "x2": 30, "y2": 60, "label": "cat"}
    )
    boxes = mttrack.from_pandas(table, 25).boxes
    assert (boxes.frame.tolist(), boxes.box[1].tolist(), boxes.class_names) == ([1, 2], [10, 22, 20, 38], ("cat",))
    assert len(mttrack.from_pandas(table[:0], 25).boxes) == 0
    with pytest.raises(mttrack.ConfigError, match="fps"):
        mttrack.from_pandas(table)
    with pytest.raises(mttrack.InputError, match="needs frame, id"):
        mttrack.from_pandas(table.drop(columns="track_id"), 25)
    with pytest.raises(mttrack.InputError, match="row 2: id 4 is already in this frame"):
        mttrack.from_pandas(table.assign(frame=1), 25)


def test_through_supervision_and_back(supervision, tracks):
    frames = mttrack.to_supervision(tracks)
    assert (len(frames), len(frames[1].xyxy), frames[8].tracker_id.tolist()) == (200, 0, [1, 5])
    assert frames[8].xyxy[1].tolist() == [30, 300, 70, 400]
    assert_same(mttrack.from_supervision(iter(frames), 10, width=640, height=480), tracks)


def test_detections_that_are_on_no_track(supervision):
    found = supervision.Detections(np.array([[0, 0, 9, 9], [5, 5, 20, 20.0]]), tracker_id=np.array([-1, 0]))
    assert mttrack.from_supervision([found], 10).boxes.box.tolist() == [[5, 5, 15, 15]]
    with pytest.raises(mttrack.InputError, match="frame 2 have no tracker_id"):
        mttrack.from_supervision([found, supervision.Detections(found.xyxy)], 10)


def test_a_library_that_is_absent_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "pandas", None)
    with pytest.raises(ImportError, match="pip install pandas"):
        mttrack.to_pandas(tracks_of())
