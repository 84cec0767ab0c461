"""How the pipeline tells of its progress and its warnings, without printing."""

import logging
import threading
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext

Advance = Callable[[int], None]
Progress = Callable[[str, int | None], AbstractContextManager[Advance]]
"""Called with a step's name and its total of frames, if known; yields what to call with each number of frames done."""

_listening: list[int] = []  # threads


def silent(step: str, total: int | None) -> AbstractContextManager[Advance]:
    return nullcontext(lambda _: None)


class _Collector(logging.Handler):
    def __init__(self) -> None:
        super().__init__(logging.WARNING)
        self.thread = threading.get_ident()
        self.messages: list[str] = []

    def emit(self, record: logging.LogRecord) -> None:
        # A dask worker runs several inputs at once, each on its own thread. Any other thread is a helper.
        if record.thread == self.thread or record.thread not in _listening:
            self.messages.append(record.getMessage())


@contextmanager
def collected_warnings() -> Iterator[list[str]]:
    """Yields a list that gathers the library's warnings."""
    logger, collector = logging.getLogger("mttrack"), _Collector()
    _listening.append(collector.thread)
    logger.addHandler(collector)
    try:
        yield collector.messages
    finally:
        logger.removeHandler(collector)
        _listening.remove(collector.thread)
