"""Apply a person's verdicts to repaired tracks, changing nothing that they do not bear on."""

import numpy as np

from mttrack.core.arrays import Ints
from mttrack.core.assignment import best_matching
from mttrack.core.boxes import NONE
from mttrack.core.records import Tracklets
from mttrack.core.settings.associate import AssociateSettings
from mttrack.linking.chains import predecessors
from mttrack.linking.evidence import longest_link
from mttrack.linking.pieces import Pieces
from mttrack.linking.verdicts import Rulings
from mttrack.linking.windows import Window


def correct(tracklets: Tracklets, successor: Ints, rulings: Rulings, settings: AssociateSettings) -> Ints:
    """Successors that obey the rulings. A refused link gives way to the next best reading of its moment."""
    successor = successor.copy() if len(rulings.same) else successor
    for tail, head in zip(rulings.tail[~rulings.same], rulings.head[~rulings.same], strict=True):
        if successor[tail] == head:
            _rejoin_before(head, tracklets, successor, rulings, settings)
    return rulings.impose(successor, tracklets.detections.boxes.frame)


def _rejoin_before(
    row: int, tracklets: Tracklets, successor: Ints, rulings: Rulings, settings: AssociateSettings
) -> None:
    """Cut every track just before the frame of `row`, and match pasts to futures anew, without the refused links."""
    frame = tracklets.detections.boxes.frame
    longest = longest_link(settings, tracklets.detections.clip.fps)
    start, cut, stop = np.searchsorted(frame, frame[row] + np.array([-2 * longest, 0, 2 * longest + 1])).tolist()
    window, cut = Window(slice(start, stop), 0, stop - start), cut - start
    local = window.local(successor)
    member = (local != NONE) | (predecessors(local) != NONE)
    local[:cut][local[:cut] >= cut] = NONE
    pieces = Pieces.of(tracklets.detections[window.rows], tracklets.calibration, settings, local, member)
    links = pieces.candidates(longest)
    refused = (rulings.tail * len(frame) + rulings.head)[~rulings.same]
    allowed = ~np.isin((links.tail + start) * len(frame) + links.head + start, refused)
    links = links[allowed & (links.tail < cut) & (links.head >= cut)]
    window.store(successor, pieces.joined(links[best_matching(links.tail, links.head, links.gain)]).successor)
