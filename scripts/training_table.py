#!/usr/bin/env python3
"""Print the tables of docs/training.md and of Li's and Yang's methods, from $MTTRACK_DATA (by default ../shared/data).

python scripts/training_table.py full|li2009|yang2011|speed [--suite NAME] [--jobs N]
"""

import argparse
import os
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from msgspec import structs

from mttrack import learn, load_config, metrics, tracklets
from mttrack.associate import untrained
from mttrack.io.annotations import read_truth
from mttrack.learn.examples import Example
from mttrack.linking.model import Finish, Method, Model
from mttrack.pipeline.batch import run_batch
from mttrack.pipeline.inputs import expand, locate
from mttrack.pipeline.recording import Recording

DATA = Path(os.environ.get("MTTRACK_DATA", "../shared/data")).resolve()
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
    for source in map(locate, expand([DATA / folder])):
        pieces = tracklets.build(Recording(source, config).detect(), config)
        made.append(Example(source.name, pieces, read_truth(source.path / "gt/gt.txt", config.truth)))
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


def rows(trial: Trial) -> list[str]:
    folds, layers, row, method = trial
    config = load_config(*layers)
    tallies: dict[str, list[metrics.Tally]] = {}
    for seen, unseen in folds:
        for name, model in variants(row, learn.train(seen, method, config) if method else None):
            tallies.setdefault(name, []).extend(learn.assess(each, model, untrained(config)) for each in unseen)
    figures = {name: metrics.combine(each).figures().values() for name, each in tallies.items()}
    return [
        f"| {name} | {' | '.join(f'{x:.1f}' if isinstance(x, float) else str(x) for x in values)} |"
        for name, values in figures.items()
    ]


def print_table(table: str, suite: str, jobs: int | None) -> None:
    preset, settings = TABLES[table]
    folds = splits(suite)
    trials = [(folds, [PRESETS[suite], preset, layer], row, method) for row, (method, layer) in settings.items()]
    print(f"| {suite} | {' | '.join(learn.REPORTED)} |\n|---{'|--:' * len(learn.REPORTED)}|")
    for _, outcome in sorted(run_batch(rows, trials, jobs)):
        print("\n".join(outcome.value or sys.exit(outcome.error)))
    print(flush=True)


def cpu_seconds(*words: str | Path) -> float:
    with tempfile.TemporaryDirectory() as out:
        before = os.times()
        command = [sys.executable, "-m", "mttrack", *words, "--out", out, "--jobs", "1", "--quiet"]
        subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
        after = os.times()
    return after.children_user + after.children_system - before.children_user - before.children_system


def print_speed() -> None:
    data = DATA / "mot17-train"
    plain = min(cpu_seconds("run", data) for _ in range(3))
    print(f"| Model | Training | Tracking |\n|---|--:|--:|\n| None | | {plain:.2f} s |")
    with tempfile.TemporaryDirectory() as folder:
        model = Path(folder, "model.json")
        for name, preset, method in (
            ("HybridBoost", "default", "hybridboost"),
            ("CRF", "default", "crf"),
            ("`li2009`", "li2009", "hybridboost"),
            ("`yang2011`", "yang2011", "crf"),
        ):
            shared: list[str | Path] = ["--config", preset, "--model", model]
            training = cpu_seconds("train", "--gt", data, "--method", method, *shared)
            tracking = min(cpu_seconds("run", data, *shared) for _ in range(2))
            print(f"| {name} | {training / plain:.1f}× | {tracking / plain:.1f}× |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("table", choices=[*TABLES, "speed"])
    parser.add_argument("--suite", choices=list(PRESETS), default="mot17")
    parser.add_argument("--jobs", type=int, help="rows at a time")
    call = parser.parse_args()
    if call.table == "speed":
        print_speed()
    else:
        print_table(call.table, call.suite, call.jobs)


if __name__ == "__main__":
    main()
