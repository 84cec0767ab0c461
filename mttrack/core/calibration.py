"""What `tracklets` measures from a recording, for the later stages to judge links by."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Calibration:
    high_score: float = 0.0
