"""Time-lapse recordings, down to a frame an hour."""

from dataclasses import replace

import numpy as np
import pytest
from footage import draw_people, ground, person, write_video
from recordings import call, write_sequence
from scenes import CLIP, detect, identities, path, scene

import mttrack
from mttrack import load_config
from mttrack.core.errors import ConfigError
from mttrack.core.lapse import time_unit
from mttrack.pipeline.tracker import Tracker

HOUR = 3600
FRAMES = np.arange(1, 61)
WALKERS = scene(
    *(path(k, (100, 50 + 200 * k), (12 + 3 * k, 0), np.setdiff1d(FRAMES, [20 + k, 21 + k, 40])) for k in range(4))
)


def tracked(seconds, boxes=WALKERS, settings=None):
    tracker = Tracker.of(load_config(settings or {}))
    tracklets = tracker.tracklets(detect(boxes, clip=replace(CLIP, fps=1 / seconds)))
    return tracker.evolve(tracklets, tracker.associate(tracklets))


@pytest.mark.parametrize("seconds", [1, 5, 60, HOUR, 24 * HOUR])
def test_targets_keep_their_ids_through_missed_frames_at_any_interval(seconds, caplog):
    tracks = tracked(seconds)
    assert identities(tracks.boxes, WALKERS) == [[0], [1], [2], [3]] and len(tracks.boxes) == 4 * len(FRAMES)
    assert tracks.clip.fps == 1 / seconds and not caplog.records


def test_a_limit_of_less_than_a_frame_still_allows_a_few():
    assert tracked(HOUR, settings={"associate.max_gap": 10, "evolve.max_fill": 10}).boxes.id.max() == 4


def test_a_limit_of_many_frames_is_taken_in_true_seconds():
    hidden = WALKERS[(WALKERS.id != 0) | (WALKERS.frame < 25) | (WALKERS.frame > 32)]
    ids = [tracked(HOUR, hidden, {"associate.max_gap": hours * HOUR}).boxes.id.max() for hours in (6, 12)]
    assert ids == [5, 4]


def test_a_link_of_hours_is_refused_in_video():
    with pytest.raises(ConfigError, match="it takes up to 120 seconds"):
        tracked(0.1, settings={"associate.max_gap": HOUR})


def test_a_table_of_every_nth_frame_is_a_time_lapse_and_a_few_sightings_are_not():
    assert time_unit(25, np.arange(1, 20000, 250)) == 10
    assert time_unit(25, np.array([1, 251, 751])) == time_unit(25, np.arange(1, 20000, 5)) == 1


def test_crossings_are_counted_in_true_time():
    counts = mttrack.count(tracked(HOUR), {"count.lines": {"gate": [[420, 0], [420, 900]]}})
    assert np.sort(counts.crossings["time"]) / HOUR == pytest.approx(300 / np.array([21, 18, 15, 12]) - 1, abs=0.2)


def test_every_command_takes_a_video_of_a_frame_an_hour(tmp_path):
    images = [draw_people(ground(), [person(15 + 3 * t, 100)]) for t in range(44)]
    video, out = write_video(tmp_path / "a.mkv", images), tmp_path / "out"
    call("run", video, "--fps", 1 / HOUR, "--out", out)
    rows = np.loadtxt(out / "a.txt", delimiter=",")
    assert set(rows[:, 1]) == {1} and len(rows) > 40
    for command in ("render", "report", "export"):
        call(command, out)


def test_a_model_is_trained_and_used_on_a_time_lapse(tmp_path):
    sequence, model = write_sequence(tmp_path / "a", fps=1 / HOUR), tmp_path / "model.json"
    call("train", sequence, "--gt", sequence, "--model", model, "--out", tmp_path / "out")
    assert mttrack.track(sequence, load_config({"model": str(model)})).boxes.id.max() == 3
