"""Overrides for what is otherwise measured from the recording."""

from mttrack.core.settings.base import Section


class CalibrationSettings(Section):
    """Overrides for what is otherwise measured from the recording."""
