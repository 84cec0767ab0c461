"""JSON as records: COCO's results and annotations, supervision's sink, and lists of Ultralytics' or Roboflow's."""

import json
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NoReturn

from mttrack.core.errors import InputError
from mttrack.core.settings.tables import TableSettings
from mttrack.io.tables.names import find_roles
from mttrack.io.tables.records import Record, Table, lay_flat
from mttrack.io.text import read_text

MAX_BYTES = 1 << 29
_LISTS = ("predictions", "detections", "objects", "annotations", "results", "frames")
_BLANKS = re.compile(r"\s*")


def read_json(path: Path, settings: TableSettings) -> Table:
    values = list(_values(path))
    top = values[0] if len(values) == 1 else values
    if isinstance(top, dict) and "images" in top and "annotations" in top:
        try:
            records, first = _coco(top)
        except (KeyError, TypeError, AttributeError, ValueError) as error:
            _refuse(path, f"is not a whole COCO annotation file ({type(error).__name__}: {error!s:.60})")
        return Table(lay_flat(records, path, settings), "row", first)
    if isinstance(top, dict):
        top = top[key] if (key := _list_in(top)) and "frame" not in find_roles(list(top)) else [top]
    if not isinstance(top, list):
        _refuse(path, "is JSON, but no list of boxes")
    return Table(lay_flat(_records(top, path), path, settings), "row")


def _values(path: Path) -> Iterator[Any]:
    """One value, or one after another as in JSON Lines."""
    text, decoder, place = read_text(path, MAX_BYTES).rstrip(), json.JSONDecoder(), 0
    try:
        while place < len(text):
            blanks = _BLANKS.match(text, place)
            value, place = decoder.raw_decode(text, blanks.end() if blanks else place)
            yield value
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path}: is not well-formed JSON ({error}); it may be cut off, so write it again") from None


def _records(items: list[Any], path: Path) -> Iterator[Record]:
    """Each item is a box, or a frame's boxes, which count frames by their place unless they say otherwise."""
    for place, item in enumerate(items, 1):
        shared: dict[str, Any] = {}
        if isinstance(item, dict):
            if (key := _list_in(item)) is None:
                yield item
                continue
            names = [name for name, value in item.items() if isinstance(value, str | int | float)]
            shared = {role: item[names[k]] for role, k in find_roles(names).items() if role in ("frame", "video")}
            item = item[key]
        if not isinstance(item, list) or not all(isinstance(box, dict) for box in item):
            _refuse(path, f"item {place} is neither a box with named fields nor a list of them")
        if item and "frame" not in shared and "frame" not in find_roles(list(item[0])):
            shared["frame"] = place
        yield from (shared | box for box in item)


def _list_in(item: Record) -> str | None:
    return next((key for key in _LISTS if isinstance(item.get(key), list)), None)


def _coco(file: Record) -> tuple[list[Record], int | None]:
    """An annotation's own `id` is no track's. A crowd gets the score that flags a box as not to be scored."""
    classes = {each["id"]: each["name"] for each in file.get("categories", [])}
    videos = {each["id"]: each.get("name") or each.get("file_name") for each in file.get("videos", [])}
    images = file["images"]
    frames = [image.get("frame_id", image.get("frame_index")) for image in images]
    places = [(image.get("video_id"), _number_in(image.get("file_name", ""))) for image in images]
    if None in frames:
        by_name = len(set(places)) == len(places) and all(number is not None for _, number in places)
        frames = [number for _, number in places] if by_name else [image["id"] for image in images]
    shown = {
        image["id"]: {"frame": frame, "video": videos.get(video) or video}
        for image, frame, (video, _) in zip(images, frames, places, strict=True)
    }
    records: list[Record] = []
    for each in file["annotations"]:
        track = each.get("track_id", each.get("instance_id", (each.get("attributes") or {}).get("track_id")))
        kind = each.get("category_id")
        record = shown[each["image_id"]] | {"bbox": each["bbox"], "category_id": kind, "class_name": classes.get(kind)}
        record["score"] = 0 if each.get("iscrowd") or each.get("ignore") else each.get("score", 1)
        records.append(record if track is None else record | {"track_id": track})
    return records, 0 if 0 in frames else None


def _number_in(file_name: str) -> int | None:
    stem = re.sub(r"(\.rf\.\w+)?\.\w+$", "", file_name)  # Roboflow adds a hash
    numbers = re.findall(r"[0-9]+", stem)
    return int(numbers[-1]) if numbers else None


def _refuse(path: Path, reason: str) -> NoReturn:
    raise InputError(f"{path}: {reason}; write it as COCO results do, with an image_id and a bbox for each box")
