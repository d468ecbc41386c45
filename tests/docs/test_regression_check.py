"""The manual's regression check, run as it stands on what a broken release might write."""

import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest

ROOT = Path(__file__).parents[2]
SCRIPT = re.search(r"## A regression check.*?```sh\n(.*?)```", (ROOT / "docs/batches.md").read_text("utf-8"), re.S)[1]
TIME = np.arange(600) / 120
GOLDEN = np.c_[TIME, 700 + 3000 * np.exp(-((TIME - 2) ** 2) / 0.1), 0.1 * np.sin(4 * TIME)]
NOISE = np.random.default_rng(0).normal(size=GOLDEN.shape) * [0, 5, 1e-4]
SPIKE = np.outer(TIME == 1, [0, 150, 0])


def write(name, values):
    Path(name).parent.mkdir(exist_ok=True)
    np.savetxt(name, values, "%.17g", ",", header="time,signal,ph", comments="")


@pytest.fixture(autouse=True)
def folders():
    """Two inputs and their golden files, which an earlier run has left in new/ too."""
    for folder in ("inputs", "golden"):
        shutil.rmtree(folder)
    for name in "ab":
        write(f"inputs/{name}.csv", GOLDEN + NOISE)
        write(f"golden/{name}_restored.csv", GOLDEN)
        write(f"new/{name}_restored.csv", GOLDEN)


def checked(deconv):
    """The script's result, where ``sure deconv`` is these shell commands."""
    functions = f"""
        real() {{ {shlex.quote(sys.executable)} -m sure_cli "$@"; }}
        sure() {{ if [ "$1" = compare ]; then real "$@"; else {deconv}; fi; }}
    """
    environment = os.environ | {"PYTHONPATH": str(ROOT)}
    return subprocess.run(["/bin/sh", "-c", functions + SCRIPT], env=environment, capture_output=True, text=True)


def test_a_change_in_the_last_digits_passes_in_silence():
    write("written.csv", GOLDEN + 1e-3 * NOISE)
    result = checked("cp golden/* new/; cp written.csv new/a_restored.csv")
    assert (result.returncode, result.stderr) == (0, "")


@pytest.mark.parametrize(
    ("written", "named"),
    [
        (GOLDEN * [60, 1, 1], 'The axis "time" differs'),
        (GOLDEN * [1, 1, 0], 'column "ph"'),
        (GOLDEN + SPIKE, 'column "signal" at data row 121 (time = 1)'),
        (GOLDEN + NOISE, "above --max-error"),
    ],
    ids=["axis", "wiped", "spike", "input copied"],
)
def test_a_wrong_result_fails_and_junit_says_where(written, named):
    write("written.csv", written)
    assert checked("cp golden/* new/; cp written.csv new/a_restored.csv").returncode == 1
    (failure,) = ElementTree.parse("report.xml").iter("failure")
    assert named in failure.text


@pytest.mark.parametrize("deconv", ["true", "cp golden/a_restored.csv new/"], ids=["nothing written", "one skipped"])
def test_an_earlier_result_does_not_stand_in_for_a_missing_one(deconv):
    result = checked(deconv)
    assert result.returncode == 1 and "b_restored.csv is missing" in result.stderr


@pytest.mark.parametrize(("folder", "deconv"), [("inputs", 'real "$@"'), ("golden", "true")])
def test_an_empty_folder_fails(folder, deconv):
    for path in Path(folder).iterdir():
        path.unlink()
    result = checked(deconv)
    assert result.returncode == 2 and f"{folder}/ has no" in result.stderr


def test_gates_that_the_unrestored_inputs_would_pass_fail():
    for name in "ab":
        write(f"inputs/{name}.csv", GOLDEN + NOISE / 100)
    result = checked("cp golden/* new/")
    assert result.returncode == 1 and "The inputs pass as they are" in result.stderr
