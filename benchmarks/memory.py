"""Peak resident memory of a call, in bytes for each pixel above that of the same call on a small crop."""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
from scenes import blurred_camera, blurred_stack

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
STACK_CALLS = (
    ("`auto`, denoising", "denoise(image, axes='ZYX')"),
    ("`auto`, deblurring", "deblur(image, 'gaussian:2x1.3x1.3')"),
)


def rate(call: str, image: np.ndarray, folder: str) -> float:
    np.save(Path(folder, "small.npy"), image[:96, :96] if image.ndim == 2 else image[:12, :32, :32])
    np.save(Path(folder, "large.npy"), image)
    return float(subprocess.check_output([sys.executable, "-c", PROGRAM.format(call)], cwd=folder))


def main() -> None:
    sides = (1024, 2048)
    print("| Work | " + " | ".join(f"Bytes a pixel at {side}²" for side in sides) + " |\n|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        for work, call in CALLS:
            images = (blurred_camera(side, periodic="periodic" in call).astype(np.float32) for side in sides)
            print(f"| {work} | " + " | ".join(f"{rate(call, each, folder):.0f}" for each in images) + " |", flush=True)
        print("\n| Work | Bytes a voxel at 32 × 160 × 160 | At 64 × 256 × 256 |\n|---|---|---|")
        stacks = [blurred_stack(shape)[0] for shape in ((32, 160, 160), (64, 256, 256))]
        for work, call in STACK_CALLS:
            print(f"| {work} | " + " | ".join(f"{rate(call, each, folder):.0f}" for each in stacks) + " |", flush=True)
