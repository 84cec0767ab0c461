"""The chunks of an unfinished `detect`, kept so that a killed run resumes near where it stopped."""

from __future__ import annotations

import shutil
from collections import deque
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING

from mttrack.core.errors import InputError
from mttrack.core.records import Detections
from mttrack.io import artifacts
from mttrack.pipeline.workfolder.stamps import Stamp

if TYPE_CHECKING:
    from mttrack.detect import Chunk


@dataclass(frozen=True)
class Checkpoints:
    """A file for each chunk's detections, and one for the detector's state after the last of them."""

    folder: Path
    stamp: Stamp

    def last_frame(self) -> int:
        """How far an earlier run got with this very input and config; 0 if none did."""
        try:
            stored = artifacts.read_stamp(self._latest)
        except (FileNotFoundError, InputError):
            return 0
        return stored["frame"] if self.stamp.matches(stored) else 0

    def latest(self) -> Chunk | None:
        """The last chunk so far; None if any is stale or damaged, and then all are cleared."""
        from mttrack.detect import Chunk

        try:
            if self.stamp.matches(artifacts.read_stamp(self._latest)):
                deque(self._earlier(), maxlen=0)  # read once for nothing but to find damage
                return artifacts.load(Chunk, self._latest)
        except (FileNotFoundError, InputError):
            pass
        self.clear()
        return None

    def through(self, latest: Chunk | None, chunks: Iterable[Chunk]) -> Iterator[Chunk]:
        """The saved chunks up to `latest`, and then `chunks`, each saved as it passes."""
        saved = 0
        if latest:
            for saved, chunk in enumerate(chain(self._earlier(), [latest]), 1):  # noqa: B007
                yield chunk
        for earlier, chunk in enumerate(chunks, saved):
            self.folder.mkdir(exist_ok=True)
            if latest:
                artifacts.save(latest.detections, self._path(earlier - 1), {})
            place = {"earlier": earlier, "frame": int(chunk.detections.clip.frames)}
            artifacts.save(chunk, self._latest, self.stamp.stored() | place)
            yield (latest := chunk)

    def _earlier(self) -> Iterator[Chunk]:
        from mttrack.detect import Chunk

        for number in range(artifacts.read_stamp(self._latest)["earlier"]):
            yield Chunk(artifacts.load(Detections, self._path(number)), {})

    def clear(self) -> None:
        shutil.rmtree(self.folder, ignore_errors=True)

    @property
    def _latest(self) -> Path:
        return self.folder / "latest.npz"

    def _path(self, number: int) -> Path:
        return self.folder / f"{number:06}.npz"
