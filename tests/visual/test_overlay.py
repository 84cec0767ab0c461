import av
import numpy as np
from walks import DOOR, TILL, tracks_of, walk

import mttrack
from mttrack.core.boxes import Boxes
from mttrack.io.footage.encode import write_video
from mttrack.io.footage.video import Footage
from mttrack.visual.colours import shape_rgb, track_rgb
from mttrack.visual.overlay import Overlay, render
from mttrack.visual.signs import Signs


def blank():
    return np.zeros((121, 161, 3), np.uint8)


def test_a_seen_box_is_solid_and_a_filled_one_dashed():
    boxes = Boxes.of([1, 2], [[40, 30, 40, 80]] * 2, id=5)
    overlay = Overlay(boxes, np.array([True, False]), 10)
    solid, dashed = (overlay.draw(blank(), frame)[35:105, 79:81].max(axis=1) for frame in (1, 2))
    assert (solid == track_rgb(5)[::-1]).all()
    assert 0.3 < np.mean(dashed.max(axis=1) > 60) < 0.85
    assert not overlay.draw(blank(), 3).any()


def test_a_trail_lasts_two_seconds():
    frame = np.arange(1, 6)
    image = Overlay(Boxes.of(frame, [(25 * f, 50, 10, 50) for f in frame], id=1), None, 1).draw(blank(), 5)
    assert image[99:101, 90].any() and not image[99:101, 60].any()


def test_boxes_far_outside_draw_nothing():
    assert not Overlay(Boxes.of(1, [[1e8, -1e8, 5, 5]], id=1), np.array([False]), 10).draw(blank(), 1).any()


def test_the_video_is_h264_that_browsers_play(tmp_path, caplog):
    source, path = tmp_path / "in.mp4", tmp_path / "é 100%d: out.mp4"
    write_video([blank()] * 4, (161, 121), 10, source)
    render(Footage(source), Boxes.of([2, 9], [[40, 30, 40, 80]] * 2, id=1), None, path, 30000 / 1001)
    with path.open("rb") as file, av.open(file) as video:
        stream = video.streams.video[0]
        assert (stream.codec.name, stream.pix_fmt, stream.width, stream.height) == ("h264", "yuv420p", 162, 122)
        assert stream.average_rate * 1001 == 30000
        assert [frame.to_ndarray(format="gray").max() > 80 for frame in video.decode(stream)] == [0, 1, 0, 0]
    assert path.read_bytes().index(b"moov") < path.read_bytes().index(b"mdat")
    assert "ends at frame 4" in caplog.text


def test_lines_and_zones_are_drawn_with_their_running_counts():
    tracks = tracks_of(walk((1, 300, 45), (41, 300, 445)))
    config = mttrack.load_config({"count": {"lines": DOOR, "zones": TILL}})
    signs = Signs(config.count, mttrack.count(tracks, config), tracks.clip)
    assert [signs.captions(frame) for frame in (6, 26, 27)] == [
        ["door: 0 in, 0 out", "till: 0 inside, 0 in all"],
        ["door: 0 in, 0 out", "till: 1 inside, 1 in all"],
        ["door: 1 in, 0 out", "till: 0 inside, 1 in all"],
    ]
    overlay = Overlay(tracks.boxes, None, 10, signs)
    first, last = (overlay.draw(np.zeros((480, 640, 3), np.uint8), frame) for frame in (1, 100))
    assert (last[299:301, 450] == shape_rgb(0)[::-1]).all() and last[130, 230].any()
    assert (first[:40, :150] != last[:40, :150]).any()
