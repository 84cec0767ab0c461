import json
import shutil
import subprocess
import sys
from pathlib import Path

import cv2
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


def test_points_are_scored_by_distance():
    rows = [(frame, k, 2 * frame, 200 * k) for frame in range(1, 21) for k in (1, 2)]
    np.savetxt("truth.csv", rows, "%g", ",", header="frame,id,x,y")
    np.savetxt("found.csv", np.add(rows, (0, 0, 0, 5)), "%g", ",", header="frame,particle,x,y")
    words = ("--gt", "truth.csv", "--tracks", "found.csv", "--metrics", "Recall,MOTP")
    assert scores(*words) == (
        {"sequences": {"found": {"Recall": 100, "MOTP": 87.5}}, "overall": {"Recall": 100, "MOTP": 87.5}},
        "",
    )
    assert scores(*words, "--set", "evaluate.distance=5.1")[0]["overall"]["Recall"] == 100
    assert scores(*words, "--set", "evaluate.distance=4.9")[0]["overall"]["Recall"] == 0


def test_tracked_points_are_scored_against_boxes():
    rows = np.array(walkers())
    write_tracks("truth.txt", rows)
    np.savetxt("spots.csv", np.c_[rows[:, 0], rows[:, 2:4] + rows[:, 4:6] / 2], "%g", ",", header="frame,x,y")
    call("run", "spots.csv", "--fps", 10)
    found, messages = scores("--gt", "truth.txt", "--tracks", "mttrack-out/spots", "--metrics", "IDF1")
    assert (found["overall"], messages) == ({"IDF1": 100}, "")


def test_a_folder_of_labels_is_one_sequence():
    Path("labels").mkdir()
    for frame in (1, 2):
        Path(f"labels/clip_{frame}.txt").write_text("0 0.5 0.5 0.1 0.2 0.9 4\n")
    Path("truth.txt").write_text("1,1,180,80,40,40\n2,1,180,80,40,40\n")
    size = ("--set", "input.width=400", "--set", "input.height=200", "--metrics", "HOTA")
    assert scores("--gt", "truth.txt", "--tracks", "labels", *size)[0]["overall"] == {"HOTA": 100}
    assert scores("--gt", "labels", "--tracks", "truth.txt", *size)[0]["overall"] == {"HOTA": 100}


def test_named_classes_and_ignored_regions():
    write_tracks("gt/gt.txt", [(1, 1, 50, 20, 30, 40, 1, 1, 1), (1, 2, 90, 20, 30, 40, 1, 2, 1)])
    Path("gt/labels.txt").write_text("car\ntruck\n")
    Path("gt/ignore.txt").write_text("-1,40,0,45,100\n")
    write_tracks("found.txt", [(1, 1, 50, 20, 30, 40), (1, 2, 90, 20, 30, 40)])
    for chosen in ("truck", "2"):
        found, _ = scores("--gt", "gt/gt.txt", "--tracks", "found.txt", "--classes", chosen, "--metrics", "GT,FP,FN")
        assert found["overall"] == {"GT": 1, "FP": 0, "FN": 0}


def test_a_cvat_export_lasts_as_long_as_its_footage():
    Path("frames").mkdir()
    for frame in range(1, 10):
        cv2.imwrite(f"frames/{frame}.png", np.zeros((64, 64, 3), np.uint8))
    Path("t.txt").write_text("1,1,30,20,10,15\n2,1,31,20,10,15\n")
    call("export", "t.txt", "--footage", "frames", "--format", "cvat", "--fps", 10, "--out", "o")
    text = Path("o/t.cvat.xml").read_text()
    assert "<size>9</size>" in text and 'frame="2" outside="1"' in text
    assert scores("--gt", "t.txt", "--tracks", "o/t.cvat.xml", "--metrics", "HOTA")[0]["overall"] == {"HOTA": 100}
