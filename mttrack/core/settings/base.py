"""The base of every section of the settings."""

from typing import dataclass_transform

import msgspec


@dataclass_transform(frozen_default=True)  # tells type checkers that `frozen` is inherited
class Section(msgspec.Struct, frozen=True, forbid_unknown_fields=True):
    """A group of settings, each declared once as `name: Annotated[type, Meta(range, description)] = default`.

    Times are in seconds and lengths in target heights, so that one config serves any frame rate and resolution.
    """
