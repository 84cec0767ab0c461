"""Colour histograms of horizontal bands of the box."""

import numpy as np

from mttrack.appearance.views import Views
from mttrack.core.arrays import Floats
from mttrack.kernels import patches

BANDS = 4
LUMA_BINS = 8
CHROMA_BINS = 5  # along each of U and V

# Clothes are mostly dark and dull, so the bins are finest there.
_BYTE = np.arange(256)
_JUST_UNDER = 0.9999
LUMA_BIN = (np.clip((_BYTE - 16) / 219, 0, _JUST_UNDER) ** 0.7 * (LUMA_BINS - 1)).astype(np.float32)
CHROMA_BIN = np.interp(_BYTE - 128, [-24, -7, 0, 7, 24], [0, 1, 2, 3, 4 * _JUST_UNDER]).astype(np.float32)


def banded_histograms(views: Views) -> Floats:
    """Square roots of each band's brightness and colour histograms, so that distances are Hellinger's."""
    count = len(views.row)
    luma = np.zeros((count, BANDS, LUMA_BINS), np.float32)
    chroma = np.zeros((count, BANDS, CHROMA_BINS, CHROMA_BINS), np.float32)
    patches.histograms(views.patch, views.weight, LUMA_BIN, CHROMA_BIN, luma, chroma)
    bins = np.concatenate([luma, chroma.reshape(count, BANDS, -1)], axis=2)
    bins += 0.01 * bins.mean(axis=1, keepdims=True)  # a hidden band takes the colours of the rest
    return np.sqrt(bins / (BANDS * bins.sum(axis=2, keepdims=True))).reshape(count, -1)
