"""The default repair: sweeps over the whole recording (see `linking.sweep`), a window at a time."""

import numpy as np

from mttrack.core.arrays import Floats, Ints
from mttrack.core.boxes import NONE
from mttrack.core.records import Camera, Tracklets
from mttrack.core.settings.associate import AssociateSettings
from mttrack.linking.evidence import gather, longest_link, timeline
from mttrack.linking.sweep import sweep
from mttrack.linking.windows import windows


def rejoin(tracklets: Tracklets, successor: Ints, settings: AssociateSettings, passes: int) -> tuple[Ints, Floats]:
    """The repaired successors, and the margin of the link that leaves each row. With no passes, only the margins."""
    detections, frame = tracklets.detections, tracklets.detections.boxes.frame
    longest, time = longest_link(settings, detections.clip.fps), timeline(frame, detections.camera or Camera.fixed())
    repaired = np.where(time[successor] - time <= longest, successor, NONE)
    margin = np.where(repaired == successor, np.inf, 0.0)
    for window in windows(frame, context=2 * longest):
        evidence = gather(detections[window.rows], tracklets.calibration, settings)
        local, measured = sweep(evidence, window.local(repaired), passes, window.start, window.stop)
        window.store(repaired, local)
        margin[window.rows] = np.minimum(margin[window.rows], measured)
    return repaired if passes else successor, margin
