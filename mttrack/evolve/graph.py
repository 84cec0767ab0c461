"""Song's graph evolution (Song 2010, section 5.2): doubt the links at which TAC peaks, and match again.

The loss is a robust spread of TAC above its usual level, less the first gains of the links that are kept; so cutting
a link costs what the affinity said it was worth. A new weight changes the matching only near its link, and TAC sees
only a few seconds, so the work on a peak does not depend on the length of the recording.
"""

import logging
from collections import defaultdict
from collections.abc import Iterable, Iterator
from itertools import islice

import numpy as np

from mttrack.core.arrays import Ints
from mttrack.core.assignment import best_matching
from mttrack.core.boxes import NONE
from mttrack.core.records import Association, Links, Tracklets
from mttrack.core.settings import Config
from mttrack.core.settings.graph import GraphSettings
from mttrack.evolve.tac import Features, association_cost
from mttrack.linking.chains import successors
from mttrack.linking.evidence import whiten

PEAK = 2.0  # deviations above the mean
HORIZON = 8  # most tracklets on each side of a link that its TAC sees
HOPS = 3  # from a peak's two ends through the graph: the tracklets that may be matched anew
MOST_NEAR = 40
LOSS_WEIGHT = 1.5
LEAST_DEVIATION = 0.02
ROUNDS = 3  # mending one peak can uncover another
DEVIATIONS_PER_MEDIAN = 1.4826

log = logging.getLogger(__name__)


def evolve_graph(tracklets: Tracklets, association: Association, config: Config) -> Ints:
    """Each row's successor, after the evolution of the tracklet association graph."""
    detections, looks, successor = tracklets.detections, tracklets.calibration.looks, successors(association.track)
    tracklet, described = detections.boxes.id, detections.appearance
    if looks is None or described is None:
        if len(association.candidates):
            log.warning("evolve.method 'graph' judges links by appearance, and there is too little; they are kept")
        return successor
    used = (association.track[described.row] != NONE) & (tracklet[described.row] != NONE)
    seen = np.unique(detections.boxes.frame[described.row])
    features = Features.of(
        tracklet[described.row[used]],
        tracklet.max() + 1,
        whiten(described.vector[used], looks),
        described.quality[used],
        detections.clip.fps / float(np.median(np.diff(seen))),
    )
    links = association.candidates
    links = links[(association.track[links.tail] != NONE) & (association.track[links.head] != NONE)]
    # A link that a person imposed may be no candidate; its two ends are left alone.
    between = np.flatnonzero((successor != NONE) & (tracklet[successor] != tracklet))
    imposed = np.setdiff1d(between, links.tail[successor[links.tail] == links.head])
    links = links[~np.isin(links.tail, imposed) & ~np.isin(links.head, successor[imposed])]

    graph = Graph(Links(tracklet[links.tail], tracklet[links.head], links.gain), features)
    graph.relink((), np.flatnonzero(successor[links.tail] == links.head).tolist())
    graph.evolve(config.graph, np.random.default_rng(config.seed))
    chosen = links[np.array(graph.chosen(), np.int64)]
    successor[np.setdiff1d(between, imposed)] = NONE
    successor[chosen.tail] = chosen.head
    return successor


class Graph:
    """Edges between tracklets, with weights that evolve, and a matching among them."""

    def __init__(self, edges: Links, features: Features) -> None:
        self._edges, self._features, self._weight = edges, features, edges.gain.copy()
        self._tail: list[int] = edges.tail.tolist()
        self._head: list[int] = edges.head.tolist()
        self._leaving: dict[int, int] = {}  # the chosen edge, by tracklet
        self._entering: dict[int, int] = {}
        self._from, self._to = _group(self._tail), _group(self._head)
        self._mean, self._deviation = 0.0, 1.0

    def chosen(self) -> list[int]:
        return sorted(self._leaving.values())

    def relink(self, old: Iterable[int], new: Iterable[int]) -> None:
        for edge in old:
            del self._leaving[self._tail[edge]], self._entering[self._head[edge]]
        for edge in new:
            self._leaving[self._tail[edge]] = self._entering[self._head[edge]] = edge

    def cost(self, edge: int) -> float:
        """The TAC of a chosen edge."""
        before, after = self._before(self._tail[edge]), self._after(self._head[edge])
        return association_cost(*(self._features.side(islice(side, HORIZON)) for side in (before, after)))

    def evolve(self, settings: GraphSettings, random: np.random.Generator) -> None:
        if not self._leaving:
            return
        # Pooled over all tracks, and by medians, since the wrong links would raise a mean above their own peaks.
        costs = np.array([self.cost(edge) for edge in self.chosen()])
        self._mean = float(np.median(costs))
        self._deviation = max(DEVIATIONS_PER_MEDIAN * float(np.median(np.abs(costs - self._mean))), LEAST_DEVIATION)
        for _ in range(ROUNDS):
            before = self.chosen()
            for edge in sorted(before, key=self.cost, reverse=True):
                if self._leaving.get(self._tail[edge]) == edge and self._excess(edge) > PEAK:
                    self._adapt(edge, settings, random)
            if self.chosen() == before:
                return

    def _adapt(self, peak: int, settings: GraphSettings, random: np.random.Generator) -> None:
        """Metropolis-Hastings on the weights at one peak and at those that its changes cause. The best state stays."""
        near = self._neighbourhood(peak)
        tail, head = (np.unique(side[near], return_inverse=True)[1] for side in (self._edges.tail, self._edges.head))
        nodes = {self._tail[edge] for edge in near} | {self._head[edge] for edge in near}
        start = linked = tuple(edge for edge in near.tolist() if self._leaving.get(self._tail[edge]) == edge)
        weight, doubted = self._weight[near], [peak]
        losses = {start: self._loss(nodes)}
        best = start, weight
        for _ in range(settings.proposals):
            proposal, place = weight.copy(), np.searchsorted(near, doubted[random.integers(len(doubted))])
            proposal[place] += random.uniform(-settings.step, settings.step)
            # Unbounded, a weight would wander off to where no proposal changes the matching any more.
            if not -settings.step <= proposal[place] <= max(self._edges.gain[near[place]], 0):
                continue
            matched = tuple(np.sort(near[best_matching(tail, head, proposal)]).tolist())
            if matched not in losses:
                self.relink(start, matched)
                losses[matched] = self._loss(nodes)
                doubted += [edge for edge in matched if edge not in (*start, *doubted) and self._excess(edge) > PEAK]
                self.relink(matched, start)
            # The proposal is symmetric, so equation 9 is the ratio of the two exp(-L).
            if losses[matched] - losses[linked] < random.exponential():
                linked, weight = matched, proposal
                if losses[linked] < losses[best[0]]:
                    best = linked, weight
        self.relink(start, best[0])
        self._weight[near] = best[1]

    def _neighbourhood(self, peak: int) -> Ints:
        """The edges near a peak whose ends are not held by a link from further away, in ascending order."""
        tails, heads = {self._tail[peak]}, {self._head[peak]}
        for _ in range(HOPS):
            if len(tails) + len(heads) > MOST_NEAR:
                break
            more_heads = {self._head[edge] for tail in tails for edge in self._from[tail]}
            tails |= {self._tail[edge] for head in heads for edge in self._to[head]}
            heads |= more_heads
        tails |= {self._tail[self._entering[head]] for head in heads if head in self._entering}
        heads |= {self._head[self._leaving[tail]] for tail in tails if tail in self._leaving}
        return np.array(sorted(edge for tail in tails for edge in self._from[tail] if self._head[edge] in heads))

    def _loss(self, tails: set[int]) -> float:
        """The part of the loss that lies on the links which leave these tracklets."""
        edges = sorted(self._leaving[tail] for tail in tails if tail in self._leaving)
        spread = sum(np.log1p((self._excess(edge) / PEAK) ** 2) for edge in edges)
        return float(LOSS_WEIGHT * spread - self._edges.gain[edges].sum())

    def _excess(self, edge: int) -> float:
        return max(self.cost(edge) - self._mean, 0) / self._deviation

    def _before(self, tracklet: int) -> Iterator[int]:
        yield tracklet
        while tracklet in self._entering:
            yield (tracklet := self._tail[self._entering[tracklet]])

    def _after(self, tracklet: int) -> Iterator[int]:
        yield tracklet
        while tracklet in self._leaving:
            yield (tracklet := self._head[self._leaving[tracklet]])


def _group(ends: list[int]) -> dict[int, list[int]]:
    edges = defaultdict(list)
    for edge, end in enumerate(ends):
        edges[end].append(edge)
    return edges
