"""What differs on Windows, simulated: drives, and open files that cannot be removed."""

import os
from pathlib import Path

from recordings import call, write_sequence

from mttrack.pipeline.workfolder import claims


def test_a_batch_is_tracked_and_counted_on_another_drive(monkeypatch):
    def across_drives(path, start=None):
        raise ValueError("path is on mount 'D:', start on mount 'C:'")

    inputs = [write_sequence(Path(name)) for name in ("a", "b")]
    monkeypatch.setattr(os.path, "relpath", across_drives)
    call("run", *inputs, "--jobs", 1)
    printed = call("count", "--set", "count.lines={door: [[100, 480], [100, 0]]}")
    assert printed.stdout.splitlines()[-1] == str(Path("mttrack-out/counts.csv").resolve())


def test_the_lock_file_is_closed_before_it_is_removed(monkeypatch):
    descriptors, acquire, unlink = [], claims._acquire, Path.unlink

    def noted(lock, shared):
        descriptors.append(acquire(lock, shared))
        return descriptors[-1]

    def unless_open(path, missing_ok=False):
        try:
            is_open = os.path.samestat(os.fstat(descriptors[-1]), path.stat())
        except OSError:
            is_open = False
        if is_open:
            raise PermissionError("the file is being used by another process")
        unlink(path, missing_ok)

    monkeypatch.setattr(claims, "HAS_FLOCK", False)
    monkeypatch.setattr(claims, "_acquire", noted)
    monkeypatch.setattr(Path, "unlink", unless_open)
    call("run", write_sequence(Path("walk")))
    assert Path("mttrack-out/walk/record.json").exists()
    assert not Path("mttrack-out/walk", claims.LOCK).exists()
