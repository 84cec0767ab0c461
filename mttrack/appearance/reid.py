"""Embeddings from an ONNX re-identification model."""

from pathlib import Path

import numpy as np

from mttrack.core.arrays import Floats, Pixels
from mttrack.core.errors import ConfigError
from mttrack.io.footage.frame import resized
from mttrack.io.onnx import Network

IMAGENET_MEAN = np.array([0.485, 0.456, 0.406], np.float32) * 255
IMAGENET_SPREAD = np.array([0.229, 0.224, 0.225], np.float32) * 255
USUAL_SIZE = (128, 256)
MAX_DIMENSIONS = 8192


class Embedder:
    """A model that takes RGB crops with ImageNet's normalisation and gives a vector for each."""

    def __init__(self, path: Path, provider: str) -> None:
        self._network = Network.load(path, provider)
        self._size = (self._network.width or USUAL_SIZE[0], self._network.height or USUAL_SIZE[1])
        shape = self._network.run(np.zeros((1, 3, *self._size[::-1]), np.float32)).shape[1:]
        if not shape or not 1 < max(shape) == np.prod(shape) <= MAX_DIMENSIONS:
            raise ConfigError(f"{path}: gives {shape} for a crop, not one vector; name a re-identification model")

    def __call__(self, bgr: Pixels, box: Floats) -> Floats:
        """Unit vectors for boxes given in fractions of the image."""
        size = np.array(bgr.shape[1::-1])
        starts = np.clip(box[:, :2] * size, 0, size - 1).astype(int)
        stops = np.clip((box[:, :2] + box[:, 2:]) * size, starts + 1, size).astype(int)
        crops = [resized(bgr[y0:y1, x0:x1], self._size) for (x0, y0), (x1, y1) in zip(starts, stops, strict=True)]
        batch = (np.stack(crops)[..., ::-1] - IMAGENET_MEAN) / IMAGENET_SPREAD
        vector = np.nan_to_num(self._network.run(np.ascontiguousarray(batch.transpose(0, 3, 1, 2))))
        vector = vector.reshape(len(box), -1)
        return vector / np.maximum(np.linalg.norm(vector, axis=1, keepdims=True), 1e-12)
