"""An MkDocs hook that fills reference.md from the commands' help and the functions' docstrings."""

import inspect
from collections.abc import Iterator
from typing import Any

import click

import sure_cli
from sure_cli.cli import main

MARK = "<!-- generated -->"


def sections() -> Iterator[tuple[str, str]]:
    group = click.Context(main, info_name="sure", terminal_width=100, **main.context_settings)
    for name in main.list_commands(group):
        command = main.get_command(group, name)
        yield f"sure {name}", command.get_help(click.Context(command, group, name))
    for name in sorted(sure_cli.__all__, key=str.istitle):
        if inspect.isfunction(function := getattr(sure_cli, name)):
            yield f"sure_cli.{name}", inspect.getdoc(function)


def on_page_markdown(markdown: str, **_: Any) -> str:
    if MARK not in markdown:
        return markdown
    return markdown.replace(MARK, "\n".join(f"## {title}\n\n```text\n{text}\n```\n" for title, text in sections()))
