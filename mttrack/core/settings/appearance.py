"""How a target's looks are described."""

from mttrack.core.settings.base import Section


class AppearanceSettings(Section):
    """How a target's looks are described."""
