"""The tables of docs/accuracy.md."""

import argparse
from collections.abc import Callable
from dataclasses import astuple, dataclass, replace
from functools import cache
from typing import Any

from benchmarks.data import DATA, Case, load, pooled
from benchmarks.tables import print_table
from mttrack import load_config
from mttrack.core.boxes import Boxes
from mttrack.core.records import Clip, Detections
from mttrack.linking.calibrate.motion import USUAL

Layer = dict[str, dict[str, Any]]


@dataclass(frozen=True)
class Suite:
    folders: tuple[str, ...]
    source: str  # a detector, or a file of detections
    preset: str = "default"
    descriptor: str = "histogram"
    distractors: tuple[int, ...] | None = None


SUITES = {
    "PETS, motion": Suite(("pets",), "motion", "pets"),
    "CAVIAR, motion": Suite(("caviar",), "motion", "caviar"),
    "Video, YOLOX-Nano": Suite(("pets", "street"), str(DATA / "models/yolox_nano.onnx")),
    "Video, Faster R-CNN": Suite(("pets", "street"), "det.txt"),
    "MOT15": Suite(("mot15",), "det.txt"),
    "MOT17, Faster R-CNN": Suite(("mot17-val",), "det.txt"),
    "MOT17, YOLOX": Suite(("mot17-val",), "yolox.txt"),
    "MOT20": Suite(("mot20",), "yolox.txt", distractors=(2, 6, 7, 8, 12)),
    "DanceTrack": Suite(("dance",), "det.txt", "dance"),
}
UNCALIBRATED = dict(zip(vars(USUAL), astuple(USUAL), strict=True))
PARTS: dict[str, Layer] = {
    "Repair by `evolve`": {"evolve": {"method": "none"}},
    "Gap filling": {"evolve": {"max_fill": 0}},
    "Smoothing": {"evolve": {"smoothing": 0}},
    "Measured score thresholds (else 0.6 and 0.1)": {"calibration": {"high_score": 0.6, "low_score": 0.1}},
    "Measured motion (else a walker's)": {"calibration": UNCALIBRATED},
    "Weak detections": {"calibration": {"weak": False}},
    "Camera motion": {"calibration": {"camera": False}},
    "Cheaper gaps under occlusion": {"associate": {"occlusion": False}},
}


@cache
def cases(suite: Suite) -> list[Case]:
    key = ("input", "detections") if suite.source.endswith(".txt") else ("detect", "detector")
    config = load_config(suite.preset, {key[0]: {key[1]: suite.source}, "appearance": {"descriptor": suite.descriptor}})
    return load(suite.folders, config)


def measure(suite: Suite, layer: Layer | None = None, change: Callable[[Case], Case] | None = None) -> dict[str, float]:
    scoring = {"evaluate": {"distractors": suite.distractors}} if suite.distractors else {}
    config = load_config(suite.preset, scoring, layer or {})
    chosen = map(change, cases(suite)) if change else cases(suite)
    return pooled(case.score(case.track(config).boxes, config) for case in chosen)


def thinned(step: int, scale: float = 1.0) -> Callable[[Case], Case]:
    """Keeps every `step`th frame, and multiplies the coordinates by `scale`."""

    def thin(boxes: Boxes) -> Boxes:
        boxes = boxes[(boxes.frame - 1) % step == 0]
        return replace(boxes, frame=(boxes.frame - 1) // step + 1, box=boxes.box * scale)

    def change(case: Case) -> Case:
        detections, truth, whole = case.detections, case.truth, case.detections.clip
        clip = Clip(whole.fps / step, round(whole.width * scale), round(whole.height * scale), -(-whole.frames // step))
        counted = truth.counted[(truth.boxes.frame - 1) % step == 0]
        truth = replace(truth, boxes=thin(truth.boxes), counted=counted)
        return Case(case.source, Detections(clip, thin(detections.boxes)), truth)

    return change


def suites() -> None:
    names = ["HOTA", "IDF1", "MOTA", "MT", "ML", "IDSW"]
    figures = ((name, measure(suite)) for name, suite in SUITES.items())
    rows = ([name, *(f"{found[key]:.{0 if key == 'IDSW' else 1}f}" for key in names)] for name, found in figures)
    print_table(["Suite", *names], rows)


def parts() -> None:
    """The HOTA that is lost without each part."""
    full = {suite: measure(suite)["HOTA"] for suite in SUITES.values()}

    def row(name: str, layer: Layer | None = None, change: Callable[[Case], Case] | None = None) -> list[str]:
        gains = [hota - measure(suite, layer, change)["HOTA"] for suite, hota in full.items()]
        return [name, *(f"{gain:+.1f}" for gain in [*gains, sum(gains) / len(gains)])]

    rows = [row(name, layer) for name, layer in PARTS.items()]
    rows.append(
        row("Appearance", change=lambda case: replace(case, detections=replace(case.detections, appearance=None)))
    )
    print_table(["Part", *SUITES, "Mean"], rows)


def rates() -> None:
    changes = {
        "Every 3rd frame": thinned(3),
        "Every 10th": thinned(10),
        "× 0.25": thinned(1, 0.25),
        "× 4": thinned(1, 4),
    }
    names = ["MOT15", "MOT17, Faster R-CNN", "MOT17, YOLOX"]
    rows = ([name, *(f"{measure(SUITES[name], change=c)['HOTA']:.1f}" for c in changes.values())] for name in names)
    print_table(["Suite", *changes], rows)


def descriptors() -> None:
    kinds = {"none": "none", "histogram": "histogram", "covariance": "covariance"}
    kinds["OSNet ×0.25"] = str(DATA / "models/osnet_x0_25_msmt17.onnx")
    figures = ((name, measure(replace(SUITES["Video, Faster R-CNN"], descriptor=kind))) for name, kind in kinds.items())
    print_table(["Descriptor", "HOTA", "IDF1"], ([name, f"{f['HOTA']:.1f}", f"{f['IDF1']:.1f}"] for name, f in figures))


TABLES = {table.__name__: table for table in (suites, parts, rates, descriptors)}


def declare(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("tables", nargs="+", choices=TABLES)


def main(tables: list[str]) -> None:
    for name in tables:
        TABLES[name]()
