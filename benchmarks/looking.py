"""What choosing frames and tiles costs and gains, under YOLOX-Nano."""

import time
from concurrent.futures import ProcessPoolExecutor
from unittest.mock import patch

import cv2

from benchmarks.data import load, pooled
from benchmarks.suites import SUITES
from benchmarks.tables import print_table
from mttrack.io.onnx import Network

WAYS = {
    "Every frame": {"every": 1},
    "Every fourth": {"every": 4},
    "The default": {},
    "The default, with tiles": {"tiles": True},
}


def row(name: str) -> list[object]:
    cv2.setNumThreads(1)
    suite, started = SUITES["Video, YOLOX-Nano"], time.process_time()
    with patch.object(Network, "outputs", autospec=True, side_effect=Network.outputs) as model:
        cases = load(suite.folders, config := suite.config({"detect": WAYS[name]}))
    seconds = time.process_time() - started
    scores = pooled(case.score(case.track(config).boxes, config, ["HOTA"]) for case in cases)
    return [name, scores["HOTA"], model.call_count, seconds]


def main() -> None:
    with ProcessPoolExecutor(len(WAYS)) as pool:  # all at once, so that a machine's slow spells hit them alike
        print_table(["Looking at", "HOTA", "Runs of the model", "CPU seconds to detect"], pool.map(row, WAYS))
