"""Score `stream` at several delays against `run`, on the YOLOX detections of mot17-val."""

import time

from benchmarks.data import Case, load, pooled
from benchmarks.tables import print_table
from mttrack import load_config, track
from mttrack.core.boxes import Boxes
from mttrack.stream import Stream

CONFIG = load_config({"input.detections": "yolox.txt"})
DELAYS = (4, 1, 0.25)
METRICS = ("HOTA", "IDF1", "MOTA")


def row(cases: list[Case], delay: float | None) -> list[object]:
    def tracked(case: Case) -> Boxes:
        path = case.source.path
        return track(path, CONFIG).boxes if delay is None else Boxes.concatenate(list(Stream(path, CONFIG, delay)))

    started = time.process_time()
    tracks = list(map(tracked, cases))
    pace = sum(case.detections.clip.frames / case.detections.clip.fps for case in cases) / (
        time.process_time() - started
    )
    figures = pooled(case.score(boxes, CONFIG, METRICS) for case, boxes in zip(cases, tracks, strict=True))
    return ["`run`" if delay is None else f"`stream --delay {delay}`", *figures.values(), f"{pace:.1f}×"]


def main() -> None:
    cases = load(["mot17-val"], CONFIG)
    print_table(["Command", *METRICS, "Speed over real time"], (row(cases, delay) for delay in (None, *DELAYS)))
