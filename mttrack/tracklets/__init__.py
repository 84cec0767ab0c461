"""The second stage: detections to short, reliable tracklets."""

from mttrack.tracklets.stage import Views, build

__all__ = ["Views", "build"]
