"""What the user knows of the scene."""

from mttrack.core.settings.base import Section


class SceneSettings(Section):
    """What the user knows of the scene."""
