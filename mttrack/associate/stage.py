"""The third stage: link tracklets over growing gaps (Li 2009, section 3)."""

from __future__ import annotations

import numpy as np

from mttrack.associate.hungarian import most_probable
from mttrack.associate.levels import Affinity, Level, Solver, levels
from mttrack.core.arrays import Bools
from mttrack.core.boxes import NONE
from mttrack.core.records import Association, Links, Tracklets
from mttrack.core.settings import Config
from mttrack.linking.chains import successors, true_tracks
from mttrack.linking.evidence import longest_link
from mttrack.linking.pieces import Pieces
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


def associate(tracklets: Tracklets, config: Config, solver: Solver | None = None) -> Association:
    """Link tracklets into tracks, and judge which are false: climb the levels, a window at a time."""
    detections, boxes = tracklets.detections, tracklets.detections.boxes
    successor, true, graph = successors(boxes.id), boxes.id != NONE, []
    for window in windows(boxes.frame, context=2 * longest_link(config.associate, detections.clip.fps)):
        local, start = window.local(successor), window.rows.start
        member = boxes.id[window.rows] != NONE
        pieces = Pieces.of(
            detections[window.rows], tracklets.calibration, config.associate, local, member, window.start
        )
        linked, believed, candidates = _climb(pieces, config, solver or SOLVERS[config.associate.solver])
        # What was decided of the context ahead is decided again by the next window, which sees further.
        window.store(successor, np.where(np.arange(len(local)) < window.stop, linked.successor, local))
        true[start + window.start : start + window.stop] = believed[window.start : window.stop]
        graph.append(candidates[candidates.tail < window.stop].shifted(start))
    return Association(true_tracks(successor, true), Links.concatenate(graph))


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
