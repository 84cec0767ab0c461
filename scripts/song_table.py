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

from mttrack import associate, evaluate, evolve, load_config, tracklets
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
}


def print_steps(seeds: int) -> None:
    recording = Recording(locate(PETS), load_config("song2010"))
    detections = recording.detect()
    views = recording.views(detections.clip)
    assert views is not None
    frames = list(views())
    figures: dict[str, list[list[float]]] = {step: [] for step in STEPS}
    for seed in range(seeds):
        made = {}
        for step, layer in STEPS.items():
            config = load_config("song2010", layer, {"seed": seed})
            if config.particle not in made:
                made[config.particle] = tracklets.build(detections, config, lambda: iter(frames))
            pieces = made[config.particle]
            scores = evaluate(PETS, evolve.evolve(pieces, associate.associate(pieces, config), config), only=METRICS)
            figures[step].append([scores[name] for name in METRICS])

    print(f"| Step | {' | '.join(METRICS)} | HOTA of each seed |\n|---{'|--:' * len(METRICS)}|---|")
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
    parser.add_argument("--seeds", type=int, default=8, help="runs to average over")
    print_steps(parser.parse_args().seeds)
    print_kernel_speed()


if __name__ == "__main__":
    main()
