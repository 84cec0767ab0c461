#!/usr/bin/env python3
"""Measure how the CPU time and peak memory of `run` and `stream` grow with the length and with the crowd.

Each case tracks an input, and then one ten times as large. The detections are synthetic; the video is PETS09-S2L1
from $MTTRACK_DATA, repeated. Name some cases to run only those.

    python scripts/scaling.py run-rows stream-rows
"""

import argparse
import os
import subprocess
import sys
import tempfile
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import av
import numpy as np

from mttrack.core.boxes import Boxes
from mttrack.io.tables import format_rows

DATA = Path(os.environ.get("MTTRACK_DATA", Path(__file__).resolve().parents[2] / "shared/data"))
FPS, PETS_FPS = 25, 7
PICTURE = np.array([1920, 1080])
LIFE = 20 * FPS  # frames for which each target stays
MISSED, FALSE = 0.08, 0.03  # shares of the targets in each frame
ROWS_AT_ONCE = 50_000  # this process stays small, since its children's peak memory starts from its own


def crowd(frames: np.ndarray, targets: int) -> Boxes:
    """Noisy detections of people on gently winding paths, each replaced by another when their time is up."""
    frame, seat = (index.ravel() for index in np.meshgrid(frames, np.arange(targets), indexing="ij"))
    turn, age = np.divmod(frame + seat * LIFE // targets, LIFE)
    people, person = np.unique(turn * targets + seat, return_inverse=True)
    traits = np.array([np.random.default_rng(each).random(6) for each in people])[person]
    rng = np.random.default_rng(frames[0])
    progress = (age / LIFE - 0.5)[:, None]
    foot = PICTURE * traits[:, :2] + 1200 * (traits[:, 2:4] - 0.5) * progress
    foot += 30 * np.sin(8 * progress + 7 * traits[:, 4:])
    false = rng.random(len(frame)) < FALSE
    foot[false] = PICTURE * rng.random((false.sum(), 2))
    size = (60 + 40 * traits[:, 4:5]) * (0.4, 1)
    box = np.hstack([foot - size * (0.5, 1), size]) + rng.normal(0, 1.2, (len(frame), 4))
    score = np.where(false, rng.uniform(0.1, 0.6, len(frame)), rng.beta(8, 2, len(frame)))
    return Boxes.of(frame, box, score)[false | (rng.random(len(frame)) > MISSED)]


def write_crowd(folder: Path, targets: int, frames: int) -> tuple[Path, str, int]:
    path, rows, step = folder / "crowd.txt", 0, ROWS_AT_ONCE // targets
    with path.open("wb") as file:
        for start in range(1, frames + 1, step):
            boxes = crowd(np.arange(start, min(start + step, frames + 1)), targets)
            file.write(format_rows(boxes))
            rows += len(boxes)
    return path, f"{rows:,} rows, {targets} targets", FPS


def write_video(folder: Path, times: int) -> tuple[Path, str, int]:
    path, frames = folder / "video.avi", 0
    with av.open(str(path), "w") as video:
        for _ in range(times):
            with av.open(str(DATA / "pets/PETS09-S2L1/PETS09-S2L1.avi")) as clip:
                source = clip.streams.video[0]
                stream = video.streams[0] if frames else video.add_stream_from_template(source)
                for packet in clip.demux(source):
                    if packet.size:
                        packet.stream, packet.pts, packet.dts = stream, frames, frames
                        video.mux(packet)
                        frames += 1
    return path, f"{frames:,} frames", PETS_FPS


@dataclass(frozen=True)
class Case:
    command: str
    write: Callable[[Path, int], tuple[Path, str, int]]  # at a scale of 1 or 10: the input, its size and its rate
    limit: int  # of the ratio of the times


CASES = {
    "run-rows": Case("run", lambda folder, scale: write_crowd(folder, 50, 10_850 * scale), 12),
    "run-video": Case("run", write_video, 12),
    "run-crowd": Case("run", lambda folder, scale: write_crowd(folder, 50 * scale, 1500), 20),
    "stream-rows": Case("stream", lambda folder, scale: write_crowd(folder, 50, 1100 * scale), 12),
    "stream-video": Case("stream", write_video, 12),
    "stream-crowd": Case("stream", lambda folder, scale: write_crowd(folder, 50 * scale, 500), 20),
}


def measure(case: Case, scale: int) -> tuple[str, float, float]:
    """The input's size, and the command's CPU seconds and peak megabytes."""
    with tempfile.TemporaryDirectory() as folder:
        path, size, fps = case.write(Path(folder), scale)
        command = [sys.executable, "-m", "mttrack", case.command, str(path), f"--fps={fps}", "--quiet"]
        process = subprocess.Popen(command, cwd=folder, stdout=subprocess.DEVNULL)
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"`mttrack {case.command}` failed on {size}")
    return size, usage.ru_utime + usage.ru_stime, usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("cases", nargs="*", metavar="CASE", help=", ".join(CASES))
    names = parser.parse_args().cases or list(CASES)
    if unknown := set(names) - set(CASES):
        parser.error(f"no such case: {', '.join(unknown)}")
    print(
        "| Command | Small input | Large input | CPU seconds | Ratio | Limit | Peak MB |\n|---|---|---"
        + "|--:" * 4
        + "|"
    )
    for case in map(CASES.__getitem__, names):
        sizes, seconds, peaks = zip(measure(case, 1), measure(case, 10), strict=True)
        print(
            f"| `{case.command}` | {sizes[0]} | {sizes[1]} | {seconds[0]:.1f}, {seconds[1]:.1f} "
            f"| {seconds[1] / seconds[0]:.1f} | {case.limit} | {peaks[0]:.0f}, {peaks[1]:.0f} |",
            flush=True,
        )


if __name__ == "__main__":
    main()
