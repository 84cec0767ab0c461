"""Closed streams, signals, other processes and failing systems cost no finished work and leave no litter."""

import errno
import os
import signal
import subprocess
import sys
from pathlib import Path

import pytest
from recordings import call, results, start, wait_until, write_sequence, write_table, write_video

from mttrack.pipeline.tracker import Tracker
from mttrack.pipeline.workfolder import claims
from mttrack.pipeline.workfolder.folder import WorkFolder

fcntl = pytest.importorskip("fcntl")

OUT = Path("mttrack-out")

# mttrack, which holds back each file whose name ends as its first argument does until there is a file `go`.
HELD = """
import pathlib, sys, time
from mttrack.cli import main
name, replace = sys.argv.pop(1), pathlib.Path.replace
def held(path, target):
    while target.name.endswith(name) and not pathlib.Path("go").exists():
        pathlib.Path(f"held-{target.parent.name}").touch()
        time.sleep(0.02)
    return replace(path, target)
pathlib.Path.replace = held
main()
"""


@pytest.fixture
def hold():
    processes = []

    def hold(name, count, *words):
        """Start a command, and return once `count` files are written but not in place."""
        command = [sys.executable, "-c", HELD, name, *map(str, words)]
        options = {"stderr": subprocess.PIPE, "preexec_fn": lambda: signal.signal(signal.SIGINT, signal.SIG_DFL)}
        processes.append(subprocess.Popen(command, **options))
        wait_until(lambda: len(list(Path().glob("held-*"))) == count)
        return processes[-1]

    yield hold
    for process in processes:
        process.kill()
        process.communicate()


def partial_files():
    return list(Path().rglob(".partial-*"))


@pytest.mark.parametrize("closed", [(1,), (2,), (0, 1, 2)])
def test_closed_streams(closed):
    call("run", write_table(Path("boxes.txt")), "--out", "expected")  # with a warning, as no rate is given
    process = start("run", "boxes.txt", preexec_fn=lambda: [os.close(number) for number in closed])
    process.communicate(timeout=60)
    assert (process.returncode, results(OUT)) == (0, results(Path("expected")))


@pytest.mark.parametrize("streams", [["stdout"], ["stdout", "stderr"]])
def test_a_batch_outlives_its_reader(streams):
    reader, writer = os.pipe()
    os.close(reader)
    process = start(
        "run", *(write_table(Path(f"{name}.txt")) for name in "abc"), "--jobs", 1, **dict.fromkeys(streams, writer)
    )
    os.close(writer)
    _, errors = process.communicate(timeout=60)
    assert process.returncode == 0 and (errors is None or errors.endswith("3 done, 0 fresh, 0 failed\n"))
    assert sorted(path.stem for path in OUT.glob("*.txt")) == ["a", "b", "c"]


def test_a_terminated_render_leaves_nothing(hold):
    call("run", write_video(Path("clip.avi"), frames=20))
    process = hold("tracks.mp4", 1, "render", "--out", "drawn")
    assert partial_files()
    process.terminate()
    assert (process.wait(60), list(Path("drawn").iterdir())) == (-signal.SIGTERM, [])


@pytest.mark.skipif(sys.platform != "linux", reason="only a forked worker is held back")
@pytest.mark.parametrize(("stop", "status"), [(signal.SIGTERM, -signal.SIGTERM), (signal.SIGINT, 130)])
def test_stopped_workers_leave_no_partial_files(hold, stop, status):
    process = hold("detect.npz", 2, "run", write_sequence(Path("a")), write_sequence(Path("b")), "--jobs", 2)
    assert len(partial_files()) == 2
    process.send_signal(stop)
    process.communicate(timeout=60)  # the pipe closes only when every worker has gone
    assert (process.returncode, partial_files()) == (status, [])


def test_a_run_waits_for_a_render_and_a_report_does_not(hold):
    call("run", write_video(Path("clip.avi"), frames=20))
    render = hold("tracks.mp4", 1, "render")
    assert call("report").stderr == ""
    run = start("run", OUT / "clip")
    assert "waiting for another process" in run.stderr.readline()
    Path("go").touch()
    assert "1 fresh" in run.communicate(timeout=60)[1]
    assert render.wait(60) == 0 and (OUT / "clip/tracks.mp4").is_file()
    assert list(OUT.rglob(".*")) == []


def test_a_render_clears_up_after_a_killed_one(hold):
    call("run", write_video(Path("clip.avi"), frames=20))
    killed = hold("tracks.mp4", 1, "render")
    killed.kill()
    killed.wait(60)
    assert partial_files()
    call("render")
    assert partial_files() == []


def fail_at_first(monkeypatch, owner, name, error, times):
    """Make a function raise so many times, and then work. Returns the errors that are still to come."""
    function, errors = getattr(owner, name), [error] * times

    def failing(*arguments):
        if errors:
            raise errors.pop()
        return function(*arguments)

    monkeypatch.setattr(owner, name, failing)
    return errors


@pytest.mark.parametrize(("owner", "name"), [(fcntl, "flock"), (os, "open"), (os, "fstat")])
def test_a_stale_handle_is_a_lock_that_was_removed(monkeypatch, owner, name):
    errors = fail_at_first(monkeypatch, owner, name, OSError(errno.ESTALE, "Stale file handle"), 2)
    with claims.locked(WorkFolder(OUT / "a")), (OUT / "a" / claims.LOCK).open() as other:
        assert errors == []
        with pytest.raises(BlockingIOError):
            fcntl.flock(other, fcntl.LOCK_EX | fcntl.LOCK_NB)


def test_a_mount_that_stays_stale_fails_the_input(monkeypatch):
    monkeypatch.setattr(claims, "RETRY_SECONDS", 0)
    fail_at_first(monkeypatch, fcntl, "flock", OSError(errno.ESTALE, "Stale file handle"), claims.MAX_TRIES)
    assert "Stale file handle" in call("run", write_sequence(Path("a")), status=1).stderr


@pytest.mark.parametrize("error", [OSError(errno.EIO, "Input/output error"), MemoryError()])
def test_an_error_of_the_system_is_never_a_result(monkeypatch, error):
    inputs = [write_sequence(Path(name)) for name in "ab"]
    call("run", *inputs, "--jobs", 1, "--out", "expected")
    fail_at_first(monkeypatch, Tracker, "associate", error, 1)
    assert "1 done, 0 fresh, 1 failed" in call("run", *inputs, "--jobs", 1, status=1).stderr
    assert not (OUT / "a.txt").exists() and not (OUT / "a/associate.npz").exists()
    assert "1 done, 1 fresh" in call("run", *inputs, "--jobs", 1).stderr
    assert results(OUT) == results(Path("expected"))


def test_a_lost_scheduler_fails_each_input_in_a_line(tmp_path):
    distributed = pytest.importorskip("distributed")
    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "local_directory": str(tmp_path / "dask")}
    with distributed.LocalCluster(n_workers=0, **local) as cluster:
        inputs = [write_sequence(Path(name)) for name in "ab"]
        process = start("run", *inputs, "--scheduler", cluster.scheduler_address, "--quiet")
        wait_until(lambda: len(cluster.scheduler.tasks) == 2)
    try:
        _, errors = process.communicate(timeout=60)
    finally:
        process.kill()
    assert process.returncode == 1
    assert ["the scheduler went away" in line for line in errors.splitlines()] == [False, True, True], errors
