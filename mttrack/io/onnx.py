"""Loading the neural networks that users bring."""

import json
import logging
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from contextvars import ContextVar
from dataclasses import dataclass
from io import StringIO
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
PROVIDERS = {  # in order of preference
    "cuda": "CUDAExecutionProvider",
    "directml": "DmlExecutionProvider",
    "openvino": "OpenVINOExecutionProvider",
    "coreml": "CoreMLExecutionProvider",
    "cpu": "CPUExecutionProvider",
}
UNASKED = ("cuda", "directml", "openvino", "cpu")  # CoreML comes with every Mac's onnxruntime, so nobody has chosen it

log = logging.getLogger(__name__)
_used: ContextVar[dict[str, str]] = ContextVar("providers")


@contextmanager
def providers_used() -> Iterator[dict[str, str]]:
    """What runs each model that is loaded meanwhile, by the name of its file."""
    used: dict[str, str] = {}
    token = _used.set(used)
    try:
        yield used
    finally:
        _used.reset(token)


@dataclass(frozen=True)
class Network:
    """An ONNX model that takes a batch of three-channel images."""

    path: Path
    session: Any
    batch: int | None  # each is None where the model leaves it open
    height: int | None
    width: int | None

    @classmethod
    def load(cls, path: Path, provider: str = "auto") -> "Network":
        session = _open_session(path, provider)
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


def _open_session(path: Path, provider: str) -> Any:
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
    installed = [name for name in PROVIDERS if PROVIDERS[name] in onnxruntime.get_available_providers()]
    if provider not in ("auto", *installed):
        raise ConfigError(
            f"detect.provider: this onnxruntime has no {provider}, only {', '.join(installed)}; see docs/models.md"
        )
    for name in [name for name in UNASKED if name in installed] if provider == "auto" else [provider]:
        try:
            session = _session_on(name, path)
        except Exception as error:  # as above
            if name in ("cpu", provider):
                raise _blame(error, f"{path}: not an ONNX model that loads" + f" on {name}" * (name != "cpu")) from None
            session = None
        # Where a provider's libraries are missing, onnxruntime takes the CPU by itself.
        if session and session.get_providers()[0] == PROVIDERS[name]:
            _used.get({})[path.name] = name
            return session
        if name != provider:
            log.warning("%s: %s is installed but does not start; detect.provider=cpu does not try it", path.name, name)
    raise ConfigError(f"detect.provider: {provider} is installed but does not start; check its drivers, or use cpu")


def _session_on(provider: str, path: Path) -> Any:
    import cv2
    import onnxruntime

    options, own, threads = onnxruntime.SessionOptions(), {}, max(cv2.getNumThreads(), 1)
    options.log_severity_level = 4
    options.intra_op_num_threads = threads  # so that one cap holds for both libraries
    options.add_session_config_entry("session.intra_op.allow_spinning", "0")  # leave idle cores to the decoder
    options.enable_mem_pattern = provider != "directml"  # which cannot work with it
    if provider == "openvino":  # which has its own optimiser and threads, and might choose half precision
        options.graph_optimization_level = onnxruntime.GraphOptimizationLevel.ORT_DISABLE_ALL
        tuning = {"INFERENCE_PRECISION_HINT": "f32", "INFERENCE_NUM_THREADS": str(threads)}
        own = {"device_type": "CPU", "load_config": json.dumps({"CPU": tuning})}
    with redirect_stdout(StringIO()):  # it prints a provider's failure, and stdout carries results
        if provider == "cuda":
            onnxruntime.preload_dlls()  # finds the CUDA and cuDNN libraries that pip or PyTorch installed
        return onnxruntime.InferenceSession(str(path), options, providers=[(PROVIDERS[provider], own)])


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
