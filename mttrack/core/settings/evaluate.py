"""How tracks are scored against truth."""

from mttrack.core.settings.base import Section


class EvaluateSettings(Section):
    """How tracks are scored against truth."""
