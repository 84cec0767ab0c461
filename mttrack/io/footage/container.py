"""A video file or pipe as a run of pictures."""

from __future__ import annotations

from collections.abc import Callable, Generator, Iterator
from contextlib import suppress
from itertools import islice
from pathlib import Path
from typing import TYPE_CHECKING, BinaryIO

import numpy as np

from mttrack.core.errors import InputError
from mttrack.io.footage.frame import DECODER_OPTIONS

if TYPE_CHECKING:
    from av import VideoFrame
    from av.container import InputContainer

VIDEO_SUFFIXES = frozenset(
    ".3gp .asf .avi .dav .dv .flv .gif .h264 .h265 .hevc .m2ts .m4v .mjpeg .mjpg .mkv .mov .mp4 .mpeg .mpg .mts .mxf "  # noqa: SIM905
    ".nut .ogv .ts .vob .webm .wmv .y4m".split()
)
# FFmpeg would study seconds of a pipe before it gave the first frame.
PIPE_OPTIONS = {"analyzeduration": "500000", "fpsprobesize": "3", "formatprobesize": "16384"}
# Playlists and scripts are left out: they make FFmpeg open other files and addresses.
DEMUXERS = (
    "asf,av1,avi,dhav,dv,flv,gif,h264,hevc,ivf,jpeg_pipe,m4v,matroska,mjpeg,mov,mpeg,mpegts,mpegvideo,mpjpeg,mxf,nut,"
    "obu,ogg,png_pipe,yuv4mpegpipe"
)
TIMED_PACKETS = 600  # how many timestamps the frame rate is checked against
KEY_SEARCH = 600  # packets after a seek, among which a key frame is looked for


class Container:
    """What FFmpeg reads. A pipe's header is known only once its pictures have begun."""

    def __init__(self, source: Path | BinaryIO, name: str, warn: Callable[[str], None]) -> None:
        self.fps: float | None = None
        self.estimated_frames: int | None = None
        self.pixel_aspect = 1.0
        self.is_uneven = False
        self._source, self._name, self._warn = source, name, warn
        if isinstance(source, Path):
            with self._open() as container:
                self._read_header(container)
                self._check_rate(container)

    def pictures(self, skipped: int = 0) -> Generator[VideoFrame | None, None, None]:
        """Each picture after the first `skipped`, and None for each that is lost."""
        with self._open() as container:
            if not isinstance(self._source, Path):
                self._read_header(container)
                self.estimated_frames = None  # whoever writes to a pipe cannot know
            yield from islice(self._decode(container, self._warn), skipped, None)

    def glimpses(self, count: int, budget: int) -> Iterator[VideoFrame]:
        """Up to `count` pictures from all over a file. Where key frames are too few, up to `budget` are decoded."""
        if not isinstance(self._source, Path):
            return
        keys = self._key_times(count)
        share = count // max(len(keys), 1) if budget else 1
        run = min(budget, self.estimated_frames or budget) / max(len(keys), 1)  # frames after each key frame
        with self._open() as container:
            container.streams.video[0].codec_context.skip_frame = "NONREF"
            for key in keys or [0]:
                if keys:
                    container.seek(key, stream=container.streams.video[0])
                pictures = filter(None, self._decode(container, lambda message: None))
                yield from islice(self._every(run / share, pictures), share)

    def _every(self, frames: float, pictures: Iterator[VideoFrame]) -> Iterator[VideoFrame]:
        """Pictures that lie so many frames apart, by their times, or else by their count."""
        start, due = 0.0, 0.0
        for place, picture in enumerate(pictures):
            time = (picture.time or 0) * (self.fps or 0)
            start = time if place == 0 else start
            if (elapsed := max(time - start, place)) >= due:
                due = max(due + frames, elapsed)
                yield picture

    def _key_times(self, count: int) -> list[int]:
        """Times to seek to, evenly spread, that each lead to another key frame; none where seeking fails."""
        import av

        found: dict[int | None, int] = {}
        with self._open() as container, suppress(av.FFmpegError):
            stream = container.streams.video[0]
            length = stream.duration or (container.duration or 0) / av.time_base / (stream.time_base or 1)
            for time in (stream.start_time or 0) + np.linspace(0, float(length), count * (length > 0), endpoint=False):
                container.seek(int(time), stream=stream)
                if key := next(
                    filter(lambda each: each.is_keyframe, islice(container.demux(stream), KEY_SEARCH)), None
                ):
                    found.setdefault(key.pos, int(time))
        return list(found.values())

    def _decode(self, container: InputContainer, warn: Callable[[str], None]) -> Iterator[VideoFrame | None]:
        import av

        try:
            for packet in container.demux(container.streams.video[0]):
                if packet.is_corrupt:
                    warn("some data is damaged or cut off; what decodes is kept")
                try:
                    yield from packet.decode()
                except av.FFmpegError:
                    yield None
        except av.FFmpegError:
            yield None

    def _open(self) -> InputContainer:
        import av

        source = f"file:{self._source.absolute()}" if isinstance(self._source, Path) else self._source
        options = {"protocol_whitelist": "file", "format_whitelist": DEMUXERS, **DECODER_OPTIONS}
        if not isinstance(self._source, Path):
            options |= PIPE_OPTIONS
        try:
            container = av.open(source, "r", options=options, metadata_errors="replace")
        except OSError as error:
            raise InputError(f"{self._name}: cannot be read ({error.strerror}); check the file's permissions") from None
        except av.FFmpegError:
            raise InputError(f"{self._name}: not a video, or cut off before its index; check that it plays") from None
        if not container.streams.video or (decoder := container.streams.video[0].codec_context) is None:
            container.close()
            raise InputError(f"{self._name}: holds no video in a known codec; re-encode it as H.264")
        # Several threads would conceal damage differently from run to run.
        decoder.options, decoder.thread_count = dict(DECODER_OPTIONS), 1
        return container

    def _read_header(self, container: InputContainer) -> None:
        stream = container.streams.video[0]
        rate, aspect = stream.average_rate or stream.guessed_rate, stream.sample_aspect_ratio
        self.fps = float(rate) if rate and 0 < rate <= 10_000 else None
        self.pixel_aspect = float(aspect) if aspect and 1 / 8 <= aspect <= 8 else 1.0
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
        self.is_uneven = bool(np.mean(np.abs(steps - usual) > 0.4 * usual) > 0.05)
        if self.is_uneven and steps.any() and not (stream.frames and "mov" in container.format.name):
            self.fps, self.estimated_frames = 1 / float(steps.mean() * stream.time_base), None
