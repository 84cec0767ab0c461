"""What the link score needs to know, measured from the recording."""

from mttrack.linking.calibrate.recording import calibrate

__all__ = ["calibrate"]
