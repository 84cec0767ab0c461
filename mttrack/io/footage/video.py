"""The one frame iterator: a video file, a folder of images, a TIFF stack or a pipe, decoded in order."""

from __future__ import annotations

import logging
from collections.abc import Callable, Generator, Iterator
from itertools import chain
from pathlib import Path
from typing import BinaryIO, TypeVar

from mttrack.core.errors import InputError
from mttrack.core.prefetch import prefetched
from mttrack.io.footage.container import VIDEO_SUFFIXES, Container
from mttrack.io.footage.depth import Levels, Picture
from mttrack.io.footage.frame import MAX_PIXELS, Frame, Orientation
from mttrack.io.footage.images import IMAGE_SUFFIXES, ImageFolder
from mttrack.io.footage.tiff import TIFF_SUFFIXES, Stack

__all__ = ["IMAGE_SUFFIXES", "MAX_PIXELS", "VIDEO_SUFFIXES", "Footage", "Frame"]

PREFETCH_PIXELS = 16_000_000
LEVEL_GLIMPSES, LEVEL_BUDGET = 9, 250  # from which the range of deep pictures is measured

T = TypeVar("T")

log = logging.getLogger(__name__)


class Footage:
    """A recording. Frames are numbered as they decode; the header's count is never relied on."""

    def __init__(self, source: Path | BinaryIO) -> None:
        self.name = str(source) if isinstance(source, Path) else "the piped video"
        self._warned: set[str] = set()
        self._reel = reel = self._open(source)
        pictures = reel.pictures(0)
        lost, first = next(((index, each) for index, each in enumerate(pictures) if each is not None), (0, None))
        if first is None:
            raise InputError(
                f"{self.name}: no frame decodes; it is damaged, or its frames pass the limit of "
                f"{MAX_PIXELS:,} pixels. Check that it plays, and re-encode it"
            )
        self._piped: Iterator[Picture | None] | None = None
        if isinstance(source, Path):
            pictures.close()
        else:
            self._piped = chain([None] * lost, [first], pictures)
        self._levels = Levels.measure(first, reel.glimpses(LEVEL_GLIMPSES, LEVEL_BUDGET))
        self._orientation = Orientation.of(first)  # some codecs state it on the first picture alone
        self.width, self.height = self._orientation.size(self._levels.shown(first))
        self.fps, self.estimated_frames = reel.fps, reel.estimated_frames
        self.pixel_aspect = reel.pixel_aspect ** (-1 if self._orientation.transposed else 1)  # width over height

    def frames(self, start: int = 1) -> Iterator[Frame]:
        """The frames from number `start` on. A file can be read again and again, a pipe once."""
        return self.converted(
            lambda frame: frame, start, min(max(PREFETCH_PIXELS // (self.width * self.height), 2), 32)
        )

    def converted(self, convert: Callable[[Frame], T], start: int, ahead: int) -> Iterator[T]:
        """`convert` of each frame, done on the decoding thread up to `ahead` frames before it is needed."""
        items = (convert(frame) for frame in self._frames(start))
        # A thread that waits on a pipe could not be stopped.
        return items if self._piped else prefetched(items, ahead)

    def glimpses(self, count: int, budget: int) -> Iterator[Frame]:
        """Up to `count` frames from all over the recording, in order and numbered 0, for decoding at most `budget`.

        A pipe gives none.
        """
        framed = self._framer()
        return (framed(0, picture) for picture in self._reel.glimpses(count, budget))

    def _framer(self) -> Callable[[int, Picture], Frame]:
        from av.video.reformatter import VideoReformatter

        converter, size = VideoReformatter(), (self.width, self.height)
        is_folder = isinstance(self._reel, ImageFolder)

        def framed(number: int, picture: Picture) -> Frame:
            orientation, shown = (
                Orientation.of(picture) if is_folder else self._orientation,
                self._levels.shown(picture),
            )
            if number and sorted((shown.width, shown.height)) != sorted(size):
                self._warn("the frame size changes at frame %d; all frames are scaled to %dx%d", number, *size)
            return Frame(number, size, self.pixel_aspect, shown, orientation, converter)

        return framed

    def _frames(self, start: int) -> Generator[Frame, None, None]:
        framed = self._framer()
        if isinstance(self._reel, Container) and self._reel.is_uneven:
            self._warn("the frame rate varies, so times are approximate; re-encode at a constant rate for exact ones")
        number = done = start - 1
        for number, picture in enumerate(self._piped or self._reel.pictures(done), start):
            if picture is None:
                continue
            if number > done + 1:
                self._warn("frame %d does not decode; the next good frame stands in for each that is lost", done + 1)
            for each in range(done + 1, number + 1):
                yield framed(each, picture)
            done = number
        if number > done:
            self._warn("the end is damaged; the %d frames that decode are kept", done)
        elif done < 0.98 * (self.estimated_frames or 0) - 2:
            self._warn("the header promises %d frames and %d decode; it may be cut off", self.estimated_frames, done)

    def _warn(self, message: str, *values: object) -> None:
        if message not in self._warned:
            self._warned.add(message)
            log.warning("%s: %s", self.name, message % values)

    def _open(self, source: Path | BinaryIO) -> Container | ImageFolder | Stack:
        if isinstance(source, Path):
            if source.is_dir():
                return ImageFolder(source)
            if not source.exists():
                raise InputError(f"{source}: no such file; check the path")
            if not source.is_file():
                raise InputError(
                    f"{source}: not a regular file; give piped video to `mttrack stream` on standard input"
                )
            if source.stat().st_size == 0:
                raise InputError(f"{source}: the file is empty; copy or record it again")
            if source.suffix.lower() in TIFF_SUFFIXES:
                return Stack(source)
        return Container(source, self.name, self._warn)
