#!/usr/bin/env python3
"""Print the tables of docs/methods/lin2012.md, from the data in $MTTRACK_DATA (by default ../shared/data).

python scripts/lin_table.py accuracy|crowds|energy|speed [--seeds N]
"""

import argparse
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from itertools import chain, islice, repeat
from pathlib import Path
from typing import Any

import numpy as np

from mttrack import associate, evaluate, evolve, load_config, tracklets
from mttrack.core.arrays import Ints
from mttrack.core.records import Detections
from mttrack.io.encode import write_video
from mttrack.io.video import Footage
from mttrack.kernels.parsing import Sampler
from mttrack.pipeline.inputs import expand, locate
from mttrack.pipeline.recording import Recording
from mttrack.scene.foreground import Foreground
from mttrack.tracklets.parsing import measure_scene
from mttrack.tracklets.parsing.graph import GraphBuilder
from mttrack.tracklets.parsing.posterior import Posterior
from mttrack.tracklets.parsing.window import COOLING, Window, first_labels

DATA = Path(os.environ.get("MTTRACK_DATA", "../shared/data")).resolve()
PETS, CORRIDOR = DATA / "pets/PETS09-S2L1", DATA / "caviar/OneLeaveShop1cor"
METRICS = ["Recall", "Precision", "FAF", "IDS", "DetA", "HOTA"]
CONFIG = load_config("lin2012", {"detect": {"detector": "motion"}})
FINAL: dict[str, Any] = {"associate": {"levels": 0}, "evolve": {"method": "none"}}
BUDGETS = (0.003, 0.01, 0.03, 0.1, 0.3)  # CPU seconds for a window


def watch(sequence: Path) -> tuple[Detections, list[Foreground]]:
    recording = Recording(locate(sequence), CONFIG)
    detections = recording.detect()
    views = recording.views(detections.clip)
    assert views is not None
    return detections, list(views())


def compare(sequence: Path, rows: dict[str, dict[str, Any]], seeds: int) -> None:
    detections, frames = watch(sequence)
    made = {}
    for name, layer in rows.items():
        figures = []
        for seed in range(seeds):
            config = load_config("lin2012", layer, {"seed": seed})
            if (key := (seed, config.tracklets, config.parsing)) not in made:
                made[key] = tracklets.build(detections, config, lambda: iter(frames))
            tracks = evolve.evolve(made[key], associate.associate(made[key], config), config)
            scores = evaluate(sequence, tracks, only=METRICS)
            figures.append([scores[metric] for metric in METRICS])
        means = np.mean(figures, axis=0)
        cells = (f"{mean:.{2 if metric == 'FAF' else 1}f}" for metric, mean in zip(METRICS, means, strict=True))
        print(f"| {sequence.name} | {name} | {' | '.join(cells)} |", flush=True)


def accuracy(seeds: int) -> None:
    print(f"| Sequence | Method | {' | '.join(METRICS)} |\n|---|---{'|--:' * len(METRICS)}|")
    blind: dict[str, Any] = {"parsing": {"priors": []}}
    rows = {"Parser alone": FINAL, "lin2012": {}, "Parser alone, no priors": FINAL | blind, "lin2012, no priors": blind}
    compare(PETS, rows, seeds)


def crowds(seeds: int) -> None:
    print(f"| Sequence | Method | {' | '.join(METRICS)} |\n|---|---{'|--:' * len(METRICS)}|")
    for sequence in (CORRIDOR, DATA / "street/TUD-Stadtmitte"):
        compare(sequence, {"lin2012": {}, "default": {"tracklets": {"method": "conservative"}}}, seeds)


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
    detections, frames = watch(PETS)
    posterior = measure_scene(detections, frames[0], CONFIG)
    assert posterior is not None
    runs = [(window, seed) for window in fresh_windows(frames, posterior) for seed in range(seeds)]
    start = np.mean([Sampler(window, posterior, 0).energy() for window, _ in runs])
    print("| CPU time | Swendsen-Wang Cuts | Gibbs | Runs in which the cuts end lower |\n|--:|--:|--:|--:|")
    print(f"| 0 | {start:.0f} | {start:.0f} | |")
    random = np.random.default_rng(0)
    for seconds in BUDGETS:
        cuts, gibbs = (
            np.array([anneal(Sampler(window, posterior, seed), seconds, by_clusters, random) for window, seed in runs])
            for by_clusters in (True, False)
        )
        wins = f"{(cuts < gibbs).sum()} of {len(runs)}"
        print(f"| {1e3 * seconds:.0f} ms | {cuts.mean():.0f} | {gibbs.mean():.0f} | {wins} |")


def time_run(name: str, source: Path, frames: int, out: Path, *options: str) -> None:
    command = [sys.executable, "-m", "mttrack", "run", str(source), "--config=lin2012", f"--out={out}", "--quiet"]
    start = time.perf_counter()
    with subprocess.Popen([*command, *options], stdout=subprocess.DEVNULL) as process:
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"{source}: the run failed")
    wall, cpu = frames / (time.perf_counter() - start), frames / (usage.ru_utime + usage.ru_stime)
    print(f"| {name} | {frames} | {wall:.0f} | {cpu:.0f} | {usage.ru_maxrss / 1024:.0f} MB |", flush=True)


def speed(seeds: int) -> None:
    print("| Footage | Frames | Frames a second | Frames a CPU second | Peak memory |\n|---|--:|--:|--:|--:|")
    with tempfile.TemporaryDirectory() as folder:
        out = Path(folder)
        for sequence in expand([DATA / "caviar"]):
            time_run(sequence.name, sequence, locate(sequence).facts.frames, out)
        source = locate(CORRIDOR)
        assert source.footage is not None
        footage = Footage(source.footage)
        for loops in (2, 6):
            video, size = out / f"loops{loops}.mp4", (footage.width, footage.height)
            frames = chain.from_iterable(each.frames() for each in repeat(footage, loops))
            write_video((frame.bgr() for frame in frames), size, 25, video)
            # With the usual lookahead the background model would still be filling its buffer at the end.
            time_run(f"The corridor {loops} times", video, loops * source.facts.frames, out, "--set=detect.lookahead=8")


def main() -> None:
    tables = {table.__name__: table for table in (accuracy, crowds, energy, speed)}
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("table", choices=tables)
    parser.add_argument("--seeds", type=int, default=1, help="runs to average over")
    call = parser.parse_args()
    tables[call.table](call.seeds)


if __name__ == "__main__":
    main()
