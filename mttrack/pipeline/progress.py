"""How the pipeline tells of its progress and its warnings, without printing."""

import logging
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from contextvars import ContextVar

Advance = Callable[[int], None]
Progress = Callable[[str, int | None], AbstractContextManager[Advance]]
"""Called with a step's name and its total of frames, if known; yields what to call with each number of frames done."""

# A dask worker runs several inputs at once. Each has a context of its own, which its helper threads share.
_listening: ContextVar[tuple[logging.Handler, ...]] = ContextVar("listening", default=())


def silent(step: str, total: int | None) -> AbstractContextManager[Advance]:
    return nullcontext(lambda _: None)


class _Collector(logging.Handler):
    def __init__(self) -> None:
        super().__init__(logging.WARNING)
        self.messages: list[str] = []

    def emit(self, record: logging.LogRecord) -> None:
        if self in _listening.get():
            self.messages.append(record.getMessage())


@contextmanager
def collected_warnings() -> Iterator[list[str]]:
    """Yields a list that gathers the library's warnings."""
    logger, collector = logging.getLogger("mttrack"), _Collector()
    token = _listening.set((*_listening.get(), collector))
    logger.addHandler(collector)
    try:
        yield collector.messages
    finally:
        logger.removeHandler(collector)
        _listening.reset(token)
