"""H.264 video that browsers play."""

from collections.abc import Iterable
from fractions import Fraction
from pathlib import Path

import av
import numpy as np

from mttrack.core.arrays import Pixels
from mttrack.core.errors import InputError
from mttrack.io.atomic import whole_file

_QUALITY = {"crf": "21", "preset": "veryfast"}
_BT601 = 6  # FFmpeg's number for the matrix that its conversion from BGR uses


def write_video(
    images: Iterable[Pixels], size: tuple[int, int], fps: float, path: Path, pixel_aspect: float = 1
) -> None:
    """Write BGR images of one (width, height) as MP4. An odd side gains a pixel, since 4:2:0 needs even ones."""
    padding = ((0, size[1] % 2), (0, size[0] % 2), (0, 0))
    with whole_file(path) as partial:
        try:
            with av.open(f"file:{partial.absolute()}", "w", format="mp4", options={"movflags": "+faststart"}) as file:
                rate = Fraction(fps).limit_denominator(1001)
                stream = file.add_stream("libx264", rate, dict(_QUALITY))
                assert isinstance(stream, av.VideoStream)
                stream.width, stream.height, stream.pix_fmt = size[0] + size[0] % 2, size[1] + size[1] % 2, "yuv420p"
                stream.codec_context.colorspace = _BT601
                if pixel_aspect != 1:
                    stream.codec_context.sample_aspect_ratio = Fraction(pixel_aspect).limit_denominator(1000)
                # A fixed number of threads, since the bytes depend on it.
                stream.codec_context.thread_count, stream.codec_context.thread_type = 2, "FRAME"
                for image in images:
                    even = np.pad(image, padding, "edge") if size[0] % 2 or size[1] % 2 else image
                    file.mux(stream.encode(av.VideoFrame.from_ndarray(even, "bgr24")))
                file.mux(stream.encode())
        except (av.FFmpegError, av.codec.codec.UnknownCodecError) as error:
            if isinstance(error, OSError):
                raise
            raise InputError(f"{path}: cannot be encoded as H.264 ({error}); install PyAV from its wheel") from error
