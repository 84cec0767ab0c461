"""The entries and exits that a model's features measure distances to, where nobody has drawn any."""

from dataclasses import replace

import numpy as np

from mttrack.core.calibration import Calibration, Doors
from mttrack.core.records import Detections, Tracklets
from mttrack.core.settings import Config
from mttrack.linking.calibrate.recording import survey
from mttrack.linking.chains import successors
from mttrack.linking.evidence import longest_link
from mttrack.linking.pieces import Pieces
from mttrack.scene.doors import fit_doors

LASTING = 1.0  # seconds, for a track's ends to count as an entry and an exit


def with_measured_doors(tracklets: Tracklets, detections: Detections, config: Config) -> Tracklets:
    """`detections` are those that the tracklets were made from."""
    if config.calibration.doors is not None:
        return tracklets
    _, calibration, rough = survey(detections, config)
    doors = _find_doors(rough, calibration, config) if rough else None
    return replace(tracklets, calibration=replace(tracklets.calibration, doors=doors))


def _find_doors(rough: Detections, calibration: Calibration, config: Config) -> Doors:
    frame, fps = rough.boxes.frame, rough.clip.fps
    pieces = Pieces.of(rough, calibration, config.associate, successors(rough.boxes.id), np.ones(len(frame), bool))
    pieces = pieces.matched(longest_link(config.associate, fps))
    first, last = frame[pieces.first], frame[pieces.last]
    lasting = last - first >= LASTING * fps
    starts = pieces.first[lasting & (first > frame[0] + LASTING * fps)]
    ends = pieces.last[lasting & (last < frame[-1] - LASTING * fps)]
    return fit_doors(rough.boxes.box, pieces.piece, starts, ends)
