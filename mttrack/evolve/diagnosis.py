"""Signs that finished tracks are not to be trusted, with the likely cause and the way out."""

import numpy as np

from mttrack.core.geometry import centres
from mttrack.core.records import Tracklets, Tracks
from mttrack.core.settings import Config
from mttrack.linking.strength import strength

FEW = 100  # detections, too few to tell anything from
OUTSIDE = 0.2  # the share of boxes that may be centred outside the picture
LIKELY = -0.1  # the strength from which a detection is expected on a track
TINY = 4  # detections in a track
LONG_ENOUGH = 10  # times that many frames, for a recording to hold longer tracks

_UNLINKED = "check --fps and tables.box, and that the detector sees each target in most frames"


def diagnose(tracklets: Tracklets, tracks: Tracks, config: Config) -> str | None:
    """The one most telling sign, if there is any."""
    boxes, clip, calibration = tracklets.detections.boxes, tracklets.detections.clip, tracklets.calibration
    if len(boxes) < FEW or len(tracks.boxes) == 0:  # an empty result has a warning of its own
        return None
    centre = centres(boxes.box)
    outside = np.mean(((centre < 0) | (centre > (clip.width, clip.height))).any(axis=1))
    if clip.width and clip.height and outside > OUTSIDE:
        return (
            f"{outside:.0%} of the boxes lie outside the {clip.width}×{clip.height} picture; "
            "check that they were detected at that size, and tables.box"
        )
    if (count := int(tracks.boxes.id.max())) < (config.evolve.targets or 0):
        return f"only {count} of the {config.evolve.targets} targets of evolve.targets were ever seen; check the number"
    used = tracks.seen.sum() / max(np.count_nonzero(strength(boxes, calibration.scores) >= LIKELY), 1)
    if used < 0.5:
        settings = {
            "calibration.high_score": config.calibration.high_score,
            "evolve.min_length": config.evolve.min_length,
            "evolve.targets": config.evolve.targets,
        }
        given = " and ".join(f"{key}={value:g}" for key, value in settings.items() if value)
        cause = f"try without {given}" if given else f"they do not follow on from one another: {_UNLINKED}"
        return f"only {used:.0%} of the likely detections are on a track; {cause}"
    length = np.bincount(tracks.boxes.id[tracks.seen])
    tiny = length[length <= TINY].sum() / length.sum()
    if tiny > 0.5 and np.ptp(boxes.frame) > LONG_ENOUGH * TINY * calibration.stride:
        return f"{tiny:.0%} of the tracked boxes are on tracks of at most {TINY} detections; {_UNLINKED}"
    return None
