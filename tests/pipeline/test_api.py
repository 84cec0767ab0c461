import pytest
from recordings import call, write_sequence

import mttrack
from mttrack.io.tables.boxes import format_rows


def test_track_gives_what_run_writes_and_evaluate_scores_it(tmp_path):
    sequence = write_sequence(tmp_path / "walk")
    call("run", sequence, "--out", tmp_path / "out", "--seed", 3)

    tracks = mttrack.track(sequence, {"seed": 3})

    assert format_rows(tracks.boxes) == (tmp_path / "out/walk.txt").read_bytes()
    assert mttrack.evaluate(sequence, tracks, only=["IDF1", "GT"]) == {"IDF1": 100, "GT": 3}
    assert mttrack.evaluate(sequence / "gt/gt.txt", tmp_path / "out/walk.txt")["MOTA"] == 100


def test_errors_are_ours(tmp_path):
    with pytest.raises(mttrack.InputError, match="no such file"):
        mttrack.track(tmp_path / "absent.avi")
    with pytest.raises(mttrack.ConfigError, match="unknown metric"):
        mttrack.evaluate(tmp_path, tmp_path, only=["speed"])


def test_every_public_name_is_there():
    assert all(getattr(mttrack, name).__doc__ for name in mttrack.__all__)


def test_count_takes_tracks_a_work_folder_or_a_file(tmp_path):
    sequence, site = write_sequence(tmp_path / "walk"), {"count.lines": {"gate": [[100, 480], [100, 0]]}}
    call("run", sequence, "--out", tmp_path / "out")
    for tracks in (mttrack.track(sequence), tmp_path / "out/walk", sequence / "gt/gt.txt"):
        assert mttrack.count(tracks, site).summary()["lines"] == {"gate": {"in": 3, "out": 0}}
