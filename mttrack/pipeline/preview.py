"""`detect --preview`: one picture for each input, and nothing else written."""

from pathlib import Path

from mttrack.core.errors import InputError
from mttrack.core.settings import Config
from mttrack.detect.preview import preview
from mttrack.pipeline.config import Layer, overlay
from mttrack.pipeline.inputs.recording import Recording
from mttrack.pipeline.inputs.sources import is_work_folder, locate
from mttrack.pipeline.workfolder.folder import WorkFolder
from mttrack.visual.sheet import panel, write_sheet


def write_preview(path: Path, layer: Layer, picture: Path) -> None:
    folder = WorkFolder(path) if is_work_folder(path) else None
    source, config = (
        folder.source() if folder else locate(path),
        overlay(folder.config() if folder else Config(), layer),
    )
    if source is None or source.footage is None:
        raise InputError(f"{path}: has no footage to preview; name a video or a folder of images")
    recording = Recording(source, config)
    footage = recording.footage()
    if recording.table:
        raise InputError(
            f"{path}: its detections are given; choose a --detector, or see them with `mttrack run --render`"
        )
    background, shots = preview(footage, recording.clip(footage), config)
    frames = [panel(shot.image, f"{len(shot.box)} found", shot.box) for shot in shots]
    masks = [panel(shot.foreground, "foreground", shot.box) for shot in shots if shot.foreground is not None]
    empty = [] if background is None else [panel(background, "background, at {1}x{0}".format(*background.shape))]
    picture.parent.mkdir(parents=True, exist_ok=True)
    write_sheet([frames, masks, empty], picture)
