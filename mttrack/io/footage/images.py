"""A folder of still images as a run of pictures."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

if TYPE_CHECKING:
    from av import VideoFrame

IMAGE_SUFFIXES = frozenset({".bmp", ".jpeg", ".jpg", ".pgm", ".png", ".ppm", ".tif", ".tiff", ".webp"})
# Files are told apart by their first bytes, since a suffix often lies.
CODECS = {
    b"\xff\xd8": "mjpeg",
    b"\x89P": "png",
    b"II": "tiff",
    b"MM": "tiff",
    b"BM": "bmp",
    b"RI": "webp",
    b"P5": "pgm",
    b"P6": "ppm",
}
DIGITS = re.compile(r"([0-9]+)")


def list_images(folder: Path) -> list[Path]:
    """The frames in a folder, in natural order (2 before 10), without the files that stray into it."""
    images = [
        path
        for path in folder.iterdir()
        if path.suffix.lower() in IMAGE_SUFFIXES and not path.name.startswith(".") and path.is_file()
    ]
    patterns = Counter(map(_pattern, images))
    if patterns and 2 * max(patterns.values()) > len(images):  # a series: a preview.jpg beside it is no frame
        images = [path for path in images if patterns[_pattern(path)] > 1 or len(images) == 1 or path.stem.isdigit()]
    return sorted(images, key=_natural_key)


def _pattern(path: Path) -> str:
    return DIGITS.sub("#", path.stem.casefold())


def _natural_key(path: Path) -> tuple[list[int | str], str]:
    parts = DIGITS.split(path.stem.casefold())
    return [int(part) if index % 2 else part for index, part in enumerate(parts)], path.name


def read_image(path: Path, options: dict[str, str]) -> VideoFrame | None:
    """The picture in a file, or None if it does not decode."""
    import av

    try:
        data = path.read_bytes()
        decoder = av.CodecContext.create(CODECS[data[:2]], "r")
        decoder.options, decoder.thread_count = dict(options), 1
        return decoder.decode(av.Packet(data))[0]  # type: ignore[attr-defined]
    except (OSError, LookupError, av.FFmpegError):
        return None


def bits_in_use(paths: Sequence[Path], options: dict[str, str]) -> int:
    """The depth of a series of 16-bit images. Cameras store 10 to 14 bits in them, which would read as black."""
    pictures = (read_image(path, options) for path in paths[:: max(len(paths) // 4, 1)])
    return max([8, *(int(_deep_pixels(each).max()).bit_length() for each in pictures if each and is_deep(each))])


def is_deep(picture: VideoFrame) -> bool:
    return picture.format.components[0].bits == 16


def _deep_pixels(picture: VideoFrame) -> np.ndarray:
    return picture.to_ndarray(format="rgb48le" if picture.format.is_rgb else "gray16le")


def read_images(paths: Sequence[Path], start: int, options: dict[str, str]) -> Iterator[VideoFrame | None]:
    """A picture of 8 bits, or None, for each path from index `start` on."""
    import av

    bits = 0
    for path in paths[start:]:
        picture = read_image(path, options)
        if picture is not None and is_deep(picture):
            bits = bits or bits_in_use(paths, options)
            pixels = np.minimum(_deep_pixels(picture) >> (bits - 8), 255).astype(np.uint8)
            picture = av.VideoFrame.from_ndarray(pixels, "rgb24" if pixels.ndim == 3 else "gray")
        yield picture
