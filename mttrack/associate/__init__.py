"""The third stage: link tracklets over growing gaps (Li 2009, section 3)."""

from __future__ import annotations

from dataclasses import replace
from typing import TYPE_CHECKING

import numpy as np
from msgspec import structs

from mttrack.associate.hungarian import most_probable
from mttrack.associate.levels import Affinity, Level, Solver, levels
from mttrack.core.arrays import Bools, Ints
from mttrack.core.boxes import NONE
from mttrack.core.errors import ConfigError
from mttrack.core.records import Association, Links, Tracklets, Verdicts
from mttrack.core.settings import Config
from mttrack.linking.chains import keep_tracks, number_tracks, successors
from mttrack.linking.evidence import longest_link
from mttrack.linking.pieces import Pieces
from mttrack.linking.verdicts import Rulings
from mttrack.linking.windows import windows

if TYPE_CHECKING:
    from mttrack.associate.learned import Draft
    from mttrack.linking.features.survey import Probe
    from mttrack.linking.model import Method, Model
    from mttrack.scene.priors import ScenePriors


def _default(pieces: Pieces, level: Level) -> Links:
    return pieces.candidates(level.longest)


def _simple(pieces: Pieces, level: Level) -> Links:
    from mttrack.associate.prediction import simple_affinity

    return simple_affinity(pieces, level)


def _prediction(pieces: Pieces, level: Level) -> Links:
    from mttrack.associate.prediction import prediction_affinity

    return prediction_affinity(pieces, level)


def _hungarian(pieces: Pieces, candidates: Links, level: Level) -> tuple[Links, Bools]:
    inner = pieces.inner_gain(level.config.associate.precision)
    if level.priors:
        from mttrack.associate.habits import along_paths, size_cost

        candidates, inner = along_paths(pieces, candidates, level.priors), inner - size_cost(pieces, level.priors)
    return most_probable(pieces, candidates, inner)


def _sliding(pieces: Pieces, candidates: Links, level: Level) -> tuple[Links, Bools]:
    from mttrack.associate.sliding import slide

    return slide(pieces, candidates, level)


AFFINITIES: dict[str, Affinity] = {"default": _default, "simple": _simple, "prediction": _prediction}
SOLVERS: dict[str, Solver] = {"hungarian": _hungarian, "sliding": _sliding}


def associate(
    tracklets: Tracklets,
    config: Config,
    verdicts: Verdicts | None = None,
    model: Model | None = None,
    probe: Probe | None = None,
) -> Association:
    """Link tracklets into tracks, and judge which are false. `probe` is None where there is no footage."""
    check_model(config, model)
    if model and model.stages:
        from mttrack.associate.learned import relink

        successor, true, graph = relink(tracklets, first_draft(tracklets, config, model.sweeps), config, model, probe)
    else:
        successor, true, graph = _link(tracklets, config, model.priors(tracklets.detections.clip) if model else None)
    association = Association(_true_tracks(successor, true), graph)
    if verdicts is None:
        return association
    boxes = tracklets.detections.boxes
    rulings = Rulings.find(verdicts, boxes)
    true[rulings.tail] = true[rulings.head] = True
    return replace(
        association, track=_true_tracks(rulings.impose(successor, boxes.frame), true), unruled=association.track
    )


def wanted_method(config: Config) -> Method | None:
    """The kind of model that the settings cannot do without."""
    if config.associate.solver == "crf":
        return "crf"
    return "hybridboost" if config.associate.affinity == "learned" else None


def check_model(config: Config, model: Model | None) -> None:
    wanted, given = wanted_method(config), model.method if model else None
    if wanted not in (None, given):
        lack = f"{config.model} is a {given} one" if given else "none is given"
        raise ConfigError(
            f"these settings need a {wanted} model, and {lack}; make one with `mttrack train --gt TRUTH` "
            "under the same --config, then pass it with --model FILE"
        )


def untrained(config: Config) -> Config:
    """The same settings, with the default methods in place of those that need a model."""
    settings = config.associate
    if wanted_method(config):
        settings = structs.replace(settings, affinity="default", solver="hungarian")
    return structs.replace(config, associate=settings, model=None)


def first_draft(tracklets: Tracklets, config: Config, sweeps: int) -> Draft:
    """What a model's first stage starts from: the default tracks after some sweeps, or with none the tracklets."""
    from mttrack.associate.doubts import swept_draft
    from mttrack.associate.learned import Draft

    ids = tracklets.detections.boxes.id
    if sweeps == 0:
        return Draft(successors(ids), ids != NONE, np.zeros(len(ids), bool))
    successor, true, _ = _link(tracklets, untrained(config), None)
    return swept_draft(tracklets, successors(_true_tracks(successor, true)), config.associate, sweeps)


def _link(tracklets: Tracklets, config: Config, priors: ScenePriors | None) -> tuple[Ints, Bools, Links]:
    """Each row's successor, the rows that are judged true, and the candidate links."""
    detections, boxes = tracklets.detections, tracklets.detections.boxes
    successor, true, graph = successors(boxes.id), boxes.id != NONE, []
    for window in windows(boxes.frame, context=2 * longest_link(config.associate, detections.clip.fps)):
        local, start = window.local(successor), window.rows.start
        member = boxes.id[window.rows] != NONE
        pieces = Pieces.of(
            detections[window.rows], tracklets.calibration, config.associate, local, member, window.start
        )
        linked, believed, candidates = _climb(pieces, config, priors)
        # What was decided of the context ahead is decided again by the next window, which sees further.
        window.store(successor, np.where(np.arange(len(local)) < window.stop, linked.successor, local))
        true[start + window.start : start + window.stop] = believed[window.start : window.stop]
        candidates = candidates[candidates.tail < window.stop]
        graph.append(Links(candidates.tail + start, candidates.head + start, candidates.gain))
    return successor, true, Links.concatenate(graph)


def _true_tracks(successor: Ints, true: Bools) -> Ints:
    track = number_tracks(successor)
    return keep_tracks(track, np.bincount(track, true) > 0)


def _climb(pieces: Pieces, config: Config, priors: ScenePriors | None) -> tuple[Pieces, Bools, Links]:
    """The pieces after every level, the rows that the last level believes, and the latest gain of each candidate."""
    affinity, solver = AFFINITIES[config.associate.affinity], SOLVERS[config.associate.solver]
    believed, weighed = pieces.member, []
    for level in levels(config, pieces.detections.clip.fps, priors):
        candidates = affinity(pieces, level)
        chosen, true = solver(pieces, candidates, level)
        believed = np.append(true, False)[pieces.piece]
        weighed.append(candidates)
        pieces = pieces.joined(chosen)
    graph = Links.concatenate(weighed[::-1])
    return pieces, believed, graph[np.unique(graph.tail * len(believed) + graph.head, return_index=True)[1]]
