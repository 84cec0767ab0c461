"""How tracks are repaired, filled and smoothed."""

from mttrack.core.settings.base import Section


class EvolveSettings(Section):
    """How tracks are repaired, filled and smoothed."""
