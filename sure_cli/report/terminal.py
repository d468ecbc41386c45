"""What goes to standard output and standard error, and when."""

import json
import logging
import math
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from typing import Any

import click

from sure_cli.errors import SureError
from sure_cli.files import plain
from sure_cli.jobs.rows import Row, new_row
from sure_cli.runtime.progress import TimeLeft

_log = logging.getLogger("sure_cli")
# Without a handler, matplotlib's notes about its caches would reach standard error, even under -q.
logging.getLogger("matplotlib").addHandler(logging.NullHandler())


class Terminal(logging.Handler):
    """Results go to standard output, unless the data does. Notices, warnings and progress go to standard error.

    Inside ``with``, it also prints what the package logs.
    """

    def __init__(self, quiet: bool = False, verbose: bool = False, as_json: bool = False) -> None:
        if quiet and verbose:
            raise SureError("-q and -v ask for opposite things. Drop one.")
        super().__init__(logging.ERROR if quiet else logging.DEBUG if verbose else logging.INFO)
        self.quiet, self.as_json = quiet, as_json
        self.wants_summary = not (quiet or as_json)
        self.data_on_stdout = False
        self._bar: Any = None
        self._warned: set[str] = set()

    def __enter__(self) -> "Terminal":
        self._earlier_level = _log.level
        _log.setLevel(self.level)
        _log.addHandler(self)
        return self

    def __exit__(self, *_: object) -> None:
        _log.removeHandler(self)
        _log.setLevel(self._earlier_level)

    def emit(self, record: logging.LogRecord) -> None:
        self._print(self.format(record), err=True)

    def result(self, text: str) -> None:
        """Print a report or table: on standard output, unless the restored data goes there."""
        self._print(text, err=self.data_on_stdout)

    def warn(self, warnings: list[str]) -> None:
        """Print each warning once."""
        for warning in warnings:
            if self.quiet or warning in self._warned:
                continue
            self._warned.add(warning)
            self._print(f"{click.style('Warning', fg='yellow')}: {plain(warning)}", err=True)

    def row(self, row: Row, name: str | None = None) -> None:
        """Print a row's warnings, failed gates and error, each naming ``name``; and the row itself under --json."""

        def named(message: str) -> str:
            return message if name is None or name in message else f"{name}: {message}"

        self.warn([named(warning) for warning in row["warnings"] if warning not in self._warned])
        for label, messages in (("Failed", row["failures"]), ("Error", [row["error"]])):
            for message in filter(None, messages):
                self._print(f"{click.style(label, fg='red')}: {plain(named(message))}", err=True)
        if self.as_json:
            self.result(json.dumps(_json_safe(row), allow_nan=False))

    @contextmanager
    def progress(self, label: str) -> Iterator[Callable[[str, float], None]]:
        """Yield a function of (label, fraction done), which moves a bar if standard error is a terminal."""
        if self.quiet or not sys.stderr.isatty():
            yield lambda label, share: None
            return
        from rich import progress
        from rich.console import Console

        columns = (
            progress.TextColumn("{task.description}", markup=False),
            progress.BarColumn(),
            progress.TaskProgressColumn(),
            progress.TimeElapsedColumn(),
            progress.TextColumn("{task.fields[left]}"),
        )
        # By default rich sends standard output through the bar's console, which would take results out of a pipe.
        bar = progress.Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False)
        task = bar.add_task(plain(label), total=1.0, left="")
        clock = TimeLeft()
        self._bar = bar
        try:
            with bar:
                yield lambda label, share: bar.update(
                    task, description=plain(label), completed=share, left=clock(share)
                )
        finally:
            self._bar = None

    def _print(self, text: str, err: bool) -> None:
        """Print with the bar taken down, so that it does not draw over the text."""
        if self._bar is not None:
            self._bar.stop()
        click.echo(text, err=err)
        if self._bar is not None:
            self._bar.start()


def print_error(message: str, as_json: bool) -> None:
    """Print the one line for an error that ends the whole call, and under --json its row too."""
    with suppress(OSError):  # the error may be that standard output cannot be written
        Terminal(as_json=as_json).row(new_row(error=message))


def _json_safe(value: Any) -> Any:
    """The value in JSON's own types, with ``None`` for NaN and infinity."""
    if hasattr(value, "tolist"):
        value = value.tolist()
    if isinstance(value, dict):
        return {str(key): _json_safe(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_json_safe(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value
