#!/usr/bin/env python3
"""Score `stream` at several delays against `run`, on the YOLOX detections of mot17-val in $MTTRACK_DATA.

python scripts/stream_accuracy.py
"""

import os
import time
from pathlib import Path

from mttrack import metrics
from mttrack.core.boxes import Boxes
from mttrack.core.records import Clip
from mttrack.io.annotations import read_truth
from mttrack.pipeline.api import track
from mttrack.pipeline.config import load_config
from mttrack.pipeline.inputs import locate
from mttrack.pipeline.stream import Stream

DATA = Path(os.environ.get("MTTRACK_DATA", Path(__file__).resolve().parents[2] / "shared/data"))
CONFIG = load_config({"input": {"detections": "yolox.txt"}})
DELAYS = (4, 1, 0.25)
METRICS = ("HOTA", "IDF1", "MOTA")


def print_row(delay: float | None) -> None:
    tallies, spent, length = [], 0.0, 0.0
    for folder in sorted((DATA / "mot17-val").iterdir()):
        source, started = locate(folder), time.process_time()
        boxes = track(folder, CONFIG).boxes if delay is None else Boxes.concatenate(list(Stream(folder, CONFIG, delay)))
        spent += time.process_time() - started
        clip = Clip(source.facts.fps, frames=source.facts.frames)
        length += clip.frames / clip.fps
        truth = read_truth(folder / "gt/gt.txt", CONFIG.truth)
        tallies.append(metrics.score(truth, boxes, clip, CONFIG.evaluate, METRICS))
    figures = metrics.combine(tallies).figures()
    command = "run" if delay is None else f"stream --delay {delay}"
    print(
        f"| `{command}` | {' | '.join(f'{figures[name]:.1f}' for name in METRICS)} | {length / spent:.1f}× |",
        flush=True,
    )


if __name__ == "__main__":
    print(f"| Command | {' | '.join(METRICS)} | Speed over real time |\n|---" + "|--:" * 4 + "|")
    for delay in (None, *DELAYS):
        print_row(delay)
