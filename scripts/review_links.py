#!/usr/bin/env python3
"""Measure how well the report picks links to check, with the truth standing in for the person who checks them.

Each sequence is tracked, the least certain fifth of its links get their true verdicts, and it is tracked again;
then once more with verdicts on all of them.

    python scripts/review_links.py DATA/pets DATA/street --out review-out
"""

import argparse
import math
import os
import subprocess
import sys
from pathlib import Path

import numpy as np

from mttrack import metrics
from mttrack.core.arrays import Ints
from mttrack.core.boxes import NONE
from mttrack.core.records import Tracks, Verdicts
from mttrack.core.settings import Config
from mttrack.io.annotations import Truth, read_truth
from mttrack.io.verdicts import write_verdicts
from mttrack.pipeline.inputs import expand, locate
from mttrack.pipeline.workfolder import WorkFolder
from mttrack.visual.review import CONTEXT_SECONDS, least_certain

SHARE = 0.2
CONFIG = Config()


def track(sequence: Path, out: Path, *options: str | Path) -> Tracks:
    command = [sys.executable, "-m", "mttrack", "run", sequence, "--out", out, "--quiet", *options]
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
        write_verdicts(Verdicts(joints.frame[ruled], joints.box[ruled], ~wrong[ruled]), links)
        results.append(track(sequence, out, *options, "--links", links))
    tallies = [metrics.score(truth, each.boxes, each.clip, CONFIG.evaluate, ["IDF1"]) for each in results]
    return [len(wrong), int(wrong.sum()), len(checked), int(wrong[checked].sum())], tallies


def print_row(name: str, counts: list[int], tallies: list[metrics.Tally]) -> None:
    share = f" ({counts[3] / counts[1]:.0%})" if counts[1] else ""
    scores = " | ".join(f"{tally.figures()['IDF1']:.1f}" for tally in tallies)
    print(f"| {name} | {' | '.join(map(str, counts))}{share} | {scores} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("inputs", nargs="+", type=Path, help="sequence folders with truth, or folders of them")
    parser.add_argument("--out", type=Path, default=Path("mttrack-out/review"), help="where the work folders go")
    parser.add_argument("--config", action="append", default=[], help="passed on to `mttrack run`")
    call = parser.parse_args()

    print(
        "| Sequence | Links | Wrong | Checked | Wrong ones found | IDF1 | After those | After all |\n|---"
        + "|--:" * 7
        + "|"
    )
    rows = []
    for sequence in expand(call.inputs):
        rows.append(review(sequence, call.out, [f"--config={config}" for config in call.config]))
        print_row(sequence.name, *rows[-1])
    counts, tallies = zip(*rows, strict=True)
    print_row("All", np.sum(counts, axis=0).tolist(), [metrics.combine(each) for each in zip(*tallies, strict=True)])


if __name__ == "__main__":
    main()
