"""The one frame iterator: a video file, a folder of images or a pipe, decoded in order."""

from __future__ import annotations

import logging
from collections.abc import Callable, Generator, Iterator
from itertools import chain, islice
from pathlib import Path
from typing import TYPE_CHECKING, BinaryIO, TypeVar

import numpy as np

from mttrack.core.errors import InputError
from mttrack.core.prefetch import prefetched
from mttrack.io.footage.frame import Frame, quarter_turns, upright_size
from mttrack.io.footage.images import IMAGE_SUFFIXES, list_images, read_images

if TYPE_CHECKING:
    from av import VideoFrame
    from av.container import InputContainer

__all__ = ["IMAGE_SUFFIXES", "MAX_PIXELS", "VIDEO_SUFFIXES", "Footage", "Frame"]

VIDEO_SUFFIXES = frozenset(
    ".3gp .asf .avi .dav .dv .flv .gif .h264 .h265 .hevc .m2ts .m4v .mjpeg .mjpg .mkv .mov .mp4 .mpeg .mpg .mts .mxf "  # noqa: SIM905
    ".nut .ogv .ts .vob .webm .wmv .y4m".split()
)
MAX_PIXELS = 8192 * 8192
DECODER_OPTIONS = {"max_pixels": str(MAX_PIXELS)}
# FFmpeg would study seconds of a pipe before it gave the first frame.
PIPE_OPTIONS = {"analyzeduration": "500000", "fpsprobesize": "3", "formatprobesize": "16384"}
# Playlists and scripts are left out: they make FFmpeg open other files and addresses.
DEMUXERS = (
    "asf,av1,avi,dhav,dv,flv,gif,h264,hevc,ivf,jpeg_pipe,m4v,matroska,mjpeg,mov,mpeg,mpegts,mpegvideo,mpjpeg,mxf,nut,"
    "obu,ogg,png_pipe,yuv4mpegpipe"
)
TIMED_PACKETS = 600  # how many timestamps the frame rate is checked against
PREFETCH_PIXELS = 16_000_000

T = TypeVar("T")

log = logging.getLogger(__name__)


class Footage:
    """A recording. Frames are numbered as they decode; the header's count is never relied on."""

    def __init__(self, source: Path | BinaryIO) -> None:
        self.name = str(source) if isinstance(source, Path) else "the piped video"
        self.fps: float | None = None
        self.estimated_frames: int | None = None
        self._source = source
        self._images: list[Path] = []
        self._warned: set[str] = set()
        self._uneven = False
        self._piped: Iterator[VideoFrame | None] | None = None
        if isinstance(source, Path):
            self._inspect(source)
        pictures = self._pictures(0)
        lost, first = next(((index, each) for index, each in enumerate(pictures) if each is not None), (0, None))
        if first is None:
            raise InputError(
                f"{self.name}: no frame decodes; it is damaged, or its frames pass the limit of "
                f"{MAX_PIXELS:,} pixels. Check that it plays, and re-encode it"
            )
        self.width, self.height = upright_size(first)
        if isinstance(source, Path):
            pictures.close()
        else:
            self._piped = chain([None] * lost, [first], pictures)

    def frames(self, start: int = 1) -> Iterator[Frame]:
        """The frames from number `start` on. A file can be read again and again, a pipe once."""
        return self.converted(
            lambda frame: frame, start, min(max(PREFETCH_PIXELS // (self.width * self.height), 2), 32)
        )

    def converted(self, convert: Callable[[Frame], T], start: int, ahead: int) -> Iterator[T]:
        """`convert` of each frame, done on the decoding thread up to `ahead` frames before it is needed."""
        items = (convert(frame) for frame in self._frames(start))
        # A thread that waits on a pipe could not be stopped.
        return prefetched(items, ahead) if isinstance(self._source, Path) else items

    def _frames(self, start: int) -> Generator[Frame, None, None]:
        from av.video.reformatter import VideoReformatter

        converter, size = VideoReformatter(), (self.width, self.height)
        if self._uneven:
            self._warn("the frame rate varies, so times are approximate; re-encode at a constant rate for exact ones")
        done = skipped = start - 1 if self._images else 0  # only images can be skipped without decoding them
        number, turns = skipped, None
        for number, picture in enumerate(self._piped or self._pictures(skipped), skipped + 1):
            if picture is None:
                continue
            if number > done + 1:
                self._warn("frame %d does not decode; the next good frame stands in for each that is lost", done + 1)
            if turns is None or self._images:  # some codecs state the rotation on the first picture alone
                turns = quarter_turns(picture)
            if sorted((picture.width, picture.height)) != sorted(size):
                self._warn("the frame size changes at frame %d; all frames are scaled to %dx%d", number, *size)
            for each in range(max(done + 1, start), number + 1):
                yield Frame(each, size, picture, turns, converter)
            done = number
        if number > done:
            self._warn("the end is damaged; the %d frames that decode are kept", done)
        elif done < 0.98 * (self.estimated_frames or 0) - 2:
            self._warn("the header promises %d frames and %d decode; it may be cut off", self.estimated_frames, done)

    def _warn(self, message: str, *values: object) -> None:
        if message not in self._warned:
            self._warned.add(message)
            log.warning("%s: %s", self.name, message % values)

    def _inspect(self, path: Path) -> None:
        if path.is_dir():
            self._images = list_images(path)
            self.estimated_frames = len(self._images)
            if not self._images:
                raise InputError(f"{path}: holds no images; frames may be {', '.join(sorted(IMAGE_SUFFIXES))}")
        elif not path.exists():
            raise InputError(f"{path}: no such file; check the path")
        elif not path.is_file():
            raise InputError(f"{path}: not a regular file; give piped video to `mttrack stream` on standard input")
        elif path.stat().st_size == 0:
            raise InputError(f"{path}: the file is empty; copy or record it again")
        else:
            with self._open() as container:
                self._read_header(container)
                self._check_rate(container)

    def _open(self) -> InputContainer:
        import av

        source = f"file:{self._source.absolute()}" if isinstance(self._source, Path) else self._source
        options = {"protocol_whitelist": "file", "format_whitelist": DEMUXERS, **DECODER_OPTIONS}
        if not isinstance(self._source, Path):
            options |= PIPE_OPTIONS
        try:
            container = av.open(source, "r", options=options, metadata_errors="replace")
        except OSError as error:
            raise InputError(f"{self.name}: cannot be read ({error.strerror}); check the file's permissions") from None
        except av.FFmpegError:
            raise InputError(f"{self.name}: not a video, or cut off before its index; check that it plays") from None
        if not container.streams.video or container.streams.video[0].codec_context is None:
            container.close()
            raise InputError(f"{self.name}: holds no video in a known codec; re-encode it as H.264")
        return container

    def _read_header(self, container: InputContainer) -> None:
        stream = container.streams.video[0]
        rate = stream.average_rate or stream.guessed_rate
        self.fps = float(rate) if rate and 0 < rate <= 10_000 else None
        self.estimated_frames = stream.frames or None
        if not stream.frames and self.fps and container.duration and len(container.streams) == 1:
            self.estimated_frames = round(container.duration / 1e6 * self.fps) or None

    def _check_rate(self, container: InputContainer) -> None:
        """With a variable rate, some headers give the nominal one. The timestamps give the mean."""
        import av

        stream = container.streams.video[0]
        try:
            stamps = [packet.pts for packet in islice(container.demux(stream), TIMED_PACKETS) if packet.size]
        except av.FFmpegError:
            return
        if len(stamps) < 10 or None in stamps or not stream.time_base:
            return
        steps = np.diff(np.sort(np.array(stamps, np.float64)))[:-4]  # reordered frames leave holes at the end
        usual = np.sort(steps)[len(steps) // 2]
        self._uneven = bool(np.mean(np.abs(steps - usual) > 0.4 * usual) > 0.05)
        if self._uneven and steps.any() and not (stream.frames and "mov" in container.format.name):
            self.fps, self.estimated_frames = 1 / float(steps.mean() * stream.time_base), None

    def _pictures(self, skipped: int) -> Generator[VideoFrame | None, None, None]:
        """Each picture in turn, and None for each that is lost."""
        import av

        if self._images:
            yield from read_images(self._images, skipped, DECODER_OPTIONS)
            return
        with self._open() as container:
            if not isinstance(self._source, Path):
                self._read_header(container)
                self.estimated_frames = None  # whoever writes to a pipe cannot know
            stream = container.streams.video[0]
            # Several threads would conceal damage differently from run to run.
            stream.codec_context.options, stream.codec_context.thread_count = dict(DECODER_OPTIONS), 1
            try:
                for packet in container.demux(stream):
                    if packet.is_corrupt:
                        self._warn("some data is damaged or cut off; what decodes is kept")
                    try:
                        yield from packet.decode()
                    except av.FFmpegError:
                        yield None
            except av.FFmpegError:
                yield None
