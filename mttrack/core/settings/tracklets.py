"""How detections are joined into short, reliable tracklets."""

from mttrack.core.settings.base import Section


class TrackletSettings(Section):
    """How detections are joined into short, reliable tracklets."""
