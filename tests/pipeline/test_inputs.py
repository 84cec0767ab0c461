import gzip
from pathlib import Path

import pytest
from recordings import write_sequence, write_table

from mttrack import InputError
from mttrack.core.cpus import available_cpus, cgroup_quotas
from mttrack.io.footage.seqinfo import SeqInfo, read_seqinfo
from mttrack.pipeline.inputs.sources import expand, locate, videos_of
from mttrack.pipeline.workfolder.claims import unshared_names


def touch(root, *names, text=""):
    for name in names:
        (root / name).parent.mkdir(parents=True, exist_ok=True)
        (root / name).write_text(text)


def test_a_folder_of_every_kind(tmp_path):
    write_sequence(tmp_path / "deep/sequence")
    for name in ("boxes.csv", "clip.txt", "annotations/other.txt", "out/old.txt"):
        write_table(tmp_path / name)
    touch(tmp_path, "clip.AVI", "clip.jpg", ".hidden.avi", "frames/1.png", "frames/2.png", "frames/Thumbs.db")
    touch(tmp_path, "labels/v_1.txt", "labels/v_2.txt", text="0 0.5 0.5 0.1 0.2\n")
    touch(tmp_path, "README.txt", text="Filmed on 3 May 2021 from 10:30 to 11:45 at the north gate of the campus\n")
    (tmp_path / "deep/loop").symlink_to(tmp_path)

    found = expand([tmp_path, tmp_path / "clip.AVI"], skip=tmp_path / "out")

    kinds = {source.name: (bool(source.footage), bool(source.detections)) for source in map(locate, found)}
    footage, table = (True, False), (False, True)
    assert kinds == {"boxes": table, "clip": footage, "sequence": table, "frames": footage, "labels": table}
    assert len(found) == 5


def test_a_video_named_directly_takes_only_the_truth_beside_it(tmp_path):
    write_sequence(tmp_path)
    touch(tmp_path, "clip.avi", "clip.xml")
    sequence, video = locate(tmp_path), locate(tmp_path / "clip.avi")
    assert (sequence.footage, sequence.detections) == (tmp_path / "clip.avi", tmp_path / "det/det.txt")
    assert (video.detections, video.facts) == (None, SeqInfo())
    assert (sequence.truth, video.truth) == (tmp_path / "gt/gt.txt", tmp_path / "clip.xml")


def test_a_table_in_det_knows_its_sequence(tmp_path):
    source = locate(write_sequence(tmp_path, fps=7) / "det/det.txt")
    assert (source.name, source.facts.fps, source.truth) == ("det", 7, tmp_path / "gt/gt.txt")


def test_two_videos_in_a_sequence_are_not_guessed_between(tmp_path):
    touch(tmp_path, "seqinfo.ini", "a.avi", "b.avi")
    with pytest.raises(InputError, match="several videos"):
        locate(tmp_path)


@pytest.mark.parametrize(
    ("line", "fps"), [("FRAMERATE = 12,5", 12.5), ("frameRate=25/2 ; note", 12.5), ("frameRate=", 0)]
)
def test_seqinfo_as_people_write_it(tmp_path, line, fps):
    (tmp_path / "seqinfo.ini").write_text(f"[Sequence]\r\nname=100%\r\n{line}\r\n", encoding="utf-16")
    assert read_seqinfo(tmp_path).fps == fps


@pytest.mark.parametrize("value", ["fast", "-1", "nan", "1/0"])
def test_a_wrong_frame_rate_in_seqinfo(tmp_path, value):
    touch(tmp_path, "seqinfo.ini", text=f"frameRate={value}")
    with pytest.raises(InputError, match=r"seqinfo\.ini: frameRate"):
        read_seqinfo(tmp_path)


def test_no_two_inputs_may_take_one_name():
    paths = [Path(path) for path in ("/a/v.avi", "/b/V.avi", "/c/v.avi", "/c/v.mp4", "/a-v.avi", "/d/det/det.txt")]
    choices = unshared_names(paths)
    everything = [name.casefold() for names in choices for name in names]
    assert len(everything) == len(set(everything))
    assert (choices[1][0], choices[4][0], choices[5][:2]) == ("b-V", "a-v", ("det", "d-det"))


def test_the_schedulers_grant_caps_the_cpus(monkeypatch):
    monkeypatch.setenv("SLURM_CPUS_PER_TASK", "1")
    assert available_cpus() == 1


def test_cgroup_quotas_of_both_versions(tmp_path):
    files = {
        "membership": "0::/job/step\n3:cpu,cpuacct:/old\n2:memory:/old\n",
        "job/step/cpu.max": "max 100000",
        "job/cpu.max": "250000 100000",
        "cpu,cpuacct/old/cpu.cfs_quota_us": "400000\n",
        "cpu,cpuacct/old/cpu.cfs_period_us": "100000\n",
    }
    for name, text in files.items():
        touch(tmp_path, name, text=text)
    assert cgroup_quotas(tmp_path, tmp_path / "membership") == [3, 4]


def test_a_folder_of_videos_is_footage_in_natural_order(tmp_path):
    touch(tmp_path, "cam10.mp4", "cam2.mp4", "notes.md")
    assert locate(tmp_path).footage == tmp_path
    assert [path.name for path in videos_of(tmp_path)] == ["cam2.mp4", "cam10.mp4"]
    assert len(expand([tmp_path])) == 2


def test_a_search_names_what_looks_like_footage_once(tmp_path, caplog):
    touch(tmp_path, "a.mp4", "notes.md", "day/cam.ifv")
    (tmp_path / "b.bin").write_bytes(b"\0\0\0\x18ftypisom")
    (tmp_path / "photo.heic").write_bytes(b"\0\0\0\x18ftypheic")
    assert expand([tmp_path]) == [tmp_path / "a.mp4"]
    (warning,) = caplog.messages
    assert [name in warning for name in ("cam.ifv", "b.bin", "notes", "photo")] == [True, True, False, False]


def test_a_search_takes_json_and_gzip_only_if_they_hold_boxes(tmp_path):
    touch(tmp_path, "results.json", text='[{"image_id": 1, "bbox": [9, 2, 3, 4]}]')
    touch(tmp_path, "options.json", text='{"fps": 10}')
    touch(tmp_path, "spots.csv", text="frame,x,y\n1,2,3\n")
    (tmp_path / "boxes.csv.gz").write_bytes(gzip.compress(b"1,1,50,20,30,40\n"))
    (tmp_path / "log.gz").write_bytes(gzip.compress(b"started\n"))
    sources = map(locate, expand([tmp_path]))
    assert [source.name for source in sources if source.detections] == ["boxes", "results", "spots"]
