"""Every fenced block of README.md and docs/*.md is run, among the small files that conftest.py builds.

``python``  The blocks of a page run in order and share their names. ``skimage.data.camera`` is shrunk.
``sh``      Each block starts from fresh files. A line must exit with 0, or with N if its comment says "exits with N".
            ``sure`` runs in this process, and the programs in ``CHECKS`` are checked instead of run. A block with a
            ``#!`` line, a pipe, a redirection, a variable or another program runs as a whole in ``sh``.
``text``    Not run. Any other language, or none, fails.
"""

import os
import re
import shlex
import shutil
import subprocess
import sys
import tomllib
from contextlib import ExitStack
from pathlib import Path
from typing import NamedTuple

import pytest
from click.testing import CliRunner
from skimage import data

from sure_cli.cli import main
from sure_cli.runtime import threads

ROOT = Path(__file__).parents[2]
PAGES = [ROOT / "README.md", ROOT / "CONTRIBUTING.md", *sorted((ROOT / "docs").glob("*.md"))]
FENCE = re.compile(
    r"^(?P<indent> *)(?P<fence>```+|~~~+) *(?P<language>\S*)[^\n]*\n(?P<code>.*?)^ *(?P=fence) *$", re.M | re.S
)
TOOLS = ("cat", "cp", "head", "jq", "ls", "mkdir", "mv", "rm")
"""All that a script finds on its PATH beside ``sure``, so that no example can install or download anything."""


class Block(NamedTuple):
    page: str
    line: int
    language: str
    code: str

    def __str__(self):
        return f"{self.page}:{self.line}"


def blocks_of(page, text):
    for match in FENCE.finditer(text):
        code = re.sub(f"(?m)^{match['indent']}", "", match["code"])
        yield Block(page, text.count("\n", 0, match.start()) + 1, match["language"], code)


BLOCKS = [block for page in PAGES for block in blocks_of(str(page.relative_to(ROOT)), page.read_text("utf-8"))]


def check_pip(arguments):
    """It installs this project, with extras that exist."""
    extras = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]["optional-dependencies"]
    match = re.fullmatch(r"install (?:-e )?\.(?:\[(.+)\])?", " ".join(arguments))
    assert match, f"pip {arguments} does not install this project"
    assert not match[1] or set(match[1].split(",")) <= set(extras), f"no such extra: {match[1]}"


def check_make(arguments):
    """Its targets exist."""
    targets = re.findall(r"(?m)^([\w-]+):", (ROOT / "Makefile").read_text("utf-8"))
    for word in arguments:
        assert "=" in word or word in targets, f"no such target: {word}"


def check_python(arguments):
    """It names a script in benchmarks/, which would take minutes."""
    assert ROOT / arguments[0] in set((ROOT / "benchmarks").glob("*.py")), f"no such benchmark: {arguments[0]}"


def check_dask(arguments):
    """Dask's own parser accepts it. Nothing is started."""
    from distributed.cli import dask_scheduler, dask_worker

    {"scheduler": dask_scheduler, "worker": dask_worker}[arguments[0]].main.make_context("dask", arguments[1:])


CHECKS = {"pip": check_pip, "make": check_make, "python": check_python, "dask": check_dask}


def words_of(line):
    return shlex.split(line, comments=True)


def promised_code(text):
    match = re.search(r"#.*\bexits with (\d+)", text, re.I)
    return int(match[1]) if match else 0


def run_shell(code):
    lines = [line for line in code.replace("\\\n", " ").splitlines() if words_of(line)]
    for program, *arguments in map(words_of, lines):
        if program in CHECKS:
            CHECKS[program](arguments)
    lines = [line for line in lines if words_of(line)[0] not in CHECKS]
    if code.startswith("#!"):
        run_script(lines, promised_code(code))
    elif any(map(needs_a_shell, lines)):
        run_script(["set -e", *lines], promised_code(code))
    else:
        for line in lines:
            run_sure(words_of(line)[1:], promised_code(line))


def needs_a_shell(line):
    unquoted = re.sub(r"'[^']*'|\s#.*", "", line)
    return words_of(line)[0] != "sure" or re.search(r"[|&;<>$`*?]", unquoted)


def run_sure(arguments, code):
    """Absolute paths are taken from the scratch folder, and any scheduler is replaced by one on loopback."""
    arguments = [re.sub(r"^(--[\w-]+=)?/+", r"\1", word) for word in arguments]
    if arguments[:1] == ["reproduce"]:
        arguments += ["--trials", "1"]  # its problems have the paper's sizes, so only the draws can be cut
    with ExitStack() as stack:
        if any(word.startswith("--scheduler") for word in arguments):
            arguments += ["--scheduler", stack.enter_context(local_cluster()).scheduler_address]  # the last one counts
        result = CliRunner().invoke(main, arguments, catch_exceptions=False)
    assert result.exit_code == code, f"sure {shlex.join(arguments)}\n{result.output}"


def local_cluster():
    from distributed import LocalCluster

    any_port = "127.0.0.1:0"
    return LocalCluster(
        n_workers=1,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=any_port,
        worker_dashboard_address=any_port,
        scheduler_kwargs={"dashboard": False},
    )


def run_script(lines, code):
    script, words = "\n".join(lines), [word for line in lines for word in words_of(line)]
    outside = [word for word in words if re.match(r"--scheduler|([<>]*|.*=)(/(?!dev/null)|~)", word)]
    assert not outside, f"{outside} would reach beyond the scratch folder. Put that in a block of plain `sure` lines."
    programs = Path("../bin").resolve()
    programs.mkdir()
    (programs / "sure").write_text(f'#!/bin/sh\nexec {shlex.quote(sys.executable)} -m sure_cli "$@"\n')
    (programs / "sure").chmod(0o755)
    for tool in TOOLS:
        if found := shutil.which(tool):
            (programs / tool).symlink_to(found)
    environment = os.environ | {"PATH": str(programs), "PYTHONPATH": str(ROOT)}
    result = subprocess.run(["/bin/sh", "-c", script], env=environment, input="", capture_output=True, text=True)
    assert result.returncode == code, result.stderr
    if missing := [tool for tool in TOOLS if tool in words and not shutil.which(tool)]:
        pytest.skip(f"The script ran, but without {', '.join(missing)}, which is not installed.")
    # A script's exit code need not show that one of its commands failed.
    assert code or not re.search(r"(?im)(^|: )error\b|not found", result.stderr), result.stderr


@pytest.fixture(autouse=True)
def _one_core(monkeypatch):
    """Starting workers would take longer than these small batches do."""
    monkeypatch.setattr(threads, "count", lambda: 1)


@pytest.mark.parametrize("block", [block for block in BLOCKS if block.language == "sh"], ids=str)
def test_shell_example(block):
    run_shell(block.code)


@pytest.mark.parametrize("page", sorted({block.page for block in BLOCKS if block.language == "python"}))
def test_python_examples(page, monkeypatch):
    small = data.camera()[::16, ::16]
    monkeypatch.setattr(data, "camera", small.copy)
    names = {"__name__": "__main__"}
    for block in BLOCKS:
        if (block.page, block.language) == (page, "python"):
            # The blank lines make a traceback point at the line of the page.
            exec(compile("\n" * block.line + block.code, ROOT / page, "exec"), names)


def test_no_block_is_overlooked():
    assert [str(block) for block in BLOCKS if block.language not in ("sh", "python", "text")] == []
    fences = sum(len(re.findall(r"(?m)^[ >]*(```|~~~)", page.read_text("utf-8"))) for page in PAGES)
    assert fences == 2 * len(BLOCKS) > 0


@pytest.mark.parametrize(
    "code",
    [
        "sure denoise absent.png",
        "sure compare golden.png new.png  # exits with 1",
        "make absent",
        "pip install '.[absent]'",
        "python benchmarks/absent.py",
        "#!/bin/sh\nabsent\nexit 0",
        "cat absent.csv | cat > /absent/out.csv",
    ],
)
def test_a_wrong_example_fails(code):
    with pytest.raises(AssertionError):
        run_shell(code)
