"""Files that appear whole or not at all."""

import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from mttrack.core.errors import InputError


@contextmanager
def whole_file(path: Path) -> Iterator[Path]:
    """Yield a unique temporary path with `path`'s suffix, which becomes `path` if the block succeeds."""
    # Random rather than the process id, which repeats across the machines that share a folder.
    partial = path.with_name(f".partial-{os.urandom(8).hex()}{path.suffix}")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        yield partial
        partial.replace(path)
    except OSError as error:
        raise InputError(
            f"{path}: cannot be written ({error.strerror or error}); free space or write elsewhere"
        ) from error
    finally:
        with suppress(OSError):
            partial.unlink()
