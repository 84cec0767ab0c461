"""The tables of docs/training.md, and of Li's and Yang's methods."""

import argparse
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from msgspec import structs

from benchmarks.data import DATA, load, pooled
from benchmarks.processes import cost, mttrack
from benchmarks.tables import print_table
from mttrack import load_config, metrics, tracklets
from mttrack.learned import training
from mttrack.learned.model import Finish, Method, Model
from mttrack.learned.requirements import untrained
from mttrack.learned.training.examples import Example
from mttrack.pipeline.batch.runner import run_batch

PRESETS = {"dance-alternate": "dance", "dance-halves": "dance", "mot17": "default"}
UNARY = {"train.pairwise": False}
# table: its preset, and for each row the method and the settings
TABLES: dict[str, tuple[str, dict[str, tuple[Method | None, dict[str, Any]]]]] = {
    "full": (
        "default",
        {
            "Untrained": (None, {}),
            "HybridBoost": ("hybridboost", {}),
            "HybridBoost with no stumps": ("hybridboost", {"train.rounds": 0}),
            "CRF": ("crf", {}),
            "CRF without pairwise terms": ("crf", UNARY),
            "Scene priors": ("scene", {}),
        },
    ),
    "li2009": (
        "li2009",
        {"Default affinity": (None, {}), **{f"β = {b}": ("hybridboost", {"train.beta": b}) for b in (0, 0.75, 1)}},
    ),
    "yang2011": ("yang2011", {"CRF": ("crf", {}), "CRF without pairwise terms": ("crf", UNARY)}),
}

Split = tuple[list[Example], list[Example]]
Trial = tuple[list[Split], list[Any], str, Method | None]


def examples(folder: str, preset: str) -> list[Example]:
    config, made = load_config(preset), []
    for case in load([folder], config):
        pieces = tracklets.build(case.detections, config)
        made.append(Example(case.source.name, pieces, case.truth))
    return made


def splits(suite: str) -> list[Split]:
    """What to train on and what to score: two halves of the dance sequences both ways round, or MOT17's two halves."""
    if suite == "mot17":
        return [(examples("mot17-train", "default"), examples("mot17-val", "default"))]
    dance = examples("dance", "dance")
    one, other = (dance[::2], dance[1::2]) if suite == "dance-alternate" else (dance[:7], dance[7:])
    return [(one, other), (other, one)]


def variants(row: str, model: Model | None) -> Iterator[tuple[str, Model | None]]:
    yield row, model
    if row == "HybridBoost" and model:
        yield "HybridBoost's links alone, without `finish`", structs.replace(model, finish=Finish())


def rows(trial: Trial) -> list[list[object]]:
    folds, layers, row, method = trial
    config = load_config(*layers)
    tallies: dict[str, list[metrics.Tally]] = {}
    for seen, unseen in folds:
        for name, model in variants(row, training.train(seen, method, config) if method else None):
            tallies.setdefault(name, []).extend(training.assess(each, model, untrained(config)) for each in unseen)
    return [[name, *pooled(each).values()] for name, each in tallies.items()]


def print_scores(table: str, suite: str, jobs: int | None) -> None:
    preset, settings = TABLES[table]
    folds = splits(suite)
    trials = [(folds, [PRESETS[suite], preset, layer], row, method) for row, (method, layer) in settings.items()]
    outcomes = (outcome.value or sys.exit(outcome.error) for _, outcome in sorted(run_batch(rows, trials, jobs)))
    print_table([suite, *training.REPORTED], (row for outcome in outcomes for row in outcome))


def cpu_seconds(*words: str | Path) -> float:
    with tempfile.TemporaryDirectory() as out:
        return cost(mttrack(*words, "--out", out, "--jobs", "1")).cpu_seconds


def speed_rows() -> Iterator[list[str]]:
    data = DATA / "mot17-train"
    plain = min(cpu_seconds("run", data) for _ in range(3))
    yield ["None", "", f"{plain:.2f} s"]
    with tempfile.TemporaryDirectory() as folder:
        model = Path(folder, "model.json")
        for name, preset, method in (
            ("HybridBoost", "default", "hybridboost"),
            ("CRF", "default", "crf"),
            ("`li2009`", "li2009", "hybridboost"),
            ("`yang2011`", "yang2011", "crf"),
        ):
            shared: list[str | Path] = ["--config", preset, "--model", model]
            learning = cpu_seconds("train", "--gt", data, "--method", method, *shared)
            tracking = min(cpu_seconds("run", data, *shared) for _ in range(2))
            yield [name, f"{learning / plain:.1f}×", f"{tracking / plain:.1f}×"]


def declare(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("table", choices=[*TABLES, "speed"])
    parser.add_argument("--suite", choices=list(PRESETS), default="mot17")
    parser.add_argument("--jobs", type=int, help="rows at a time")


def main(table: str, suite: str, jobs: int | None) -> None:
    if table == "speed":
        print_table(["Model", "Training", "Tracking"], speed_rows())
    else:
        print_scores(table, suite, jobs)
