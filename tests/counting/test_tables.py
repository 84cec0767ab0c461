from dataclasses import replace

import numpy as np
import pytest
from walks import CLIP, DOOR, TILL, counted, rows, walk

from mttrack import ConfigError, InputError, load_config
from mttrack.core.clock import Clock
from mttrack.pipeline.config import format_config

FIVE = {"count.interval": 5}


def down(start, **more):
    """Crosses the door one second after it starts."""
    return walk((10 * start + 1, 150, 200), (10 * start + 21, 150, 400), **more)


def test_intervals_go_by_class_and_direction_and_empty_ones_are_zero():
    up = walk((151, 150, 400), (171, 150, 200), id=3, label=1)
    counts = counted(down(0, label=0), down(4, id=2, label=1), up, lines=DOOR, names=("car", "bus"), settings=FIVE)
    assert rows(counts.intervals, "start_time", "class", "in", "out") == [
        *((0, "car", 1, 0), (0, "bus", 0, 0), (5, "car", 0, 0), (5, "bus", 1, 0)),
        *((10, "car", 0, 0), (10, "bus", 0, 0), (15, "car", 0, 0), (15, "bus", 0, 1)),
    ]
    assert counts.summary() == {"lines": {"door": {"in": 2, "out": 1}}, "zones": {}}


def test_occupancy():
    stays = walk((1, 300, 200), (70, 300, 200)), walk((31, 300, 200), (50, 300, 200), id=2)
    table = counted(*stays, zones=TILL, settings=FIVE).intervals
    figures = ("in", "out", "visits", "individuals", "seconds", "mean_occupancy", "peak_occupancy", "start_occupancy")
    assert rows(table, *figures)[:3] == [(1, 1, 2, 2, 7, 1.4, 2, 1), (0, 1, 0, 1, 2, 0.4, 1, 1), (0,) * 8]


def test_unrecorded_time_is_missing():
    clip = replace(CLIP, frames=60, clock=Clock(np.array([1, 31]), np.array([0, 120.0])))
    table = counted(down(0), down(3, id=2), lines=DOOR, clip=clip, settings=FIVE).intervals
    assert rows(table, "start_time", "recorded", "in") == [(0, 3, 1), (5, 0, None), (10, 3, 1)]


def test_a_crossing_within_a_pause_is_not_lost():
    clip = replace(CLIP, frames=21, clock=Clock(np.array([1, 11]), np.array([0, 50.0])))
    table = counted(
        walk((1, 150, 205), (21, 150, 405)), lines=DOOR, clip=clip, settings={"count.interval": 1}
    ).intervals
    assert rows(table, "in") == [(0,), *[(None,)] * 4, (1,), (0,)]


def test_a_slower_rate_is_no_pause():
    slow = Clock(np.array([1, *range(101, 201)]), np.array([0, *range(101, 301, 2)], float))
    assert counted(down(0), lines=DOOR, clip=replace(CLIP, clock=slow)).totals["recorded"] == 30


def test_a_part_keeps_the_recording_s_times_and_cuts_visits():
    settings = FIVE | {"input.start": 7, "input.end": "0:12", "input.start_time": "2024-01-31T15:30:00"}
    counts = counted(
        down(0), down(8, id=2), walk((1, 300, 200), (200, 300, 200), id=3), lines=DOOR, zones=TILL, settings=settings
    )
    assert rows(counts.crossings, "id", "time", "time_of_day") == [(2, 9, "2024-01-31T15:30:09.000")]
    assert rows(counts.visits, "start_time", "end_time", "entry", "exit") == [(7, 12, "cut", "cut")]
    assert rows(counts.intervals, "start_time", "end_time")[::2] == [(7, 10), (10, 12)]


def test_routes_give_turning_counts_and_travel_times():
    arms = {"west": [[100, 400], [100, 100]], "east": [[500, 100], [500, 400]]}
    straight = [walk((1, 50, 350), (1 + frames, 550, 350), id=frames) for frames in (25, 50, 150)]
    turning = walk((1, 50, 200), (26, 300, 200), (41, 300, 50), id=4)
    counts = counted(*straight, turning, lines=arms, zones={"north": [[200, 20], [400, 20], [400, 100], [200, 100]]})
    assert rows(counts.routes, "id", "start_time", "travel_time", "mean_pixel_speed")[:2] == [
        (25, 0.25, 2, 200),
        (4, 0.5, 3, 100),
    ]
    figures = ("from", "from_direction", "to", "to_direction", "count", "mean_travel_time", "median_travel_time")
    assert rows(counts.flows, *figures) == [
        ("west", "in", "east", "out", 3, 6, 4),
        ("west", "in", "north", "", 1, 3, 3),
    ]


def test_no_route_spans_an_absence():
    twice = walk((1, 150, 200), (21, 150, 400), (151, 150, 200), (171, 150, 400), without=range(22, 151))
    counts = counted(twice, lines=DOOR)
    assert (len(counts.routes["id"]), rows(counts.totals, "in", "individuals")) == (0, [(2, 1)])


def test_no_tracks_count_as_zero(caplog):
    counts = counted(lines=DOOR, zones=TILL)
    assert counts.summary() == {"lines": {"door": {"in": 0, "out": 0}}, "zones": {"till": {"visits": 0, "seconds": 0}}}
    assert "no tracks" in caplog.text


REFUSED = [
    ("lines", [[5, 5], [5, 5]], "has no length"),
    ("lines", [[5, 5]], "has no length"),
    ("lines", [[0, 0], [9, 0], [4, 0]], "crosses itself"),
    ("lines", [5, 5, 9, 9], "cannot be"),
    ("lines", [[5, 5], [9, float("nan")]], "cannot be"),
    ("zones", [[0, 0], [9, 9], [9, 0], [0, 9]], "crosses itself"),
    ("zones", [[0, 0], [4, 4], [9, 9]], "has no area"),
    ("zones", [], "has no area"),
]


@pytest.mark.parametrize(("kind", "points", "words"), REFUSED)
def test_a_bad_shape_is_refused_by_name(kind, points, words):
    with pytest.raises(ConfigError, match=f"count.{kind}: 'gate' {words}"):
        load_config({"count": {kind: {"gate": points}}})


def test_a_shape_outside_the_picture(caplog):
    for line in ([[700, 100], [700, 300]], [[600, -100], [800, 100]]):
        with pytest.raises(InputError, match="'far' lies outside the picture of 640x480"):
            counted(down(0), lines={"far": line})
    counted(
        down(0), lines={"edge": [[0, 300], [640, 300]]}, zones={"all": [[-5, -5], [645, -5], [645, 485], [-5, 485]]}
    )
    assert not caplog.text
    assert len(counted(down(0), lines={"wide": [[0, 300], [1280, 300]]}).crossings["id"]) == 1
    assert "'wide' reaches outside" in caplog.text
    counted(down(0), lines={"far": [[700, 100], [700, 300]]}, clip=replace(CLIP, width=0, height=0))
    assert "all lines and zones lie outside" in caplog.text


def test_names_stay_text_through_yaml(tmp_path):
    names = ["007", "1.50", "true", "null", "a.b"]
    (path := tmp_path / "site.yaml").write_text(
        "count:\n  zones:\n  lines:\n" + "".join(f"    {name}: [[0, 0], [9, 9]]\n" for name in names)
    )
    config = load_config(path)
    path.write_text(format_config(config))
    assert list(config.count.lines) == list(load_config(path).count.lines) == names
