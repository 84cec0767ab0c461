"""Which of a neural detector's classes are tracked."""

import logging
from collections.abc import Sequence
from pathlib import Path

from mttrack.core.errors import ConfigError

# YOLOX exports carry no names. One with 80 classes is taken to be trained on COCO.
COCO_NAMES = tuple(
    "person,bicycle,car,motorcycle,airplane,bus,train,truck,boat,traffic light,fire hydrant,stop sign,parking meter,"  # noqa: SIM905
    "bench,bird,cat,dog,horse,sheep,cow,elephant,bear,zebra,giraffe,backpack,umbrella,handbag,tie,suitcase,frisbee,"
    "skis,snowboard,sports ball,kite,baseball bat,baseball glove,skateboard,surfboard,tennis racket,bottle,wine glass,"
    "cup,fork,knife,spoon,bowl,banana,apple,sandwich,orange,broccoli,carrot,hot dog,pizza,donut,cake,chair,couch,"
    "potted plant,bed,dining table,toilet,tv,laptop,mouse,remote,keyboard,cell phone,microwave,oven,toaster,sink,"
    "refrigerator,book,clock,vase,scissors,teddy bear,hair drier,toothbrush".split(",")
)
TARGET_CLASSES = {
    "person": {"person", "pedestrian", "people"},
    "vehicle": {"bicycle", "car", "motorcycle", "bus", "truck", "van", "vehicle"},
    "animal": {"bird", "cat", "dog", "horse", "sheep", "cow", "elephant", "bear", "zebra", "giraffe", "animal"},
}

log = logging.getLogger(__name__)


def wanted_classes(model: Path, names: Sequence[str], count: int, asked: Sequence[str], target: str) -> list[int]:
    """The labels asked for by name or number; else those that suit the target; else, if none does, all."""
    known = {str(label): label for label in range(count)} | {name.casefold(): at for at, name in enumerate(names)}
    for name in asked:
        if name.casefold() not in known:
            choice = ", ".join(names) or f"the numbers 0 to {count - 1}"
            raise ConfigError(f"{model}: has no class {name!r}; give --classes some of {choice}")
    if asked:
        return sorted({known[name.casefold()] for name in asked})
    suited = sorted(known[name] for name in TARGET_CLASSES[target] & known.keys())
    if 0 < len(suited) < count:
        kept = ", ".join(names[label] for label in suited)
        log.warning("%s: tracking only %s, since scene.target is %s; --classes picks others", model.name, kept, target)
    return suited or list(range(count))
