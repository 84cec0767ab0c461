"""How to read a table of boxes that is ambiguous on its own."""

from mttrack.core.settings.base import Section


class TableSettings(Section):
    """How to read a table of boxes that is ambiguous on its own."""
