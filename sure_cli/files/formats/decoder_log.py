"""Decoders report damage to a logger and carry on. Their remarks belong with the file, not on the terminal."""

import logging
import threading
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def captured_log(library: str) -> Iterator[list[str]]:
    """Collect what a library logs from this thread and from any that it starts, in place of printing it."""
    messages: list[str] = []
    strangers = {thread.ident for thread in threading.enumerate()} - {threading.get_ident()}

    def divert(record: logging.LogRecord) -> bool:
        if record.thread not in strangers:
            messages.append(record.getMessage())
        return record.thread in strangers

    logger = logging.getLogger(library)
    level = logger.level
    logger.addFilter(divert)
    logger.setLevel(min(logger.getEffectiveLevel(), logging.WARNING))  # damage must not pass because a log is quiet
    try:
        yield messages
    finally:
        logger.setLevel(level)
        logger.removeFilter(divert)
