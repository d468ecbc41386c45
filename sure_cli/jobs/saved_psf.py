"""PSFs in a file that ``--psf`` takes."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from sure_cli import files
from sure_cli.calibration.psf.given import is_far_off
from sure_cli.model.acquisition import Acquisition
from sure_cli.pipeline.axes import Slicing
from sure_cli.result import Restoration
from sure_cli.runtime.arrays import Array


def save_psf(restoration: Restoration, slicing: Slicing, acquisition: Acquisition | None, path: Path) -> list[str]:
    """``--save-psf``: the one that was used, or one for each channel. Returns warnings."""
    if restoration.kernel is not None:
        return write_psfs([_with_margin(restoration.kernel)], acquisition, path)
    by_channel: dict[int, list[Any]] = {}
    for index, each in zip(slicing.indices(), restoration.channels, strict=True):
        by_channel.setdefault(slicing.channel_at(index), []).append(each.kernel)
    middles = [own[len(own) // 2] for own in by_channel.values()]
    warnings = write_psfs(list(map(_with_margin, middles)), acquisition, path)
    if not all(np.array_equal(each, own[0]) for own in by_channel.values() for each in own):
        count = len(restoration.channels) // len(middles)
        warnings.append(f"The {count} parts had different PSFs, and {files.plain(path)} has that of the middle one.")
    return warnings


def write_psfs(
    psfs: list[Array], acquisition: Acquisition | None, path: Path, record: dict[str, Any] | None = None
) -> list[str]:
    """Write taps that have their origin in the middle; several get an axis of channels. Returns warnings."""
    sides = np.max([each.shape for each in psfs], axis=0)
    padded = [np.pad(each, [(more // 2, more - more // 2) for more in sides - each.shape]) for each in psfs]
    taps = np.array(padded if len(psfs) > 1 else padded[0], np.float32)
    axes = "C" * (len(psfs) > 1) + "ZYX"[-len(sides) :]
    document = files.Document(name="The PSF", format="NPY", shape=taps.shape, dtype=taps.dtype, axes=axes, values=taps)
    if acquisition and path.suffix.lower() in (".tif", ".tiff"):
        spacing = replace(acquisition.spacing, t_s=None, z_um=acquisition.spacing.z_um if "Z" in axes else None)
        document.set_acquisition(Acquisition(spacing))
    return files.save(document, taps, path, record=record).warnings


def _with_margin(taps: Array) -> Array:
    """A shake that lingers at one end would else be taken for a PSF that is off its centre."""
    for _ in range(8):
        if not is_far_off(taps):
            break
        taps = np.pad(taps, [(n // 4 + 1,) * 2 for n in taps.shape])
    return taps
