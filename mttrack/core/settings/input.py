"""Facts about the input that its files may lack or get wrong."""

from mttrack.core.settings.base import Section


class InputSettings(Section):
    """Facts about the input that its files may lack or get wrong."""
