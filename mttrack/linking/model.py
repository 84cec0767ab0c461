"""What `mttrack train` learns, as plain data that is stored as JSON."""

from __future__ import annotations

from typing import Any, Literal

import msgspec

from mttrack.core.records import Clip
from mttrack.scene.priors import ScenePriors

VERSION = 1


class Model(msgspec.Struct, frozen=True, forbid_unknown_fields=True, kw_only=True):
    """A trained model."""

    mttrack_model: int = VERSION
    method: Literal["hybridboost", "crf", "scene"]
    scene: dict[str, Any] | None = None

    def __post_init__(self) -> None:
        if self.scene is not None:
            ScenePriors.from_json(self.scene)

    def priors(self, clip: Clip) -> ScenePriors | None:
        """The scene's priors, at the size of this recording's picture."""
        return None if self.scene is None else ScenePriors.from_json(self.scene).scaled(clip.width, clip.height)
