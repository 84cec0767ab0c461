"""Small inputs that the pipeline's and the command line's tests make for themselves, and ways to call mttrack."""

import subprocess
import sys
import time

import numpy as np
from click.testing import CliRunner

from mttrack.cli import cli

COMMAND = [sys.executable, "-m", "mttrack"]

# mttrack, killed as it is about to put the Nth file of some name in place.
KILLED = """
import os, pathlib, signal, sys
from mttrack.cli import main
name, count, replace = sys.argv.pop(1), int(sys.argv.pop(1)), pathlib.Path.replace
def fatal(path, target):
    global count
    count -= target.name == name
    return replace(path, target) if count else os.kill(os.getpid(), signal.SIGKILL)
pathlib.Path.replace = fatal
main()
"""


def call(*words, stdin=None, status=0):
    """Run a command in this process, and check its exit status."""
    result = CliRunner().invoke(cli, [str(word) for word in words], input=stdin, catch_exceptions=False)
    assert result.exit_code == status, result.output
    return result


def start(*words, **options):
    """Start a command as a process of its own."""
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    return subprocess.Popen([*COMMAND, *map(str, words)], **pipes | options)


def wait_until(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.02)


def walkers(seed=0, frames=60):
    """Rows of frame, id, x, y, w, h, score: three targets, each in a lane of its own."""
    rng = np.random.default_rng(seed)
    rows = [
        [frame, lane + 1, 20 + 3 * frame + rng.normal(0, 0.3), 30 + 150 * lane + seed, 30, 80, rng.uniform(0.8, 0.95)]
        for frame in range(1, frames + 1)
        for lane in range(3)
    ]
    return np.array(rows)


def write_table(path, seed=0):
    path.parent.mkdir(parents=True, exist_ok=True)
    rows = walkers(seed)
    rows[:, 1] = -1
    np.savetxt(path, rows, "%g", ",")
    return path


def write_sequence(folder, seed=0, fps=10):
    write_table(folder / "det/det.txt", seed)
    (folder / "seqinfo.ini").write_text(f"[Sequence]\nframeRate={fps}\nseqLength=60\nimWidth=640\nimHeight=480\n")
    (folder / "gt").mkdir()
    np.savetxt(folder / "gt/gt.txt", np.column_stack([walkers(seed)[:, :6], np.ones((180, 3))]), "%g", ",")
    return folder


def write_video(path, frames=60, moving=True):
    """A figure that walks across a textured floor, again and again, at 5 frames a second."""
    import av

    floor = np.random.default_rng(0).integers(150, 190, (15, 20, 1), np.uint8).repeat(8, 0).repeat(8, 1).repeat(3, 2)
    path.parent.mkdir(parents=True, exist_ok=True)
    with av.open(str(path), "w") as container:
        stream = container.add_stream("ffv1", rate=5, width=160, height=120, pix_fmt="yuv420p")
        for frame in range(frames):
            image, left = floor.copy(), 4 * (frame % 40)
            if moving:
                image[40:84, left : left + 16] = (200, 30, 30)
            container.mux(stream.encode(av.VideoFrame.from_ndarray(image, format="rgb24")))
        container.mux(stream.encode())
    return path


def results(out):
    """Every file under an output folder by its name, but for the records, which hold timings."""
    files = (path for path in out.rglob("*") if path.is_file() and path.name != "record.json")
    return {path.relative_to(out).as_posix(): path.read_bytes() for path in files}
