"""The manual's regression check, run as it stands on what a broken release might write."""

import os
import re
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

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


@pytest.mark.parametrize(
    ("noise", "written", "named"),
    [
        (NOISE, GOLDEN + 1e-3 * NOISE, None),
        (NOISE, GOLDEN * [60, 1, 1], 'The axis "time" differs'),
        (NOISE, GOLDEN * [1, 1, 0], 'column "ph"'),
        (NOISE, GOLDEN + SPIKE, 'column "signal" at data row 121 (time = 1)'),
        (NOISE, GOLDEN + NOISE, "above --max-error"),
        (NOISE, None, "is missing"),
        (NOISE / 100, GOLDEN + NOISE / 100, "The inputs pass as they are"),
    ],
    ids=["sound", "axis", "wiped", "spike", "input copied", "nothing written", "quiet input copied"],
)
def test_it_fails_for_each_regression_and_only_then(noise, written, named):
    for folder in ("inputs", "golden"):
        shutil.rmtree(folder)
    write("inputs/a.csv", GOLDEN + noise)
    write("golden/a_restored.csv", GOLDEN)
    write("new/a_restored.csv", GOLDEN)  # of an earlier run
    if written is not None:
        write("written.csv", written)
    release = f"""sure() {{
        if [ "$1" = compare ]; then {shlex.quote(sys.executable)} -m sure_cli "$@"
        elif [ -f written.csv ]; then cp written.csv new/a_restored.csv; fi
    }}\n"""
    environment = os.environ | {"PYTHONPATH": str(ROOT)}
    result = subprocess.run(["/bin/sh", "-c", release + SCRIPT], env=environment, capture_output=True, text=True)
    assert result.returncode == (named is not None), result.stderr
    assert named in result.stderr if named else result.stderr == ""
