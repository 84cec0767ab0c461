"""Truth, in the formats that annotation tools write."""

from mttrack.io.annotations.reader import read_truth
from mttrack.io.annotations.truth import EVERY_FRAME, Truth

__all__ = ["EVERY_FRAME", "Truth", "read_truth"]
