"""Peak resident memory of a call, in bytes for each pixel above that of the same call on a small crop."""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from scenes import blurred_camera

# Linux only: the peak in getrusage would start from that of this process.
PROGRAM = """
import re, sys, numpy as np, sure_cli
def peak(): return 1024 * int(re.search(r"VmHWM:\\s*(\\d+)", open("/proc/self/status").read())[1])
image = np.load("small.npy"); sure_cli.{0}
before = peak()
image = np.load("large.npy"); sure_cli.{0}
print((peak() - before) / image.size)
"""
CALLS = (
    ("Tikhonov, periodic", "deblur(image, 'gaussian:2', method='tikhonov', boundary='periodic')"),
    ("Tikhonov, unknown edges", "deblur(image, 'gaussian:2', method='tikhonov')"),
    ("`auto`, denoising", "denoise(image)"),
    ("`auto`, deblurring", "deblur(image, 'gaussian:2')"),
)


def main() -> None:
    sides = (1024, 2048)
    print("| Work | " + " | ".join(f"Bytes a pixel at {side}²" for side in sides) + " |\n|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        for work, call in CALLS:
            rates = []
            for side in sides:
                image = blurred_camera(side, periodic="periodic" in call).astype(np.float32)
                np.save(Path(folder, "small.npy"), image[:96, :96])
                np.save(Path(folder, "large.npy"), image)
                command = [sys.executable, "-c", PROGRAM.format(call)]
                rates.append(float(subprocess.run(command, cwd=folder, check=True, capture_output=True).stdout))
            print(f"| {work} | " + " | ".join(f"{rate:.0f}" for rate in rates) + " |", flush=True)
