"""``--save-psf``: the taps that were used, in a file that ``--psf`` takes."""

from pathlib import Path

import numpy as np

from sure_cli import files
from sure_cli.calibration.psf.given import build
from sure_cli.result import Restoration
from sure_cli.runtime.arrays import Array


def save_psf(restoration: Restoration, path: Path) -> list[str]:
    """Write the PSF with its origin in the middle. Returns warnings."""
    own = [each.kernel for each in restoration.channels or (restoration,) if each.kernel is not None]
    taps = _with_margin(own[len(own) // 2] if restoration.kernel is None else restoration.kernel).astype(np.float32)
    axes = "ZYX"[-taps.ndim :]
    document = files.Document(name="The PSF", format="NPY", shape=taps.shape, dtype=taps.dtype, axes=axes, values=taps)
    warnings = files.save(document, taps, path).warnings
    if restoration.kernel is None:
        warnings.append(f"The {len(own)} parts had different PSFs, and {files.plain(path)} has that of the middle one.")
    return warnings


def _with_margin(taps: Array) -> Array:
    """A shake that lingers at one end would else be taken for a PSF that is off its centre."""
    for _ in range(8):
        if not build(taps, taps.shape, normalize=False).warnings:
            break
        taps = np.pad(taps, [(n // 4 + 1,) * 2 for n in taps.shape])
    return taps
