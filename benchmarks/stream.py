"""Score `stream` against `run`: on each suite of detections alone, and at several delays on one."""

import time

from benchmarks.data import Case, pooled
from benchmarks.suites import SUITES, Suite, cases, measure
from benchmarks.tables import print_table
from mttrack import Config
from mttrack.core.boxes import Boxes
from mttrack.stream.tracker import StreamTracker

DELAYS = (4, 1, 0.25)
METRICS = ("HOTA", "IDF1", "MOTA")


def streamed(suite: Suite, delay: float) -> tuple[dict[str, float], float]:
    """The figures, and the speed over real time."""
    config, chosen, started = suite.config(), cases(suite), time.process_time()
    tracks = [follow(case, config, delay) for case in chosen]
    pace = sum(map(seconds, chosen)) / (time.process_time() - started)
    return pooled(case.score(boxes, config, METRICS) for case, boxes in zip(chosen, tracks, strict=True)), pace


def follow(case: Case, config: Config, delay: float) -> Boxes:
    """As `stream` would, were the file's rows in frame order."""
    clip = case.detections.clip
    tracker = StreamTracker(clip, config, int(delay * clip.fps) - 1)
    return Boxes.concatenate([*tracker.feed(case.detections, clip.frames), *tracker.finish()])


def seconds(case: Case) -> float:
    return case.detections.clip.frames / case.detections.clip.fps


def main() -> None:
    tables = {
        name: suite for name, suite in SUITES.items() if suite.source.endswith(".txt") and "pets" not in suite.folders
    }
    rows = ([name, measure(suite)["HOTA"], streamed(suite, DELAYS[0])[0]["HOTA"]] for name, suite in tables.items())
    print_table(["Suite", "`run`", f"`stream --delay {DELAYS[0]}`"], rows)
    trials = ((delay, *streamed(SUITES["MOT17, YOLOX"], delay)) for delay in DELAYS)
    rows = ([f"{delay} s", *figures.values(), f"{pace:.0f}×"] for delay, figures, pace in trials)
    print_table(["Delay", *METRICS, "Speed over real time"], rows)
