#!/usr/bin/env python3
"""Time mttrack beside other tools, as whole processes that take turns, on the data in $MTTRACK_DATA.

python scripts/speed.py peers/bin/python    (see scripts/peers.py for that environment)
"""

import argparse
import os
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from functools import partial
from pathlib import Path

DATA = Path(os.environ.get("MTTRACK_DATA", "../shared/data")).resolve()
VIDEO = DATA / "pets/PETS09-S2L1/PETS09-S2L1.avi"
TABLES = {"mot17-val": "yolox.txt", "mot20": "yolox.txt", "dance": "det.txt"}
Command = list[str | Path]


def mttrack(*words: str | Path) -> Command:
    return [sys.executable, "-m", "mttrack", *words, "--quiet"]


def copy_sequences(inputs: Path) -> None:
    for folder, table in TABLES.items():
        for sequence in (DATA / folder).iterdir():
            for source, name in ((f"det/{table}", "det/det.txt"), ("gt/gt.txt",) * 2, ("seqinfo.ini",) * 2):
                (inputs / sequence.name / name).parent.mkdir(parents=True, exist_ok=True)
                shutil.copyfile(sequence / source, inputs / sequence.name / name)


def seconds(command: Command) -> float:
    start = time.perf_counter()
    subprocess.run(command, check=True, stdout=subprocess.DEVNULL)
    return time.perf_counter() - start


def print_race(job: str, ours: Command, others: dict[str, Command], rounds: int) -> None:
    times = [[seconds(command) for command in (ours, *others.values())] for _ in range(rounds)]
    own, *theirs = map(statistics.median, zip(*times, strict=True))
    for name, other in zip(others, theirs, strict=True):
        print(f"| {job} | {own:.2f} s | {name} | {other:.2f} s | {own / other:.2f} |", flush=True)


def inference_share() -> float:
    """The share of a run with an ONNX detector that is spent inside onnxruntime."""
    import onnxruntime

    from mttrack import track

    inside, infer = 0.0, onnxruntime.InferenceSession.run

    def timed(*arguments: object) -> object:
        nonlocal inside
        start = time.perf_counter()
        outputs = infer(*arguments)
        inside += time.perf_counter() - start
        return outputs

    onnxruntime.InferenceSession.run = timed
    start = time.perf_counter()
    track(VIDEO, {"detect": {"detector": str(DATA / "models/yolox_nano.onnx")}, "input": {"fps": 7}})
    return inside / (time.perf_counter() - start)


def main(python: str, scratch: Path, rounds: int) -> None:
    race = partial(print_race, rounds=rounds)
    inputs, tracks, out = scratch / "inputs", scratch / "tracks", scratch / "peers"
    copy_sequences(inputs)
    out.mkdir()

    def peers(names: list[str], *paths: Path) -> dict[str, Command]:
        return {name: [python, "-W", "ignore", Path(__file__).with_name("peers.py"), name, *paths] for name in names}

    def run(*words: str | Path) -> Command:
        return mttrack("run", *words, "--force", "--out", tracks)

    print("| Job | mttrack | Beside | Its time | Ratio |\n|---|--:|---|--:|--:|")
    race(
        "Video to tracks", run(VIDEO, "--fps", "7"), peers(["MOG2 and Cython ByteTrack", "Decoding alone"], VIDEO, out)
    )
    shutil.rmtree(tracks)
    race(
        "Detections to tracks",
        run(inputs, "--jobs", "1"),
        peers(["Roboflow ByteTrack", "Cython ByteTrack"], inputs, out),
    )
    scoring = mttrack("evaluate", "--gt", inputs, "--tracks", tracks, "--jobs", "1", "--metrics", "HOTA,MOTA,IDF1")
    race("Scoring", scoring, peers(["TrackEval", "motrics"], inputs, tracks))
    eight = sorted(inputs.glob("dancetrack*"))[:8]
    race("Eight files, two jobs", run(*eight, "--jobs", "2"), {"One job": run(*eight, "--jobs", "1")})
    print(f"\nWith YOLOX-Nano, all that is not inference takes {1 - inference_share():.0%} of the time.")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("python", help="the interpreter that has the other tools")
    parser.add_argument("--rounds", type=int, default=3, help="turns to take the median of")
    call = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        main(call.python, Path(folder), call.rounds)
