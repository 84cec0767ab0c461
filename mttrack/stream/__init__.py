"""Tracking as the input comes, a bounded time behind."""

from mttrack.stream.source import Stream

__all__ = ["Stream"]
