import logging
import os
import signal
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import cv2
import numpy as np
import pytest
from footage import write_video

from mttrack import InputError
from mttrack.core.cpus import thread_budget
from mttrack.core.prefetch import prefetched
from mttrack.io.footage import container
from mttrack.pipeline.batch.jobs import Request, longest_first, plan
from mttrack.pipeline.batch.runner import run_batch
from mttrack.pipeline.progress import collected_warnings

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="only a forked worker can see these functions")


def square(number):
    if number == "fatal":
        os.kill(os.getpid(), signal.SIGKILL)
    if number == "bad":
        raise InputError("bad: is no number")
    logging.getLogger("mttrack.test").warning("squaring %s", number)
    return number**2


def threads(_):
    return thread_budget()


@pytest.mark.parametrize("jobs", [1, 2])
def test_a_failure_stops_no_other_item(jobs):
    outcomes = dict(run_batch(square, [2, "bad", None, 3], jobs))
    assert [outcomes[place].value for place in range(4)] == [4, None, None, 9]
    assert outcomes[1].error == "bad: is no number"
    assert "unexpected TypeError" in outcomes[2].error


def test_a_dead_worker_fails_only_its_own_item():
    items = [0, "fatal", 2, 3, 4, "fatal", 6, 7]
    outcomes = sorted(run_batch(square, items, 2), key=lambda pair: pair[0])
    assert [outcome.value for _, outcome in outcomes] == [0, None, 4, 9, 16, None, 36, 49]
    assert "worker died" in outcomes[1][1].error


def test_a_workers_warnings_come_back_with_their_item():
    assert {place: outcome.warnings for place, outcome in run_batch(square, [5, 6], 2)} == {
        0: ("squaring 5",),
        1: ("squaring 6",),
    }


def test_inputs_on_two_threads_keep_the_warnings_of_their_own_helpers():
    together = threading.Barrier(2, timeout=60)

    def decode(name):
        together.wait()
        logging.getLogger("mttrack.test").warning("%s is damaged", name)
        together.wait()
        yield name

    def work(name):
        with collected_warnings() as warnings:
            list(prefetched(decode(name), 2))
        return warnings

    with ThreadPoolExecutor(2) as pool:
        assert list(pool.map(work, "ab")) == [["a is damaged"], ["b is damaged"]]


def enlarge(level):
    return int(cv2.resize(np.full((500, 500), level, np.uint8), (2000, 2000)).max())


def test_workers_start_after_opencv_has_started_its_threads():
    enlarge(0)
    assert {outcome.value for _, outcome in run_batch(enlarge, [5, 6], 2)} == {5, 6}


def test_workers_share_out_the_threads():
    assert {outcome.value for _, outcome in run_batch(threads, [0, 1], 2)} == {max(1, thread_budget() // 2)}


def test_a_batch_begins_with_its_longest_recording_whatever_its_bytes(tmp_path):
    heavy, long, broken = (tmp_path / f"{name}.mkv" for name in ("heavy", "long", "broken"))
    write_video(heavy, np.random.default_rng(0).integers(0, 256, (10, 64, 64, 3), np.uint8))
    write_video(long, np.zeros((50, 64, 64, 3), np.uint8))
    broken.write_bytes(bytes(range(256)) * 4000)
    assert long.stat().st_size < heavy.stat().st_size < broken.stat().st_size
    jobs = longest_first(plan([broken, heavy, long], Request(tmp_path / "out")))
    assert [job.path for job in jobs] == [long, heavy, broken]


def test_ordering_a_batch_reads_only_headers(tmp_path, monkeypatch):
    read, packets = [], container._packets
    monkeypatch.setattr(container, "_packets", lambda opened: (read.append(each) or each for each in packets(opened)))
    short, long = (write_video(tmp_path / f"{n}.mkv", np.zeros((n, 64, 64, 3), np.uint8)) for n in (10, 50))
    jobs = longest_first(plan([short, long], Request(tmp_path / "out")))
    assert [job.path for job in jobs] == [long, short] and not read
