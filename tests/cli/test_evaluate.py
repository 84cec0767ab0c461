import json
import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from recordings import call, walkers, write_sequence, write_table


def scores(*words, status=0):
    result = call("eval", "--json", *words, status=status)
    return json.loads(result.stdout), result.stderr


def write_tracks(path, rows):
    Path(path).parent.mkdir(exist_ok=True)
    np.savetxt(path, rows, "%g", ",")


def test_it_scores_the_last_run_against_the_truth_beside_it():
    call("run", write_sequence(Path("walk")))
    result = call("eval", "--metrics", "MT,ML,FG,ids")
    assert result.stdout.split() == ["MT", "ML", "FG", "IDS", "walk", "100.00", "0.00", "0", "0"]
    assert str(Path("walk/gt/gt.txt")) in result.stderr


def test_it_finds_truth_under_annotations():
    call("run", write_table(Path("walk.txt")), "--fps", 10)
    assert "--gt" in call("eval", status=1).stderr
    write_tracks("annotations/walk.csv", walkers())
    write_tracks("annotations/unrelated.csv", walkers())
    found, _ = scores()
    assert (list(found["sequences"]), found["overall"]["IDF1"], found["overall"]["RS"]) == (["walk"], 100, None)


def test_it_scores_any_stage():
    call("detect", write_sequence(Path("walk")))
    found, messages = scores("--metrics", "Recall,IDSW")
    assert found["overall"] == {"Recall": 100, "IDSW": 177} and "unfinished" in messages
    assert "tracklets.npz" in call("eval", "--stage", "tracklets", status=1).stderr
    call("run", "walk")
    switches = [scores("--stage", stage)[0]["overall"]["IDSW"] for stage in ("detect", "tracklets", "evolve")]
    assert switches[0] > switches[1] >= switches[2] == 0
    assert scores("--tracks", "mttrack-out/walk/detect.npz")[0]["overall"]["IDSW"] == 177


@pytest.mark.parametrize("jobs", [1, 2])
def test_missing_tracks_count_as_missed_and_a_bad_file_stops_no_other(jobs):
    for name in ("good", "absent", "bad"):
        write_sequence(Path("truth", name))
    write_tracks("other/good.txt", walkers())
    write_tracks("other/extra.txt", walkers())
    write_tracks("other/bad.txt", walkers()[[0, 0]])
    found, messages = scores("--gt", "truth", "--tracks", "other", "--metrics", "MOTA,FN", "--jobs", jobs, status=1)
    assert found["sequences"] == {"absent": {"MOTA": 0, "FN": 180}, "good": {"MOTA": 100, "FN": 0}}
    assert found["overall"] == {"MOTA": 50, "FN": 180}
    assert all(part in messages for part in ("absent: has truth and no tracks", "for extra", "bad.txt: line 2"))


def test_two_files_named_outright_are_paired_and_each_has_its_own_settings():
    rows = walkers()
    rows[:, 4:6] += rows[:, 2:4]
    write_tracks("corners.txt", rows)
    words = ("--gt", write_sequence(Path("walk")) / "gt/gt.txt", "--tracks", "corners.txt")
    assert "tables.box=corners" in call("eval", *words, status=1).stderr
    assert scores(*words, "--set", "tables.box=corners")[0]["overall"]["HOTA"] == 100


def test_two_truths_of_one_name_are_told_apart_only_by_a_work_folder():
    call("run", write_sequence(Path("data/a/walk")), write_sequence(Path("data/b/walk"), seed=60), "--jobs", 1)
    assert [each["IDF1"] for each in scores("--gt", "data")[0]["sequences"].values()] == [100, 100]
    write_tracks("other/walk.txt", walkers())
    assert "both truth" in call("eval", "--gt", "data", "--tracks", "other", status=1).stderr
    shutil.rmtree("data/b")
    assert scores("--gt", "data", "--tracks", "other")[0]["overall"]["IDF1"] == 100


def test_tracks_a_frame_late_draw_a_warning():
    write_tracks("late.txt", np.add(walkers(), [1, 0, 0, 0, 0, 0, 0]))
    assert "one frame later" in scores("--gt", write_sequence(Path("walk")), "--tracks", "late.txt")[1]


def test_wrong_calls():
    assert "no metric 'HOTTA'" in call("eval", "--metrics", "HOTTA", status=2).stderr
    assert "mttrack run" in call("eval", status=1).stderr


def test_it_loads_no_heavy_library():
    write_tracks("walk.txt", walkers())
    code = (
        "import sys; from mttrack.cli import cli;"
        "cli(['eval', '--gt', 'walk.txt', '--tracks', 'walk.txt'], standalone_mode=False);"
        "print(*{'av', 'cv2', 'scipy', 'joblib', 'tqdm', 'jinja2'} & sys.modules.keys(), '.')"
    )
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout.endswith("\n.\n")
