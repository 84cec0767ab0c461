"""The third stage: tracklets to tracks."""

from mttrack.associate.stage import associate

__all__ = ["associate"]
