import numpy as np

from mttrack.core.settings import Config
from mttrack.io.annotations import read_truth
from mttrack.io.footage.seqinfo import read_seqinfo
from mttrack.io.footage.video import Footage
from mttrack.visual import synthetic


def test_the_truth_boxes_what_moves(tmp_path, monkeypatch):
    monkeypatch.setattr(synthetic, "FRAMES", 30)
    synthetic.make_scene(tmp_path / "scene")
    truth = read_truth(tmp_path / "scene/gt/gt.txt", Config().truth).boxes
    images = [frame.bgr().astype(int) for frame in Footage(tmp_path / "scene/scene.mp4").frames()]
    assert len(images) == read_seqinfo(tmp_path / "scene").frames == 30
    changed, boxed = np.abs(images[-1] - images[0]).max(axis=2) > 60, np.zeros(images[0].shape[:2], bool)
    for x, y, w, h in truth.box[np.isin(truth.frame, [1, 30])].round().astype(int):
        boxed[y : y + h, max(x, 0) : x + w] = True
    assert boxed[changed].mean() > 0.95 and changed[boxed].mean() > 0.4
