"""Counting finished tracks at lines and in zones."""

from mttrack.counting.tables import count

__all__ = ["count"]
