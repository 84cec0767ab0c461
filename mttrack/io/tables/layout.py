"""What the columns of a table mean, from its header, its shape or the settings."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from mttrack.core.errors import InputError
from mttrack.core.settings.tables import TableSettings
from mttrack.io.tables.cells import Dialect, find_decimal, is_number

NAME_COLUMNS = "name the columns with --set tables.columns=[frame,id,x,y,w,h,score], in the file's order"
_SAMPLE_BYTES = 1 << 16
_SAMPLE_LINES = 200  # for the decimal mark
_SAMPLE_ROWS = 20  # for the columns

# For each role, its names in lower case without punctuation. Where a header has two, the earlier here wins.
_NAMES = {
    "frame": "frame frameid frameno framenr framenum framenumber frameidx frameindex fn fid f "
    "imageid image img imagename filename file",
    "id": "trackid trackerid trackingid track trackno objectid objid targetid personid identity id tid object target",
    "left": "left x1 xmin minx xtl tlx topleftx xtopleft xleft leftx x0",
    "top": "top y1 ymin miny ytl tly toplefty ytopleft ytop topy y0",
    "right": "right x2 xmax maxx xbr brx bottomrightx xbottomright xright rightx",
    "bottom": "bottom y2 ymax maxy ybr bry bottomrighty ybottomright ybottom bottomy",
    "cx": "cx xc xcenter xcentre centerx centrex xmid midx centroidx",
    "cy": "cy yc ycenter ycentre centery centrey ymid midy centroidy",
    "x": "x",
    "y": "y",
    "w": "w width",
    "h": "h height",
    "score": "score conf confidence confidencescore detscore detconf prob probability flag consider notignored",
    "class": "classname class label labelname category categoryname cls type objecttype name classid categoryid",
}
_ROLES = {name: (role, rank) for role, names in _NAMES.items() for rank, name in enumerate(names.split())}
_BOXES = (
    (("left", "top", "right", "bottom"), "corners"),
    (("left", "top", "w", "h"), "size"),
    (("x", "y", "w", "h"), "size"),
    (("cx", "cy", "w", "h"), "centre"),
    (("x", "y", "right", "bottom"), "corners"),
)
BOX_COLUMNS = ("x", "y", "width", "height")
_MOTCHALLENGE = ("frame", "id", "x", "y", "w", "h", "score")
_KITTI = ("frame", "id", "class", "", "", "", "left", "top", "right", "bottom", *[""] * 7, "score")


@dataclass(frozen=True)
class Layout:
    """How to read the rows of one table."""

    dialect: Dialect
    skip: int  # lines above the first row
    columns: dict[str, int]  # places of "frame", BOX_COLUMNS, and any of "id", "score" and "class"
    widths: range  # how many cells a row may have
    box: str  # "size", "corners" or "centre"
    box_is_guess: bool
    origin: Literal["header", "motchallenge", "kitti"]


def find_layout(head: bytes, path: Path, settings: TableSettings) -> Layout | None:
    """The layout of a table that begins with `head`, or None if it has no rows."""
    lines = head[:_SAMPLE_BYTES].decode(errors="replace").split("\n")
    if len(head) > _SAMPLE_BYTES and len(lines) > 1:
        lines.pop()  # it was cut short
    start = _find_first_row(lines)
    if start is None:
        _require_no_rows(lines, path)
        return None
    skip, splitter = start
    body = [line for line in lines[skip : skip + _SAMPLE_LINES] if line.strip() and not line.lstrip().startswith("#")]
    rows = [row for line in body[:_SAMPLE_ROWS] if (row := splitter.split(line))]
    above = [row for line in lines[:skip] if (row := splitter.split(line.lstrip("#% ")))]
    numbered = len(rows[0]) > 6 and rows[0] == [str(k) for k in range(len(rows[0]))]
    if numbered:  # the header that pandas gives to columns without names
        skip, rows = skip + 1, rows[1:]
        if not rows:
            return None

    names, origin = _name_columns(above, rows, path, settings)
    roles = _roles(names)
    found = _find_box(roles)
    if found is None or "frame" not in roles:
        raise InputError(f"{path}: the columns {','.join(names)[:200]} lack a frame or a box; {NAME_COLUMNS}")
    sides, box = found
    columns = {name: roles[side] for name, side in zip(BOX_COLUMNS, sides, strict=True)}
    columns |= {role: roles[role] for role in ("frame", "id", "score", "class") if role in roles}
    if origin == "header" and not settings.columns:
        # Some writers leave off the empty cells at the end of a row.
        widths = range(max(columns[name] for name in ("frame", *BOX_COLUMNS)) + 1, len(names) + 1)
    else:
        counts = [len(row) for row in rows]
        width = max(counts, key=counts.count)
        widths = range(width, max(width, len(names)) + 1)
        if len(names) > width and settings.columns:
            raise InputError(f"{path}: has {width} columns, but tables.columns names {len(names)}; correct it")
    if origin == "kitti":
        columns |= {"truncated": 3, "occluded": 4}
    unsaid = sides[0] == "x" and box == "size"
    if unsaid and settings.box != "auto":
        box = settings.box
    dialect = Dialect(splitter.delimiter, _decimal(splitter, body, columns, path, settings))
    return Layout(dialect, skip, columns, widths, box, origin == "motchallenge" and settings.box == "auto", origin)


def has_row(head: bytes) -> bool:
    """Whether a table that begins with `head` has got past its titles and header."""
    return _find_first_row(head[:_SAMPLE_BYTES].decode(errors="replace").split("\n")) is not None


def _find_first_row(lines: Sequence[str]) -> tuple[int, Dialect] | None:
    for number, line in enumerate(lines):
        if line.lstrip().startswith("#"):
            continue
        for delimiter in "\t;,| ":
            dialect = Dialect(delimiter, "")
            row = dialect.split(line) if delimiter in line else []
            if delimiter != " " and row and sum(map(is_number, row[0].split())) > 1 + is_number(row[0]):
                continue  # spaces part the cells, and this mark is within them
            count = sum(map(is_number, row))
            # A row whose box is blank is still a row; a title that has a date in it is not.
            if len(row) >= 5 and count >= (4 if delimiter == " " else 2 if is_number(row[0]) else 3):
                if delimiter != " " or count > len(row) / 2 or is_number(row[0]):
                    return number, dialect
            elif delimiter != " " and line.count(delimiter) >= 5 and row and is_number(row[0]):
                return number, dialect
    return None


def _require_no_rows(lines: Sequence[str], path: Path) -> None:
    """Accept a file that is empty or ends with its header."""
    filled = [line for line in lines if line.strip(" \t,;") and not line.lstrip().startswith("#")]
    if filled and not _find_box(_roles(re.split(r"[\t;,|]" if re.search(r"[\t;,|]", filled[-1]) else " ", filled[-1]))):
        raise InputError(f"{path}: is not a table of boxes; each row needs at least frame,id,x,y,w,h")


def _name_columns(
    above: list[list[str]], rows: list[list[str]], path: Path, settings: TableSettings
) -> tuple[Sequence[str], Literal["header", "motchallenge", "kitti"]]:
    if settings.columns:
        return settings.columns, "header"
    for header in reversed(above):
        if _find_box(_roles(header)):
            return header, "header"
    width = max(map(len, rows))
    if above and (len(above[-1]) == width or len(_roles(above[-1])) >= 3):
        return above[-1], "header"  # to be refused by name, rather than passed over as a title
    if width in (17, 18) and len(rows[0]) > 2 and not is_number(rows[0][2]):
        return _KITTI[:width], "kitti"
    if width < 6:
        raise InputError(f"{path}: has {width} columns and no header, so it is not MOTChallenge text; {NAME_COLUMNS}")
    return (*_MOTCHALLENGE[:width], *["class"] * _has_class(rows, width)), "motchallenge"


def _has_class(rows: list[list[str]], width: int) -> bool:
    """Column 8 is a class, except where it begins a position in the world, as it does in ten-column files."""
    if width < 8 or any(re.fullmatch(r"-?\d*[.,]\d*[1-9]\d*", cell) for row in rows for cell in row[7:8]):
        return False
    unused = all(re.fullmatch(r"-1([.,]0*)?(e\+0+)?", cell) for row in rows for cell in row[8:10])
    named = any(char.isalpha() for row in rows for cell in row[7:8] if not is_number(cell) for char in cell)
    return width < 10 or unused or named


def _roles(names: Sequence[str]) -> dict[str, int]:
    """The column that plays each role."""
    plain = [re.sub(r"\(.*?\)|\[\D*?\]|[^a-z0-9]", "", name.lower()) for name in names]
    if {"x0", "y0", "x1", "y1"} <= set(plain):
        plain = [{"x1": "x2", "y1": "y2"}.get(name, name) for name in plain]
    ranked = []
    for column, name in enumerate(plain):
        bare = re.sub(r"^(boundingbox|bbox|bb|box)|(px|pixels)$", "", name)
        if bare in _ROLES:
            role, rank = _ROLES[bare]
            # `bb_width` outranks a bare `width`, which may be the image's.
            ranked.append((bare == name, rank, column, role))
    return {role: column for *_, column, role in sorted(ranked, reverse=True)}


def _find_box(roles: dict[str, int]) -> tuple[tuple[str, ...], str] | None:
    return next(((sides, box) for sides, box in _BOXES if all(side in roles for side in sides)), None)


def _decimal(splitter: Dialect, body: list[str], columns: dict[str, int], path: Path, settings: TableSettings) -> str:
    if settings.decimal != "auto":
        return "," if settings.decimal == "comma" else "."
    if splitter.delimiter == "," and '"' not in "".join(body):
        return "."
    places = [place for name, place in columns.items() if name not in ("id", "class")]
    return find_decimal((row[k] for row in map(splitter.split, body) for k in places if k < len(row)), path)
