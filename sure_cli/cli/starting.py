"""Load the restoring commands' work once their call has been parsed, so that help does not wait for NumPy."""

from typing import Any

from sure_cli.runtime.lazy import defer_unused_numpy, leave_scipy_docstrings


def start(task: str, flags: dict[str, Any]) -> None:
    defer_unused_numpy()
    leave_scipy_docstrings()
    from sure_cli.cli.restoring import run

    run(task, flags)
