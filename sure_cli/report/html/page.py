"""The page: an index of the rows, and a section for each."""

from collections.abc import Sequence
from html import escape
from importlib import resources
from pathlib import Path

from sure_cli import __version__
from sure_cli.files import atomic_write, plain
from sure_cli.jobs.rows import Row
from sure_cli.report.methods_text import paragraph
from sure_cli.report.tables import Column
from sure_cli.report.text import comparison_title, facts

_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'; script-src 'unsafe-inline'"


def text(value: object) -> str:
    """Whatever a user or a file has supplied, as text that cannot become markup."""
    return escape(plain(value))


def write_page(
    path: Path,
    command: str,
    rows: list[Row],
    table: list[Column] | None,
    sections: list[str],
    notes: Sequence[str] = (),
) -> None:
    """``sections`` has the pictures of each row, where there are any. ``notes`` are about the whole call."""
    style, script = (resources.files(__package__).joinpath(name).read_text("utf-8") for name in ("page.css", "page.js"))
    title = text(rows[0]["input"]) if len(rows) == 1 else f"{len(rows)} results"
    parts = [
        '<!doctype html><html lang="en"><head><meta charset="utf-8">',
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">',
        '<meta name="viewport" content="width=device-width, initial-scale=1">',
        f"<title>sure: {title}</title><style>{style}</style></head><body>",
        f"<h1>sure {__version__}</h1><pre>{text(command)}</pre>",
        *(f"<p>{text(note)}</p>" for note in notes),
        _index(table) if table else "",
        *(_section(number, row, own, command) for number, (row, own) in enumerate(zip(rows, sections, strict=True))),
        f"<script>{script}</script></body></html>\n",
    ]
    with atomic_write(path) as file:
        file.write("\n".join(parts).encode())


def _index(table: list[Column]) -> str:
    lines = []
    for number, shown in enumerate(zip(*(column.cells()[1:] for column in table), strict=True)):
        contents = [f'<a href="#row{number}">{text(shown[0])}</a>', *map(text, shown[1:])]
        keys = ("" if column.values[number] is None else text(column.values[number]) for column in table)
        lines.append("".join(f'<td data-key="{key}">{each}</td>' for key, each in zip(keys, contents, strict=True)))
    head = "".join(f"<th><button>{text(column.title)}</button></th>" for column in table)
    return (
        f'<table class="index"><thead><tr>{head}</tr></thead><tbody><tr>{"</tr><tr>".join(lines)}</tr></tbody></table>'
    )


def _section(number: int, row: Row, pictures: str, command: str) -> str:
    notes = [("error", row["error"]), *(("error", each) for each in row["failures"])]
    notes += [("warning", each) for each in [*row["warnings"], *["It exists, and was skipped."] * row["skipped"]]]
    listed = facts(row) if row["read_as"] and row["method"] else []
    return "\n".join(
        [
            f'<section id="row{number}"><h2>{text(comparison_title(row) if "trials" in row else row["input"])}</h2>',
            *(f'<p class="{kind}">{text(note)}</p>' for kind, note in notes if note),
            pictures,
            "<dl>" + "".join(f"<dt>{text(name)}</dt><dd>{text(said)}</dd>" for name, said in listed if said) + "</dl>",
            f'<h3>Methods</h3><p class="methods">{text(paragraph(row, command))}</p>' if listed and pictures else "",
            "</section>",
        ]
    )
