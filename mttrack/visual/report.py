"""One self-contained HTML page about one sequence's tracks."""

from collections.abc import Callable
from dataclasses import replace
from hashlib import sha256
from typing import Any

import jinja2
import numpy as np

from mttrack import __version__
from mttrack.core.arrays import Floats
from mttrack.core.boxes import Boxes
from mttrack.core.records import Tracks, Verdicts
from mttrack.io.footage.video import Footage
from mttrack.io.tables.verdicts import HEADER, link_keys
from mttrack.visual import charts, review
from mttrack.visual.pictures import Pictures, heat_map, take_pictures

Scores = list[dict[str, str]]  # groups of figures, spelled


def build_report(
    name: str,
    tracks: Tracks,
    points: Floats,
    footage: Footage | None = None,
    *,
    links: int = 20,
    scores: Scores | None = None,
    tracing_curve: list[float] | None = None,
    verdicts: Verdicts | None = None,
    progress: Callable[[int], None] | None = None,
) -> str:
    """The page. `points` stands for each box; `verdicts` are those of earlier rounds, which the page hands on."""
    frames = max(tracks.clip.frames, int(tracks.boxes.frame.max(initial=1)))
    questions = review.questions(tracks, links)
    views = Boxes.concatenate([question.views for question in questions])
    pictures = take_pictures(footage, views, frames, progress) if footage else Pictures(None, [])
    view = _view(tracks, points)
    earlier = (
        dict(zip(link_keys(verdicts.frame, verdicts.box), (verdicts.said == 1).tolist(), strict=True))
        if verdicts
        else {}
    )
    identity = sha256("\n".join([name, *(question.key for question in questions)]).encode(errors="replace")).hexdigest()
    return _template().render(
        name=name,
        version=__version__,
        clip=tracks.clip,
        frames=frames,
        questions=questions,
        link_count=len(tracks.joints.id),
        pictures=pictures,
        view=view.round(1).tolist(),
        heat=heat_map(points, view),
        scores=scores,
        curve=tracing_curve,
        review={"header": HEADER, "earlier": earlier, "store": f"mttrack-{identity[:16]}"},
        **_over_time(tracks, points, frames),
    )


def _over_time(tracks: Tracks, points: Floats, frames: int) -> dict[str, Any]:
    if clock := tracks.clip.clock:  # so that a pause is as long on the charts as it was
        beat = clock.beats(np.append(tracks.boxes.frame, frames)).round().astype(np.int64) + 1
        tracks, frames = replace(tracks, boxes=replace(tracks.boxes, frame=beat[:-1])), int(beat[-1])
    drawn, seconds = charts.drawn_tracks(tracks, points, frames), frames / tracks.clip.fps
    counts, most = charts.counts_over_time(tracks.boxes.frame, frames)
    return {
        "drawn": drawn,
        "lanes": max((track.lane for track in drawn), default=0) + 1,
        "track_count": len(np.unique(tracks.boxes.id)),
        "filled": np.count_nonzero(~tracks.seen) / max(1, len(tracks.seen)),
        "duration": charts.clock(seconds),
        "ticks": charts.time_ticks(seconds),
        "most": most,
        "counts": charts.steps(counts, max(most, 1), 100),
    }


def _view(tracks: Tracks, points: Floats) -> Floats:
    """The image, or the extent of the tracks where its size is not known."""
    if tracks.clip.width and tracks.clip.height:
        return np.array([0, 0, tracks.clip.width, tracks.clip.height], float)
    corner = points.min(axis=0, initial=0)
    return np.concatenate([corner, 1.05 * (points.max(axis=0, initial=100) - corner)])


def _template() -> jinja2.Template:
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("mttrack.visual"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    return environment.get_template("report.html")
