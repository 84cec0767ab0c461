"""The motion detector: background subtraction for a fixed camera, with no weights and no training."""

from mttrack.detect.motion.scan import foreground_views, scan_motion

__all__ = ["foreground_views", "scan_motion"]
