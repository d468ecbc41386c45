"""The CPU time of the whole command on logs of a million rows, and of 100,000 unknowns under an operator."""

import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import aslinearoperator

import sure_cli

SURE = str(Path(sys.executable).with_name("sure"))
ROWS, UNKNOWNS = 10**6, 10**5


def logs() -> Iterator[tuple[str, np.ndarray, np.ndarray]]:
    """A name, the times and the clean readings."""
    random, times = np.random.default_rng(0), np.arange(ROWS) / 100
    yield "A drifting level", times, random.normal(0, 0.02, ROWS).cumsum()
    yield "A train of pulses", times, 5.0 * (np.arange(ROWS) % 400 < 60)
    yield "A heartbeat", times, np.tile(np.exp(-((np.arange(80) - 30) ** 2) / 4) * 8, ROWS // 80)
    yield "A sawtooth with hum", times, times % 7.3 + 0.5 * np.sin(2 * np.pi * 16.7 * times)
    yield "Five tones", times, 2 * np.sin(np.outer(times, [0.7, 9, 23, 61, 170])).sum(axis=1)
    times = random.exponential(0.01, ROWS).cumsum()
    yield "A sine at irregular times", times, 10 * np.sin(3 * times)


def cpu_seconds(*call: str) -> float:
    before = resource.getrusage(resource.RUSAGE_CHILDREN)
    subprocess.run(call, check=True, capture_output=True)
    after = resource.getrusage(resource.RUSAGE_CHILDREN)
    return after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime


def time_logs(folder: Path) -> None:
    print("| A million rows | `auto`, CPU s | Gain, dB | `rsure`, CPU s | Gain, dB |\n" + "|---" * 5 + "|")
    source, output = str(folder / "in.csv"), str(folder / "out.csv")
    for name, times, clean in logs():
        noisy = np.random.default_rng(1).normal(clean, 0.3)
        np.savetxt(source, np.c_[times, noisy], ("%.5f", "%.4f"), ",", header="time,value", comments="")
        cells = [name]
        for method in ("auto", "rsure"):
            seconds = cpu_seconds(SURE, "denoise", source, "-o", output, "--overwrite", "--method", method)
            error = np.loadtxt(output, delimiter=",", skiprows=1)[:, 1] - clean
            cells += [f"{seconds:.1f}", f"{10 * np.log10(0.3**2 / np.mean(error**2)):.1f}"]
        print("|", " | ".join(cells), "|", flush=True)


def time_operator() -> None:
    """A blur whose width doubles from end to end, which no convolution describes."""
    lags, widths = np.arange(-15, 16), np.linspace(2, 4, UNKNOWNS)
    bands = np.exp(-0.5 * (lags[:, None] / widths) ** 2)
    matrix = sparse.dia_array((bands / bands.sum(axis=0), lags), (UNKNOWNS, UNKNOWNS)).tocsr()
    clean = np.sin(np.arange(UNKNOWNS) / 9) * np.sin(np.arange(UNKNOWNS) / 700)
    seen = np.random.default_rng(0).normal(matrix @ clean, 0.05)
    print("\n| 100,000 unknowns, Tikhonov | CPU s | MSE |\n|---|---|---|")
    for select in ("sure", "gcv", "discrepancy", "oracle"):
        started = time.process_time()
        result = sure_cli.deconv(seen, matrix=aslinearoperator(matrix), method="tikhonov", select=select, truth=clean)
        print(f"| `{select}` | {time.process_time() - started:.1f} | {result.mse:.2e} |", flush=True)


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        time_logs(Path(folder))
    time_operator()
