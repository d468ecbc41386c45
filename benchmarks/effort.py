"""The time of each ``--effort`` in process, beside bm3dcpu if ``BM3DCPU_PYTHON`` names a Python that has it."""

import os
import subprocess
import tempfile
from pathlib import Path

import numpy as np
from scenes import noisy, photograph

import sure_cli

ROUNDS = 3
PEERS = {"bm3dcpu, its defaults": (), "bm3dcpu, `block_step=3`, `bm_range=19`": ("block_step=3", "bm_range=19")}


def main() -> None:
    picture, python = noisy(photograph("camera"), 25), os.environ.get("BM3DCPU_PYTHON")
    times: dict[str, list[float]] = {}
    with tempfile.TemporaryDirectory() as folder:
        np.save(path := Path(folder, "in.npy"), picture)
        for _ in range(ROUNDS):
            for effort in ("fast", "normal", "best"):
                times.setdefault(f"`{effort}`", []).append(sure_cli.denoise(picture, effort=effort).seconds)
            for name, options in PEERS.items() if python else ():
                call = [python, Path(__file__).with_name("bm3dcpu.py"), path, *options]
                times.setdefault(name, []).append(float(subprocess.check_output(call)))
    print(f"| | {' | '.join(times)} |\n{'|---' * (len(times) + 1)}|")
    print(f"| Seconds | {' | '.join(f'{min(each):.2f}' for each in times.values())} |")
