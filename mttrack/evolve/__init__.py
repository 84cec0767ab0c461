"""The last stage: linked tracks to finished ones."""

from mttrack.evolve.stage import evolve

__all__ = ["evolve"]
