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
        inputs = session.get_inputs()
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
        port, batch = self.session.get_inputs()[0], self.batch or len(images)
        images, count = images.astype(INPUT_TYPES[port.type], copy=False), len(images)
        if count % batch:
            images = np.concatenate([images, np.zeros_like(images, shape=(-count % batch, *images.shape[1:]))])
        try:
            parts = [self.session.run(None, {port.name: images[at : at + batch]})[0] for at in range(0, count, batch)]
        except Exception as error:  # onnxruntime's errors share no narrower base
            raise ConfigError(f"{self.path}: fails to run ({_first_line(error)}); export it again") from None
        return np.asarray(parts[0] if len(parts) == 1 else np.concatenate(parts), np.float32)[:count]


def _open_session(path: Path) -> Any:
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
        raise ConfigError(f"{path}: not an ONNX model that loads ({_first_line(error)}); export it again") from None


def _first_line(error: Exception) -> str:
    return str(error).strip().partition("\n")[0][-160:]
