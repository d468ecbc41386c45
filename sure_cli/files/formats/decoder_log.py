"""Decoders report damage to a logger and carry on. Their remarks belong with the file, not on the terminal."""

import logging
import threading
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def captured_log(library: str) -> Iterator[list[str]]:
    """Collect what a library logs from this thread, in place of printing it."""
    messages: list[str] = []
    thread = threading.get_ident()

    def divert(record: logging.LogRecord) -> bool:
        if record.thread == thread:
            messages.append(record.getMessage())
        return record.thread != thread

    logger = logging.getLogger(library)
    logger.addFilter(divert)
    try:
        yield messages
    finally:
        logger.removeFilter(divert)
