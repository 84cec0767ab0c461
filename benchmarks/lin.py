"""The tables of docs/methods/lin2012.md."""

import argparse
import tempfile
import time
from collections.abc import Iterator
from itertools import chain, islice, repeat
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks.data import DATA, PETS, load
from benchmarks.processes import cost, mttrack
from benchmarks.tables import print_table
from mttrack import associate, evolve, load_config, tracklets
from mttrack.core.arrays import Ints
from mttrack.io.footage.encode import write_video
from mttrack.io.footage.video import Footage
from mttrack.kernels.parsing import Sampler
from mttrack.pipeline.inputs.sources import expand, locate
from mttrack.scene.foreground import Foreground
from mttrack.tracklets.parsing.graph import GraphBuilder
from mttrack.tracklets.parsing.parser import measure_scene
from mttrack.tracklets.parsing.posterior import Posterior
from mttrack.tracklets.parsing.window import COOLING, Window, first_labels

CORRIDOR = DATA / "caviar/OneLeaveShop1cor"
METRICS = ["Recall", "Precision", "FAF", "IDS", "DetA", "HOTA"]
CONFIG = load_config("lin2012", {"detect": {"detector": "motion"}})
FINAL: dict[str, Any] = {"associate": {"levels": 0}, "evolve": {"method": "none"}}
BUDGETS = (0.003, 0.01, 0.03, 0.1, 0.3)  # CPU seconds for a window


def compare(sequence: Path, rows: dict[str, dict[str, Any]], seeds: int) -> Iterator[list[str]]:
    (case,) = load([sequence], CONFIG)
    detections, frames = case.detections, case.foreground(CONFIG)
    made = {}
    for name, layer in rows.items():
        figures = []
        for seed in range(seeds):
            config = load_config("lin2012", layer, {"seed": seed})
            if (key := (seed, config.tracklets, config.parsing)) not in made:
                made[key] = tracklets.build(detections, config, lambda: iter(frames))
            tracks = evolve.evolve(made[key], associate.associate(made[key], config), config)
            scores = case.score(tracks.boxes, config, METRICS).figures()
            figures.append([scores[metric] for metric in METRICS])
        means = np.mean(figures, axis=0)
        cells = (f"{mean:.{2 if metric == 'FAF' else 1}f}" for metric, mean in zip(METRICS, means, strict=True))
        yield [sequence.name, name, *cells]


def accuracy(seeds: int) -> None:
    blind: dict[str, Any] = {"parsing": {"priors": []}}
    rows = {"Parser alone": FINAL, "lin2012": {}, "Parser alone, no priors": FINAL | blind, "lin2012, no priors": blind}
    print_table(["Sequence", "Method", *METRICS], compare(PETS, rows, seeds), labels=2)


def crowds(seeds: int) -> None:
    methods = {"lin2012": {}, "default": {"tracklets": {"method": "conservative"}}}
    rows = (row for each in (CORRIDOR, DATA / "street/TUD-Stadtmitte") for row in compare(each, methods, seeds))
    print_table(["Sequence", "Method", *METRICS], rows, labels=2)


def fresh_windows(frames: list[Foreground], posterior: Posterior) -> Iterator[Window]:
    """Windows spread over the recording, with the labels that the parser would start from."""
    for start in range(0, len(frames) - CONFIG.parsing.window, 80):
        graphs = list(map(GraphBuilder(posterior.weights), islice(frames, start, start + CONFIG.parsing.window)))
        labels: list[Ints] = [np.zeros(0, np.int32)]
        for graph in graphs:
            labels.append(first_labels(graph, labels[-1], posterior.weights))
        yield Window.of(graphs, labels[1:])


def anneal(sampler: Sampler, seconds: float, by_clusters: bool, random: np.random.Generator) -> float:
    """The least energy that a chain reaches when it is cooled over a given CPU time."""
    settings, start, least = CONFIG.parsing, time.thread_time(), sampler.energy()
    while (spent := (time.thread_time() - start) / seconds) < 1:
        sampler.beta = COOLING[0] * (COOLING[1] / COOLING[0]) ** spent
        for t in random.integers(settings.window, size=settings.round_frames).tolist():
            (sampler.partition if by_clusters else sampler.gibbs)(
                t, settings.spatial_moves // (1 if by_clusters else 4)
            )
        if by_clusters:
            sampler.match(0, settings.temporal_moves)
        least = min(least, sampler.energy())
    return least


def energy(seeds: int) -> None:
    (case,) = load([PETS], CONFIG)
    detections, frames = case.detections, case.foreground(CONFIG)
    posterior = measure_scene(detections, frames[0], CONFIG)
    assert posterior is not None
    runs = [(window, seed) for window in fresh_windows(frames, posterior) for seed in range(seeds)]
    start = np.mean([Sampler(window, posterior, 0).energy() for window, _ in runs])
    rows = [["0", f"{start:.0f}", f"{start:.0f}", ""]]
    random = np.random.default_rng(0)
    for seconds in BUDGETS:
        cuts, gibbs = (
            np.array([anneal(Sampler(window, posterior, seed), seconds, by_clusters, random) for window, seed in runs])
            for by_clusters in (True, False)
        )
        wins = f"{(cuts < gibbs).sum()} of {len(runs)}"
        rows.append([f"{1e3 * seconds:.0f} ms", f"{cuts.mean():.0f}", f"{gibbs.mean():.0f}", wins])
    print_table(["CPU time", "Swendsen-Wang Cuts", "Gibbs", "Runs in which the cuts end lower"], rows, labels=0)


def time_run(name: str, source: Path, frames: int, out: Path, *options: str) -> list[object]:
    spent = cost(mttrack("run", source, "--config=lin2012", "--out", out, *options))
    return [name, frames, round(frames / spent.seconds), round(frames / spent.cpu_seconds), f"{spent.megabytes:.0f} MB"]


def speed(seeds: int) -> None:
    print_table(["Footage", "Frames", "Frames a second", "Frames a CPU second", "Peak memory"], timed_runs())


def timed_runs() -> Iterator[list[object]]:
    with tempfile.TemporaryDirectory() as folder:
        out = Path(folder)
        for sequence in expand([DATA / "caviar"]):
            yield time_run(sequence.name, sequence, locate(sequence).facts.frames, out)
        source = locate(CORRIDOR)
        assert source.footage is not None
        footage = Footage(source.footage)
        for loops in (2, 6):
            video, size = out / f"loops{loops}.mp4", (footage.width, footage.height)
            frames = chain.from_iterable(each.frames() for each in repeat(footage, loops))
            write_video((frame.bgr() for frame in frames), size, 25, video)
            # With the usual lookahead the background model would still be filling its buffer at the end.
            name = f"The corridor {loops} times"
            yield time_run(name, video, loops * source.facts.frames, out, "--set=detect.lookahead=8")


TABLES = {table.__name__: table for table in (accuracy, crowds, energy, speed)}


def declare(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("table", choices=TABLES)
    parser.add_argument("--seeds", type=int, default=1, help="runs to average over")


def main(table: str, seeds: int) -> None:
    TABLES[table](seeds)
