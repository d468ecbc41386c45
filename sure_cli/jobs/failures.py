"""Any exception as the one line that a user sees."""

import logging

from sure_cli.errors import SureError

_log = logging.getLogger("sure_cli")


def explain(error: Exception, name: str | None = None) -> str:
    """One line with cause and remedy. ``name`` is the input being worked on, for causes that name no file."""
    subject = f" on {name}" if name else ""
    if isinstance(error, SureError):
        message = str(error)
    elif isinstance(error, MemoryError):
        message = f"Out of memory{subject}. Give a smaller --max-memory or fewer --jobs, or free some memory."
    elif isinstance(error, OSError):
        place = error.filename or name or "Reading or writing failed"
        message = f"{place}: {error.strerror or error}. Check the path, its permissions and the free space."
    else:
        _log.debug("Traceback of the fault:", exc_info=error)
        message = f"A fault in sure{subject}: {type(error).__name__}: {error}. Run again with -v, and report it."
    return " ".join(message.splitlines())
