"""A figure with the spectra of the input and of the residual, and the blur."""

import io

import numpy as np
from matplotlib.figure import Figure

from sure_cli.model import fourier
from sure_cli.risk.spectral import taper
from sure_cli.runtime.arrays import Array

_RINGS = 48


def diagnostics_png(data: Array, residual: Array, kernel: Array | None, sigma: float, is_picture: bool) -> bytes:
    """``data`` and ``residual`` are one plane or one signal."""
    sections = [] if kernel is None or kernel.size == 1 else _sections(kernel)
    figure = Figure((5.5 + 3 * len(sections), 3), layout="constrained")
    first, *panels = figure.subplots(1, 1 + len(sections), width_ratios=[1.8, *[1] * len(sections)], squeeze=False)[0]
    for label, values, colour in (("input", data, "0.55"), ("residual: what was removed", residual, "C3")):
        first.plot(*_spectrum(values[..., 1] if is_picture and values.ndim > 2 else values), color=colour, label=label)
    if sigma > 0:
        first.axhline(sigma, color="C0", linestyle="--", label="white noise of the same σ")
    first.set(xlabel="cycles per sample", ylabel="amplitude", title="The noise spectrum", xlim=(0, 0.5))
    if any(np.any(np.asarray(line.get_ydata()) > 0) for line in first.lines):
        first.set_yscale("log")
    first.legend(fontsize="small")
    for panel, (title, taps) in zip(panels, sections, strict=True):
        if taps.ndim == 1:
            panel.plot(np.arange(len(taps)) - len(taps) // 2, taps)
        else:
            panel.imshow(np.sqrt(taps.clip(0)), cmap="magma", interpolation="nearest")
        panel.set_title(title)
    figure.savefig(buffer := io.BytesIO(), format="png", dpi=100, metadata={"Software": None})
    return buffer.getvalue()


def _sections(kernel: Array) -> list[tuple[str, Array]]:
    if kernel.ndim < 3:
        return [("The kernel" if kernel.ndim == 1 else "The PSF (square root)", kernel)]
    return [("The PSF in XY", kernel[len(kernel) // 2]), ("In XZ", kernel[:, kernel.shape[1] // 2])]


def _spectrum(values: Array) -> tuple[Array, Array]:
    """The root of the mean power in rings, which for white noise is its σ."""
    present = np.isfinite(values)
    window = taper(values.shape, tuple(n // 4 for n in values.shape)) * present
    if not window.any():
        return np.empty(0), np.empty(0)
    power = fourier.power(fourier.forward(np.where(present, values - values[present].mean(), 0) * window, values.shape))
    rings = (np.sqrt(sum(w**2 for w in fourier.frequencies(values.shape))) / np.pi * _RINGS).astype(int).ravel()
    counts, sums = (np.bincount(rings, each, _RINGS)[:_RINGS] for each in (None, power.ravel()))
    used = np.flatnonzero(counts)
    return (used + 0.5) / (2 * _RINGS), np.sqrt(sums[used] / counts[used] / np.sum(window**2))
