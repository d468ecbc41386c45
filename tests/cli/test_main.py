import json
import os
import sys
from pathlib import Path

import pytest
from click.shell_completion import ShellComplete

from sure_cli import __version__
from sure_cli.cli import main

COMMANDS = ["deblur", "deconv", "denoise", "compare", "simulate"]
DEBLUR = "deblur in.npy --psf gaussian:1 --method tikhonov"
LIST_MODULES = "import sys, atexit; atexit.register(lambda: print(*sys.modules)); from sure_cli.cli import main; main()"


@pytest.mark.parametrize(
    ("call", "unwanted"),
    [
        ("--help", {"numpy", "rich"}),
        ("deblur --help", {"numpy", "rich"}),
        (DEBLUR, {"rich", "matplotlib", "skimage", "distributed", "numba"}),
    ],
)
def test_heavy_libraries_are_imported_only_when_used(launch, scene, call, unwanted):
    scene("in.npy")
    process = launch(f'-c "{LIST_MODULES}" {call}')
    modules = set(process.communicate()[0].split())
    assert process.returncode == 0
    assert "click" in modules
    assert not modules & unwanted


@pytest.mark.parametrize("command", COMMANDS)
def test_the_examples_in_the_help_use_flags_that_exist(sure, command):
    options, examples = sure(f"{command} -h").stdout.split("Examples:")
    flags = {word for word in examples.split() if word.startswith("--")}
    assert flags
    assert flags <= set(options.split())


def test_version(sure):
    assert sure("--version").stdout == f"sure {__version__}\n"


@pytest.mark.parametrize(
    ("call", "named"),
    [
        ("sharpen in.npy", "deblur, deconv"),
        ("deblur", "INPUT"),
        ("deblur in.npy --psf box:auto", "shake:auto"),
        ("deblur in.npy --pfs gaussian:1", "--psf"),
        ("deblur in.npy --psf lost.tif", "lost.tif is not a file"),
        ("deblur lost.npy --psf gaussian:1", "lost.npy"),
        ("denoise in.npy --method tikhonov", "rsure"),
        (f"{DEBLUR} --sigma -1", "--sigma is -1"),
        (f"{DEBLUR} --sigma nan", "--sigma is nan"),
        (f"{DEBLUR} --lambda inf", "finite"),
        (f"{DEBLUR} --lambda 1 --select gcv", "Drop one"),
        (f"{DEBLUR} --select oracle", "--truth"),
        (f"{DEBLUR} --min-psnr 30", "--truth"),
        (f"{DEBLUR} --origin left", "center, first, peak"),
        (f"{DEBLUR} --max-memory lots", "800MB"),
        (f"{DEBLUR} --jobs 0", "--jobs"),
        (f"{DEBLUR} --jobs 2 --scheduler tcp://127.0.0.1:1", "Drop one"),
        (f"{DEBLUR} --recursive", "folder"),
        (f"{DEBLUR} --overwrite --skip-existing", "Drop one"),
        (f"{DEBLUR} -o ''", "empty name"),
        (f"{DEBLUR} -q -v", "Drop one"),
        (f"{DEBLUR} -o out.xyz", ".npy"),
        (f"{DEBLUR} --plot plot.txt", ".png"),
        (f"{DEBLUR} --plot same.png -o same.png", "two names"),
    ],
)
def test_a_wrong_call_gets_one_line_with_the_remedy(refused, scene, call, named):
    scene("in.npy")
    assert named in refused(call)


@pytest.mark.parametrize("call", ["deblur in.npy --nonsense", "deconv in.npy", "deblur lost.npy --psf box:3"])
def test_errors_have_the_same_json_keys_as_results(sure, scene, call):
    scene("in.npy")
    (good,) = sure(f"{DEBLUR} --json").rows
    (bad,) = sure(f"{call} --json", code=2).rows
    assert bad.keys() == good.keys()
    assert bad["error"]
    assert bad["output"] is good["error"] is None


@pytest.mark.parametrize(
    ("error", "named"),
    [(MemoryError(), "--max-memory"), (OSError(28, "No space left"), "No space left"), (KeyError("a\nb"), "-v")],
)
def test_any_exception_is_one_line(sure, scene, monkeypatch, error, named):
    def fail(*args, **kwargs):
        raise error

    scene("in.npy")
    monkeypatch.setattr("sure_cli.jobs.single.restore", fail)
    (line,) = sure(DEBLUR, code=2).stderr.splitlines()
    assert named in line
    assert "in.npy" in line


def test_ctrl_c_during_the_write_leaves_the_old_file(sure, scene, monkeypatch):
    def interrupt(descriptor):
        raise KeyboardInterrupt

    scene("in.npy")
    Path("out.npy").write_text("old")
    monkeypatch.setattr(os, "fsync", interrupt)
    sure(f"{DEBLUR} -o out.npy --overwrite", code=130)
    assert sorted(os.listdir()) == ["clean.npy", "in.npy", "out.npy"]
    assert Path("out.npy").read_text() == "old"


@pytest.mark.parametrize(
    ("words", "start", "expected"),
    [
        (["deblur"], "--bou", ["--boundary"]),
        (["denoise", "--method"], "s", ["sureshrink", "steinshrink", "scalarshrink"]),
        (["compare", "--select"], "sure,g", ["sure,gcv"]),
    ],
)
def test_completion(words, start, expected):
    completions = ShellComplete(main, {}, "sure", "_SURE_COMPLETE").get_completions(words, start)
    assert [item.value for item in completions] == expected


@pytest.mark.skipif(sys.platform != "linux", reason="needs a pseudo-terminal")
def test_on_a_terminal_the_bar_stays_out_of_piped_results(launch, scene, monkeypatch):
    scene("in.npy")
    monkeypatch.setenv("TERM", "xterm")
    screen, terminal = os.openpty()
    process = launch(f"-m sure_cli {DEBLUR} --json", stderr=terminal)
    piped, _ = process.communicate()
    assert json.loads(piped)["output"] == "in_restored.npy"
    assert b"%" in os.read(screen, 1 << 16)
    os.close(screen)
    os.close(terminal)
