"""How targets are found in the footage."""

from mttrack.core.settings.base import Section


class DetectSettings(Section):
    """How targets are found in the footage."""
