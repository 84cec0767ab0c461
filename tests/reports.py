"""A small scene with known mistakes, and its report."""

from dataclasses import replace

import numpy as np

from mttrack.core.boxes import NONE, Boxes
from mttrack.core.geometry import feet
from mttrack.core.records import Clip, Questions, Tracks, UncertainLinks
from mttrack.io.footage.encode import write_video
from mttrack.visual.questions import joined, open_questions
from mttrack.visual.report import build_report

NAME = "</title></script><img src=x onerror=\"document.title='run'\">"
CLIP = Clip(10, 320, 240, 120)
SPANS = {1: (1, 120), 2: (1, 50), 3: (61, 120), 4: (1, 120)}  # 3 goes on from 2
NO_LINKS = UncertainLinks(np.zeros(0, int), np.zeros((0, 2), int), np.zeros((0, 2, 4)), np.zeros(0))


def box_of(track, frame):
    return np.array([2.0 * frame + 0.25, {1: 10, 2: 90, 3: 90, 4: 170}[track], 24, 50])


def asking(*questions):
    """Each question is a list of (track, frame)."""
    padded = [[*sides, *[(NONE, 0)] * (4 - len(sides))] for sides in questions]
    box = np.array([[np.zeros(4) if track == NONE else box_of(track, frame) for track, frame in row] for row in padded])
    ids, frames = np.array(padded).transpose(2, 0, 1)
    return Questions(ids, frames, box, np.full(len(ids), 0.5), np.ones(len(ids)))


QUESTIONS = asking([(2, 50), (1, 62), (3, 61), (4, 62)], [(1, 50), (1, 70)], [(4, 20), (2, 30), (3, 110)])
_ROWS = [(frame, track) for frame in range(1, 121) for track, (a, b) in SPANS.items() if a <= frame <= b]
_FRAME, _ID = np.array(_ROWS).T
BOXES = Boxes.of(_FRAME, [box_of(track, frame) for frame, track in _ROWS], 1, 0, _ID, [NAME])
TRACKS = Tracks(CLIP, BOXES, (_ID != 1) | (_FRAME <= 54) | (_FRAME > 66), NO_LINKS, QUESTIONS)


def film(path):
    """Track 1 is red up to frame 60 and blue after it; the others are green."""
    images = np.full((CLIP.frames, CLIP.height, CLIP.width, 3), 128, np.uint8)
    for frame, track, (x, y, w, h) in zip(BOXES.frame, BOXES.id, BOXES.box.astype(int), strict=True):
        images[frame - 1, y : y + h, x : x + w] = 255 * np.eye(3)[1 if track > 1 else 2 if frame <= 60 else 0]
    write_video(images, (CLIP.width, CLIP.height), CLIP.fps, path)
    return path


def report(tracks=TRACKS, footage=None, earlier=None, count=20, name=NAME, clip=None, **others):
    tracks, earlier = replace(tracks, clip=clip or tracks.clip), earlier or joined()
    questions = open_questions(tracks, earlier, count)
    return build_report(name, tracks, feet(tracks.boxes.box), questions, earlier, footage, **others)
