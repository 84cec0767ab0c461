"""DeepLabCut's CSV, with a row for each frame under several headers, as a row for each animal in each frame."""

import itertools
import re
from collections.abc import Iterator
from pathlib import Path

from mttrack.core.errors import InputError
from mttrack.io.tables.records import require_columns

MARK = re.compile(rb'^"?scorer"? *([,;\t|])', re.IGNORECASE | re.MULTILINE)
_SCENERY = b"single"  # the individual that holds the body parts of no animal


def deeplabcut_blocks(blocks: Iterator[bytes], delimiter: bytes, path: Path) -> Iterator[bytes]:
    lines = enumerate((line for block in blocks for line in block.splitlines()), 1)
    rows = ((number, line.split(delimiter)) for number, line in lines if line.strip(delimiter + b' "'))
    levels: dict[bytes, list[bytes]] = {}
    for _, row in itertools.islice(rows, 20):
        cells = [cell.strip(b' "') for cell in row]
        levels[cells[0].lower()] = cells
        if b"coords" in levels:
            break
    coords, parts = [cell.lower() for cell in levels.get(b"coords", [])], levels.get(b"bodyparts", [])
    owners = levels.get(b"individuals", [b"1"] * len(coords))
    if b"x" not in coords or not len(coords) == len(parts) == len(owners):
        raise InputError(f"{path}: lacks DeepLabCut's rows of bodyparts and coords; export it again")
    require_columns(len(coords), path)
    start = coords.index(b"x")  # labelled frames have three columns before it, and the last names the image
    animals: dict[bytes, dict[bytes, int]] = {}
    for column in range(start, len(coords)):
        if coords[column] and owners[column] != _SCENERY:
            animals.setdefault(owners[column], {})[parts[column] + b"." + coords[column]] = column
    names = list(dict.fromkeys(name for columns in animals.values() for name in columns))
    places = {animal: [columns.get(name, -1) for name in names] for animal, columns in animals.items()}
    yield delimiter.join([b"frame", b"track", *names]) + b"\n"
    while batch := list(itertools.islice(rows, 1024)):
        out = []
        for number, row in batch:
            if any(cell.strip() for cell in row[len(coords) :]):
                raise InputError(f"{path}: line {number} has {len(row)} values where {len(coords)} are expected")
            row += [b""] * (len(coords) + 1 - len(row))
            out += [[row[start - 1], animal, *(row[k] for k in columns)] for animal, columns in places.items()]
        yield b"".join(delimiter.join(row) + b"\n" for row in out)
