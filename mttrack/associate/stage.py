"""The third stage: link tracklets over growing gaps (Li 2009, section 3)."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from mttrack.associate.hungarian import most_probable
from mttrack.associate.levels import Affinity, Level, Solver, levels
from mttrack.core.arrays import Bools, Ints
from mttrack.core.boxes import NONE
from mttrack.core.records import Association, Links, Tracklets, Verdicts
from mttrack.core.settings import Config
from mttrack.linking.chains import keep_tracks, number_tracks, successors
from mttrack.linking.evidence import longest_link
from mttrack.linking.pieces import Pieces
from mttrack.linking.verdicts import Rulings
from mttrack.linking.windows import windows


def _default(pieces: Pieces, level: Level) -> Links:
    return pieces.candidates(level.longest)


def _simple(pieces: Pieces, level: Level) -> Links:
    from mttrack.associate.prediction import simple_affinity

    return simple_affinity(pieces, level)


def _prediction(pieces: Pieces, level: Level) -> Links:
    from mttrack.associate.prediction import prediction_affinity

    return prediction_affinity(pieces, level)


def _hungarian(pieces: Pieces, candidates: Links, level: Level) -> tuple[Links, Bools]:
    return most_probable(pieces, candidates, pieces.inner_gain(level.config.associate.precision))


def _sliding(pieces: Pieces, candidates: Links, level: Level) -> tuple[Links, Bools]:
    from mttrack.associate.sliding import slide

    return slide(pieces, candidates, level)


AFFINITIES: dict[str, Affinity] = {"default": _default, "simple": _simple, "prediction": _prediction}
SOLVERS: dict[str, Solver] = {"hungarian": _hungarian, "sliding": _sliding}


Linked = tuple[Ints, Bools, Links]
"""Each row's successor, the rows that are judged true, and the candidate links."""


def associate(tracklets: Tracklets, config: Config, verdicts: Verdicts | None = None) -> Association:
    """Link tracklets into tracks, and judge which are false."""
    return conclude(tracklets, link(tracklets, config, SOLVERS[config.associate.solver]), verdicts)


def conclude(tracklets: Tracklets, linked: Linked, verdicts: Verdicts | None = None) -> Association:
    """The tracks that the links make, once they obey the verdicts."""
    successor, true, graph = linked
    association = Association(_true_tracks(successor, true), graph)
    if verdicts is None:
        return association
    boxes = tracklets.detections.boxes
    rulings = Rulings.find(verdicts, boxes)
    true[rulings.tail] = true[rulings.head] = True
    return replace(
        association, track=_true_tracks(rulings.impose(successor, boxes.frame), true), unruled=association.track
    )


def link(tracklets: Tracklets, config: Config, solver: Solver) -> Linked:
    """Climb the levels, a window at a time."""
    detections, boxes = tracklets.detections, tracklets.detections.boxes
    successor, true, graph = successors(boxes.id), boxes.id != NONE, []
    for window in windows(boxes.frame, context=2 * longest_link(config.associate, detections.clip.fps)):
        local, start = window.local(successor), window.rows.start
        member = boxes.id[window.rows] != NONE
        pieces = Pieces.of(
            detections[window.rows], tracklets.calibration, config.associate, local, member, window.start
        )
        linked, believed, candidates = _climb(pieces, config, solver)
        # What was decided of the context ahead is decided again by the next window, which sees further.
        window.store(successor, np.where(np.arange(len(local)) < window.stop, linked.successor, local))
        true[start + window.start : start + window.stop] = believed[window.start : window.stop]
        candidates = candidates[candidates.tail < window.stop]
        graph.append(Links(candidates.tail + start, candidates.head + start, candidates.gain))
    return successor, true, Links.concatenate(graph)


def _true_tracks(successor: Ints, true: Bools) -> Ints:
    track = number_tracks(successor)
    return keep_tracks(track, np.bincount(track, true) > 0)


def _climb(pieces: Pieces, config: Config, solver: Solver) -> tuple[Pieces, Bools, Links]:
    """The pieces after every level, the rows that the last level believes, and the latest gain of each candidate."""
    affinity = AFFINITIES[config.associate.affinity]
    believed, weighed = pieces.member, []
    for level in levels(config, pieces.detections.clip.fps):
        candidates = affinity(pieces, level)
        chosen, true = solver(pieces, candidates, level)
        believed = np.append(true, False)[pieces.piece]
        weighed.append(candidates)
        pieces = pieces.joined(chosen)
    graph = Links.concatenate(weighed[::-1])
    return pieces, believed, graph[np.unique(graph.tail * len(believed) + graph.head, return_index=True)[1]]
