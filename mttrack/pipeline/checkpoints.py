"""The chunks of an unfinished `detect`, kept so that a killed run resumes near where it stopped."""

from __future__ import annotations

import shutil
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from mttrack.core.errors import InputError
from mttrack.core.records import Detections
from mttrack.io import artifacts
from mttrack.pipeline.stamps import Stamp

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

    def load(self) -> list[Chunk]:
        """The chunks so far; none if they are stale or damaged."""
        from mttrack.detect import Chunk

        try:
            stored = artifacts.read_stamp(self._latest)
            if self.stamp.matches(stored):
                earlier = [artifacts.load(Detections, self._path(number)) for number in range(stored["earlier"])]
                return [*(Chunk(detections, {}) for detections in earlier), artifacts.load(Chunk, self._latest)]
        except (FileNotFoundError, InputError):
            pass
        self.clear()
        return []

    def save(self, chunks: list[Chunk]) -> None:
        """Keep the last of `chunks`; the others were saved before."""
        self.folder.mkdir(exist_ok=True)
        earlier = len(chunks) - 1
        if earlier:
            artifacts.save(chunks[-2].detections, self._path(earlier - 1), {})
        place = {"earlier": earlier, "frame": int(chunks[-1].detections.clip.frames)}
        artifacts.save(chunks[-1], self._latest, self.stamp.stored() | place)

    def clear(self) -> None:
        shutil.rmtree(self.folder, ignore_errors=True)

    @property
    def _latest(self) -> Path:
        return self.folder / "latest.npz"

    def _path(self, number: int) -> Path:
        return self.folder / f"{number:06}.npz"
