"""Classes: their names beside their numbers, and choosing among them."""

import logging
from collections.abc import Sequence
from pathlib import Path

import numpy as np

from mttrack.core.arrays import Bools, Ints
from mttrack.core.boxes import NONE, Boxes
from mttrack.core.errors import InputError
from mttrack.io.text import read_text

MAX_CLASSES = 10_000


def names_by_number(number: Ints, label: Ints, names: Sequence[str], agreement: float) -> tuple[str, ...]:
    """The names that `label` indexes, by `number` instead; empty unless a share `agreement` of the rows agree."""
    if not len(number) or not names or number.max() >= MAX_CLASSES:
        return ()
    both = (number >= 0) & (label >= 0)
    pairs, counts = np.unique(number[both] * len(names) + label[both], return_counts=True)
    of_number = np.full(max(number.max(), 0) + 1, NONE)
    for pair in pairs[np.argsort(counts, kind="stable")]:  # the commonest name comes last, and stays
        of_number[pair // len(names)] = pair % len(names)
    if (np.where(number < 0, NONE, of_number[np.maximum(number, 0)]) == label).mean() < agreement:
        return ()
    return tuple(str(k) if each == NONE else names[each] for k, each in enumerate(of_number))


def listed_names(*folders: Path) -> list[str]:
    """The lines of a file of class names in one of these folders."""
    for path in (folder / name for folder in folders for name in ("classes.txt", "labels.txt")):
        if path.is_file() and path.stat().st_size < 1 << 20:
            names = [name.strip() for name in read_text(path, 1 << 20).rstrip().split("\n")]
            if any(char.isalpha() for char in names[0]):  # else it is a table of that name
                return names
    return []


def names_beside(table: Path, label: Ints) -> tuple[str, ...]:
    """Names for a table's class numbers. CVAT's gt.txt counts them from 1; another table must show how it counts."""
    most = label.max(initial=NONE)
    names = listed_names(table.parent) if most != NONE else []
    if (label == 0).any():
        return tuple(names) if most < len(names) else ()
    return ("0", *names) if most == len(names) or (table.stem == "gt" and names) else ()


def of_classes(boxes: Boxes, classes: Sequence[str], numbered: bool, path: Path) -> Bools:
    """The boxes of the wanted classes. `numbered` says that the labels are the file's own numbers."""
    present = {label: boxes.class_name(label) for label in np.unique(boxes.label).tolist() if label != NONE}
    if len(boxes) and not present:
        raise InputError(f"{path}: has no class column for --classes to choose by; leave --classes out")
    words = {label: {name.casefold(), *[str(label)] * numbered} for label, name in present.items()}
    found = {word for each in words.values() for word in each}
    if len(boxes) and (missing := [name for name in classes if name.casefold() not in found]):
        logging.getLogger(__name__).warning(
            "%s: has no class %s, only %.200s", path, ", ".join(missing), ", ".join(present.values())
        )
    wanted = {name.casefold() for name in classes}
    return np.isin(boxes.label, [label for label, each in words.items() if each & wanted])
