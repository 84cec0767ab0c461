"""Loading the neural networks that users bring."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from mttrack.core.arrays import Floats
from mttrack.core.errors import ConfigError

MAX_MODEL_BYTES = 2**31  # protobuf's own limit
MAX_INPUT_SIDE = 8192
INPUT_TYPES = {"tensor(float)": np.float32, "tensor(float16)": np.float16}
SIZE_INPUT = "orig_target_sizes"  # RT-DETR's second input: the width and height that it scales its boxes to
PYTORCH_SUFFIXES = (".pt", ".pth", ".ckpt", ".torchscript")
PYTORCH_MARKS = (b"PK\x03\x04", b"\x80\x02")  # `torch.save` writes a ZIP archive, and once wrote a pickle


@dataclass(frozen=True)
class Network:
    """An ONNX model that takes a batch of three-channel images."""

    path: Path
    session: Any
    batch: int | None  # each is None where the model leaves it open
    height: int | None
    width: int | None

    @classmethod
    def load(cls, path: Path) -> "Network":
        session = _open_session(path)
        inputs = [each for each in session.get_inputs() if each.name != SIZE_INPUT]
        shape = [side if isinstance(side, int) and side > 0 else None for side in inputs[0].shape] if inputs else []
        if len(inputs) != 1 or len(shape) != 4 or shape[1] not in (3, None) or inputs[0].type not in INPUT_TYPES:
            found = ", ".join(f"{each.type} {each.shape}" for each in inputs)
            raise ConfigError(f"{path}: takes {found}; export it with one float input of (batch, 3, height, width)")
        if max(side or 0 for side in shape) > MAX_INPUT_SIDE:
            raise ConfigError(
                f"{path}: its input {shape} passes the limit of {MAX_INPUT_SIDE} a side; export it smaller"
            )
        return cls(path, session, shape[0], shape[2], shape[3])

    @property
    def metadata(self) -> dict[str, str]:
        return self.session.get_modelmeta().custom_metadata_map

    def run(self, images: Floats) -> Floats:
        """The first output for any number of images, whatever batch size the model was exported with."""
        batch = self.batch or len(images)
        parts = [self._run_batch(images[at : at + batch])[0] for at in range(0, len(images), batch)]
        return np.asarray(parts[0] if len(parts) == 1 else np.concatenate(parts), np.float32)[: len(images)]

    def outputs(self, image: Floats) -> dict[str, Floats]:
        """Every output by its name and without the batch's axis, for a batch of one image."""
        values = [np.asarray(each, np.float32) for each in self._run_batch(image)]
        # One that lacks that axis is left as it is, and fits no layout.
        values = [each[0] if each.shape[:1] == (self.batch or 1,) else each for each in values]
        return {port.name: each for port, each in zip(self.session.get_outputs(), values, strict=True)}

    def _run_batch(self, images: Floats) -> list[Any]:
        if missing := (self.batch or len(images)) - len(images):
            images = np.concatenate([images, np.zeros_like(images, shape=(missing, *images.shape[1:]))])
        feed = {
            port.name: np.tile(np.array(images.shape[:1:-1], INPUT_TYPES.get(port.type, np.int64)), (len(images), 1))
            if port.name == SIZE_INPUT
            else images.astype(INPUT_TYPES[port.type], copy=False)
            for port in self.session.get_inputs()
        }
        try:
            return self.session.run(None, feed)
        except Exception as error:  # onnxruntime's errors share no narrower base
            raise _blame(error, f"{self.path}: fails to run") from None


def _open_session(path: Path) -> Any:
    if _is_pytorch(path):
        raise ConfigError(
            f"{path}: PyTorch weights cannot be run without their code; export them to ONNX, as with "
            f"`yolo export model={path.name} format=onnx`, or see docs/models.md for other families"
        )
    if not path.is_file():
        raise ConfigError(f"{path}: no such model file; check the path")
    if path.stat().st_size > MAX_MODEL_BYTES:
        raise ConfigError(f"{path}: passes the limit of 2 GB for a model; use a smaller one")
    try:
        import onnxruntime
    except ImportError:
        raise ConfigError(
            f"{path}: ONNX models need the extra `onnx`; run `pip install '.[onnx]'` in mttrack's checkout"
        ) from None
    import cv2

    options = onnxruntime.SessionOptions()
    options.log_severity_level = 4
    options.intra_op_num_threads = max(cv2.getNumThreads(), 1)  # so that one cap holds for both libraries
    options.add_session_config_entry("session.intra_op.allow_spinning", "0")  # leave idle cores to the decoder
    try:
        return onnxruntime.InferenceSession(str(path), options, providers=["CPUExecutionProvider"])
    except Exception as error:  # as above
        raise _blame(error, f"{path}: not an ONNX model that loads") from None


def _is_pytorch(path: Path) -> bool:
    if not path.is_file():
        return path.suffix.lower() in PYTORCH_SUFFIXES
    with path.open("rb") as file:
        return file.read(4).startswith(PYTORCH_MARKS)


def _blame(error: Exception, fault: str) -> Exception:
    """The model is at fault, unless memory ran out. That fails one input, and not the call."""
    text = str(error).strip()
    if isinstance(error, MemoryError) or "bad_alloc" in text or "Failed to allocate memory" in text:
        return MemoryError()
    return ConfigError(f"{fault} ({text.splitlines()[0][-160:] if text else type(error).__name__}); export it again")
