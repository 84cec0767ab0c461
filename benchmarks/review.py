"""Measure how well the report picks links to check, with the truth standing in for the person who checks them.

Each sequence is tracked, the least certain fifth of its links get their true verdicts, and it is tracked again;
then once more with verdicts on all of them.
"""

import argparse
import math
import os
import subprocess
import sys
from pathlib import Path

import numpy as np

from benchmarks.data import DATA
from benchmarks.processes import mttrack
from benchmarks.tables import print_table
from mttrack import metrics
from mttrack.core.arrays import Ints
from mttrack.core.boxes import NONE
from mttrack.core.records import Tracks, Verdicts
from mttrack.core.settings import Config
from mttrack.io.annotations import Truth, read_truth
from mttrack.io.tables.verdicts import write_verdicts
from mttrack.pipeline.inputs.sources import expand, locate
from mttrack.pipeline.workfolder.folder import WorkFolder
from mttrack.visual.review import CONTEXT_SECONDS, least_certain

SHARE = 0.2
CONFIG = Config()


def track(sequence: Path, out: Path, *options: str | Path) -> Tracks:
    command = mttrack("run", sequence, "--out", out, *options)
    folder = subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout.strip()
    return WorkFolder(Path(os.fsdecode(folder))).load("evolve")


def true_sides(tracks: Tracks, truth: Truth) -> Ints:
    """The target on each side of each link, or NONE: the commonest within the report's view, short of the next link."""
    boxes, joints, reach = tracks.boxes[tracks.seen], tracks.joints, CONTEXT_SECONDS * tracks.clip.fps
    target = metrics.true_ids(truth, boxes, CONFIG.evaluate)
    sides = np.full(joints.frame.shape, NONE)
    for k, (before, after) in enumerate(joints.frame):
        ends, starts = joints.frame[joints.id == joints.id[k]].T
        since = starts[starts <= before].max(initial=math.ceil(before - reach))
        until = ends[ends >= after].min(initial=math.floor(after + reach))
        known = (boxes.id == joints.id[k]) & (target != NONE)
        for side, (first, last) in enumerate(((since, before), (after, until))):
            ids, votes = np.unique(target[known & (boxes.frame >= first) & (boxes.frame <= last)], return_counts=True)
            if len(ids):
                sides[k, side] = ids[votes.argmax()]
    return sides


def review(sequence: Path, out: Path, options: list[str]) -> tuple[list[int], list[metrics.Tally]]:
    """The counts of links (all, wrong, checked, wrong among those), and the tallies before and after each."""
    source = locate(sequence)
    truth = read_truth(source.truth or sys.exit(f"{sequence}: has no truth"), CONFIG.truth)
    before = track(sequence, out, *options)
    joints, sides = before.joints, true_sides(before, truth)
    judged = (sides != NONE).all(axis=1)
    wrong = judged & (sides[:, 0] != sides[:, 1])
    checked = least_certain(joints, round(SHARE * len(wrong)))
    results, links = [before], out / f"{source.name}.links.csv"
    for ruled in (checked[judged[checked]], np.flatnonzero(judged)):
        write_verdicts(Verdicts(joints.frame[ruled], joints.box[ruled], 1 + wrong[ruled]), links)
        results.append(track(sequence, out, *options, "--links", links))
    tallies = [metrics.score(truth, each.boxes, each.clip, CONFIG.evaluate, ["IDF1"]) for each in results]
    return [len(wrong), int(wrong.sum()), len(checked), int(wrong[checked].sum())], tallies


def row(name: str, counts: list[int], tallies: list[metrics.Tally]) -> list[object]:
    share = f" ({counts[3] / counts[1]:.0%})" if counts[1] else ""
    return [name, *counts[:3], f"{counts[3]}{share}", *(tally.figures()["IDF1"] for tally in tallies)]


def declare(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folders", nargs="+", help="sequence folders with truth, or folders of them, within the data")
    parser.add_argument("--out", type=Path, default=Path("mttrack-out/review"), help="where the work folders go")
    parser.add_argument("--config", action="append", default=[], help="passed on to `mttrack run`")


def main(folders: list[str], out: Path, config: list[str]) -> None:
    options = [f"--config={layer}" for layer in config]
    found = {path.name: review(path, out, options) for path in expand([DATA / folder for folder in folders])}
    counts, tallies = zip(*found.values(), strict=True)
    found["All"] = np.sum(counts, axis=0).tolist(), [metrics.combine(each) for each in zip(*tallies, strict=True)]
    heading = ["Sequence", "Links", "Wrong", "Checked", "Wrong ones found", "IDF1", "After those", "After all"]
    print_table(heading, (row(name, *each) for name, each in found.items()))
