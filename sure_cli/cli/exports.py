"""The files that ``compare`` writes: its table, and a JUnit report."""

from pathlib import Path
from xml.etree import ElementTree

from sure_cli.cli import tables
from sure_cli.cli.flags import Flags
from sure_cli.cli.report import number
from sure_cli.errors import SureError
from sure_cli.files import atomic_write, plain
from sure_cli.jobs.rows import Row

_FORMATS = {".csv": tables.as_csv, ".md": tables.as_markdown, ".markdown": tables.as_markdown}


def paths(flags: Flags) -> list[Path]:
    """The files that will be written, if their names can be used."""
    export, junit = flags["export"], flags["junit"]
    if export is not None and Path(export).suffix.lower() not in _FORMATS:
        raise SureError(f"--export {export} has no format for tables. End it in .csv or .md.")
    if junit is not None and junit in ("-", export):
        raise SureError(f"--junit {junit} is taken by the table. Give a file of its own, such as report.xml.")
    return [Path(name) for name in (export, junit) if name is not None]


def write(table: tables.Table, rows: list[Row], flags: Flags) -> None:
    """Write what ``--export`` and ``--junit`` ask for."""
    if flags["export"]:
        _write(flags["export"], _FORMATS[Path(flags["export"]).suffix.lower()](table))
    if flags["junit"]:
        _write(flags["junit"], _junit(rows))


def title(row: Row) -> str:
    """What tells a row from the others."""
    if row["method"] is None:
        return row["input"]
    level = "" if row["add_noise"] is None else f" at noise {number(row['add_noise'])}"
    return "/".join(filter(None, (row["method"], row["selector"]))) + level


def _junit(rows: list[Row]) -> str:
    errors = sum(bool(row["error"]) for row in rows)
    failures = sum(bool(row["failures"]) for row in rows)
    counts = {"tests": str(len(rows)), "failures": str(failures), "errors": str(errors)}
    root = ElementTree.Element("testsuites", counts)
    suite = ElementTree.SubElement(root, "testsuite", counts, name="sure compare")
    for row in rows:
        case = ElementTree.SubElement(suite, "testcase", classname="sure.compare", name=plain(title(row)))
        case.set("time", f"{row['seconds'] or 0:.3f}")
        for tag, message in (("error", row["error"]), ("failure", " ".join(row["failures"]))):
            if message:
                ElementTree.SubElement(case, tag, message=plain(message)).text = plain(message)
        measures = [f"{key} {row[key]}" for key in ("mse", "psnr", "ssim") if row[key] is not None]
        ElementTree.SubElement(case, "system-out").text = "\n".join(map(plain, [*measures, *row["warnings"]]))
    ElementTree.indent(root)
    return f'<?xml version="1.0" encoding="utf-8"?>\n{ElementTree.tostring(root, encoding="unicode")}\n'


def _write(name: str, text: str) -> None:
    with atomic_write(Path(name)) as file:
        file.write(text.encode())
