"""Decoders report damage to a logger and carry on. Their remarks belong with the file, not on the terminal."""

import logging
import os
import tempfile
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


@contextmanager
def captured_stderr() -> Iterator[list[str]]:
    """Collect what compiled code prints. The lines are there once the block has ended."""
    lines: list[str] = []
    with tempfile.TemporaryFile() as held:
        own = os.dup(2)
        try:
            os.dup2(held.fileno(), 2)
            yield lines
        finally:
            os.dup2(own, 2)
            os.close(own)
            held.seek(0)
            lines += held.read().decode(errors="replace").splitlines()
