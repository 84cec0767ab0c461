"""How tracklets are linked into tracks."""

from mttrack.core.settings.base import Section


class AssociateSettings(Section):
    """How tracklets are linked into tracks."""
