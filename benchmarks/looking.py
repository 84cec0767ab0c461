"""What choosing frames and tiles costs and gains, under YOLOX-Nano."""

import time

from benchmarks.data import load, pooled
from benchmarks.suites import SUITES
from benchmarks.tables import print_table

WAYS = {
    "Every frame": {"every": 1},
    "Every fourth": {"every": 4},
    "The default": {},
    "The default, with tiles": {"tiles": True},
}


def row(name: str) -> list[object]:
    suite, started = SUITES["Video, YOLOX-Nano"], time.process_time()
    cases = load(suite.folders, config := suite.config({"detect": WAYS[name]}))
    seconds = time.process_time() - started
    return [name, pooled(case.score(case.track(config).boxes, config, ["HOTA"]) for case in cases)["HOTA"], seconds]


def main() -> None:
    print_table(["Looking at", "HOTA", "CPU seconds to detect"], map(row, WAYS))
