import sys

import numpy as np
import pytest
from footage import ground, scan, write_video
from msgspec import convert
from networks import CELLS, NAMES, constant_model, ultralytics

from mttrack import detect
from mttrack.core.errors import ConfigError
from mttrack.core.geometry import iou
from mttrack.core.settings import Config
from mttrack.detect.neural import NeuralDetector
from mttrack.io.footage.video import Footage


@pytest.fixture
def run(tmp_path):
    def run(output, settings=None, every=1, **metadata):
        model = constant_model(tmp_path / "model.onnx", output, **metadata)
        config = convert({"detect": {"detector": str(model), "every": every}, **(settings or {})}, Config)
        return detect.merge(scan(write_video(tmp_path / "a.mkv", [ground()] * 4), config)).boxes

    return run


def test_ultralytics_layout_keeps_weak_people_and_says_so(run, caplog):
    boxes = run(ultralytics(), every=3, names=NAMES)
    assert boxes.frame.tolist() == [1, 1, 4, 4]
    assert boxes.box[:2].tolist() == [[40, 30, 20, 40], [90, 30, 20, 40]]
    assert boxes.score[:2] == pytest.approx([0.9, 0.15])
    assert boxes.class_names == ("person", "driver's car")
    assert "tracking only person" in caplog.text


@pytest.mark.parametrize("asked", ["Driver's Car", "1"])
def test_classes_by_name_or_number(run, asked):
    assert run(ultralytics(), {"input": {"classes": [asked]}}, names=NAMES).label.tolist() == [1] * 4


def test_a_model_with_no_class_that_suits_the_target_keeps_all(run):
    assert set(run(ultralytics(), names="{0: 'ant', 1: 'bee'}").label) == {0, 1}


@pytest.mark.parametrize("is_raw", [True, False])
def test_yolox_layout(run, is_raw):
    output = np.zeros((CELLS, 85))
    output[:, :2] = 0.5 if is_raw else 32
    row = 64 + 1 * 4 + 1  # column 1 and row 1 at stride 16
    output[row, :5] = (0.25, 0.25, np.log(0.5), 0, 0.8) if is_raw else (20, 20, 8, 16, 0.8)
    output[row, 5 + 2] = 0.5
    boxes = run(output, {"scene": {"target": "vehicle"}})
    assert boxes.box[0] == pytest.approx([40, 30, 20, 40])
    assert (boxes.score[0], boxes.class_name(boxes.label[0])) == (pytest.approx(0.4), "car")
    assert len(run(output)) == 0


def test_end_to_end_layout(run):
    assert run(np.array([[16, 20, 24, 36, 0.9, 0], [0] * 6]), names=NAMES).box[0].tolist() == [40, 30, 20, 40]


def test_errors_say_what_to_do(run, tmp_path, monkeypatch):
    with pytest.raises(ConfigError, match="--detections"):
        run(np.zeros((7, 9)))
    with pytest.raises(ConfigError, match="--detections"):
        run(ultralytics(), task="pose")
    with pytest.raises(ConfigError, match=r"no class 'cat'.*person"):
        run(ultralytics(), {"input": {"classes": ["cat"]}}, names=NAMES)
    (tmp_path / "bad.onnx").write_text("not a model")
    with pytest.raises(ConfigError, match="not an ONNX model"):
        NeuralDetector(tmp_path / "bad.onnx", (), "person")
    monkeypatch.setitem(sys.modules, "onnxruntime", None)
    with pytest.raises(ConfigError, match=r"pip install .*onnx"):
        run(ultralytics())


@pytest.mark.parametrize("model", ["yolox_nano.onnx", "yolov8n_int8.onnx"])
def test_real_models_find_the_people(data, model):
    sequence = data / "street/TUD-Stadtmitte"
    frame = next(Footage(sequence / "TUD-Stadtmitte.mp4").frames())
    boxes = NeuralDetector(data / "models" / model, (), "person")(frame)
    truth = np.loadtxt(sequence / "gt/gt.txt", delimiter=",")
    assert np.sum(iou(truth[truth[:, 0] == 1, None, 2:6], boxes.box).max(axis=1) > 0.6) >= 5
