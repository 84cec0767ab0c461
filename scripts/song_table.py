#!/usr/bin/env python3
"""Print the tables of docs/methods/song2010.md, from the data in $MTTRACK_DATA (by default ../shared/data).

python scripts/song_table.py [--seeds N]
"""

import argparse
import os
import runpy
import time
import timeit
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from mttrack import associate, evaluate, evolve, load_config, metrics, tracklets
from mttrack.core.arrays import Ints
from mttrack.core.boxes import NONE, Boxes
from mttrack.core.records import Association, Links, Tracklets
from mttrack.core.settings import Config
from mttrack.io.annotations import Truth, read_truth
from mttrack.pipeline.inputs import locate
from mttrack.pipeline.recording import Recording

PETS = Path(os.environ.get("MTTRACK_DATA", "../shared/data")).resolve() / "pets/PETS09-S2L1"
METRICS = ["MT", "ML", "FG", "IDS", "RS", "RL", "IDF1", "HOTA"]
UNMENDED = {"evolve": {"method": "none"}}
STEPS: dict[str, dict[str, Any]] = {
    "Particle filter alone": UNMENDED | {"particle": {"closeness": 0}, "associate": {"levels": 0}},
    "Simple affinity": UNMENDED | {"associate": {"affinity": "simple"}},
    "Prediction affinity": UNMENDED,
    "With evolution": {},
    "Links from the truth": UNMENDED,
}


def people_shown(boxes: Boxes, truth: Truth) -> Ints:
    """The person that each tracklet mostly shows, or NONE."""
    person = metrics.true_ids(truth, boxes, load_config().evaluate)
    votes = np.zeros((boxes.id.max() + 1, person.max() + 2))
    np.add.at(votes, (boxes.id, person + 1), person != NONE)
    return votes.argmax(axis=1) - 1


def true_links(boxes: Boxes, shown: Ints) -> Association:
    """Each tracklet on its person's track, unless a longer one is there at the same time."""
    track = boxes.id.copy()
    for tracklet in np.argsort(-np.bincount(boxes.id)):
        own, number = boxes.id == tracklet, len(shown) + shown[tracklet]
        if shown[tracklet] != NONE:
            track[own] = NONE if np.isin(boxes.frame[own], boxes.frame[track == number]).any() else number
    return Association(track, Links.empty())


def wrong_links(pieces: Tracklets, links: Association, config: Config, shown: Ints) -> int:
    """The links, after `evolve`, between tracklets that show different people."""
    successor, _ = evolve.METHODS[config.evolve.method](pieces, links, config)
    person = shown[pieces.detections.boxes.id]
    following = np.append(person, NONE)[successor]
    return int(((person != following) & (person != NONE) & (following != NONE)).sum())


def print_steps(seeds: int) -> None:
    recording = Recording(locate(PETS), load_config("song2010"))
    detections = recording.detect()
    views = recording.views(detections.clip)
    assert views is not None
    frames, truth = list(views()), read_truth(PETS / "gt/gt.txt", load_config().truth)
    figures: dict[str, list[list[float]]] = {step: [] for step in STEPS}
    for seed in range(seeds):
        made = {}
        for step, layer in STEPS.items():
            config = load_config("song2010", layer, {"seed": seed})
            if config.particle not in made:
                made[config.particle] = tracklets.build(detections, config, lambda: iter(frames))
            pieces = made[config.particle]
            shown = people_shown(pieces.detections.boxes, truth)
            links = (
                true_links(pieces.detections.boxes, shown) if "truth" in step else associate.associate(pieces, config)
            )
            scores = evaluate(PETS, evolve.evolve(pieces, links, config), only=METRICS)
            figures[step].append([wrong_links(pieces, links, config, shown), *(scores[name] for name in METRICS)])

    print(f"| Step | Wrong links | {' | '.join(METRICS)} | HOTA of each seed |\n|---|--:{'|--:' * len(METRICS)}|---|")
    for step, rows in figures.items():
        means = " | ".join(f"{mean:.1f}" for mean in np.mean(rows, axis=0))
        print(f"| {step} | {means} | {', '.join(f'{row[-1]:.1f}' for row in rows)} |")


def print_kernel_speed() -> None:
    twin = runpy.run_path(str(Path(__file__).resolve().parents[1] / "tests/particle_twin.py"))

    def cost(step: Callable[[], object], times: int) -> float:
        return min(timeit.repeat(step, timer=time.process_time, number=times, repeat=5)) / times

    problem = twin["problem"](0)
    kernel, plain = cost(twin["kernel_step"](*problem), 100), cost(lambda: twin["twin_step"](*problem), 3)
    print("\n| One step of 300 particles | Time |\n|---|--:|")
    print(f"| Cython | {1e3 * kernel:.2f} ms |\n| NumPy twin | {1e3 * plain:.1f} ms ({plain / kernel:.0f} times) |")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--seeds", type=int, default=6, help="runs to average over")
    print_steps(parser.parse_args().seeds)
    print_kernel_speed()


if __name__ == "__main__":
    main()
