"""Taking tracks over from other programs, and handing ours to them."""

from dataclasses import replace
from importlib import import_module
from typing import Any

import numpy as np

from mttrack.core.arrays import Bools
from mttrack.core.boxes import Boxes
from mttrack.core.errors import ConfigError
from mttrack.core.records import Clip, Tracks, UncertainLinks
from mttrack.core.settings.input import MAX_FPS, MIN_FPS


def plain_tracks(clip: Clip, boxes: Boxes, seen: Bools | None = None) -> Tracks:
    """Tracks of which no link is known. Unless `seen` says otherwise, every box was seen."""
    frame, ids = boxes.frame, boxes.id
    in_order = ((frame[1:] > frame[:-1]) | ((frame[1:] == frame[:-1]) & (ids[1:] > ids[:-1]))).all()
    order = slice(None) if in_order else np.lexsort((ids, frame))
    clip = replace(clip, frames=max(clip.frames, int(frame.max(initial=0))))
    joints = UncertainLinks(np.zeros(0, np.int64), np.zeros((0, 2), np.int64), np.zeros((0, 2, 4)), np.zeros(0))
    return Tracks(clip, boxes[order], np.ones(len(boxes), bool) if seen is None else seen[order], joints)


def library(name: str) -> Any:
    try:
        return import_module(name)
    except ModuleNotFoundError as error:
        if error.name != name:
            raise
        raise ModuleNotFoundError(f"this needs {name}, which mttrack does not install; pip install {name}") from None


def given_clip(known: Clip | None, fps: float | None, width: int, height: int) -> Clip:
    """The caller's facts, over any that came with the tracks."""
    clip = known or Clip(0)
    clip = replace(clip, fps=clip.fps if fps is None else fps, width=width or clip.width, height=height or clip.height)
    if not MIN_FPS <= clip.fps <= MAX_FPS:
        raise ConfigError(f"fps: cannot be {fps}; give the frames a second, from {MIN_FPS:g} to {MAX_FPS:g}")
    return clip
