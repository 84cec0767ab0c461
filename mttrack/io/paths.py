"""Paths as they are shown and stored."""

import os
from pathlib import Path


def path_from(start: Path, path: Path) -> Path:
    """`path` relative to the folder `start`, or absolute if it lies on another drive."""
    try:
        return Path(os.path.relpath(path, start))
    except ValueError:
        return path.absolute()
