"""The spectra of one channel's input and residual, and its blur."""

from typing import Any

import numpy as np

from sure_cli.errors import dimensions
from sure_cli.model import fourier
from sure_cli.report.html.markup import image_uri
from sure_cli.report.views import kernel_shown
from sure_cli.result import Restoration
from sure_cli.risk.spectral import taper
from sure_cli.runtime.arrays import Array

_RINGS = 48
_ADVICE = (
    "Amplitude, in the file's units. Where the input has only noise, the residual should meet it. A residual far "
    "above the noise means that detail was removed."
)


def diagnostics_of(data: Array, residual: Array, own: Restoration, name: str, place: str) -> dict[str, Any]:
    """``data`` and ``residual`` are the plane or signal at ``place``, and ``own`` is the report of its slice."""
    if data.ndim > 2:
        data, residual, place = data[..., 1], residual[..., 1], ", ".join(filter(None, (place, "green")))
    frequencies, amplitudes = _spectrum(data)
    lines = [
        ("input", "grey", amplitudes),
        ("residual", "red", _spectrum(residual)[1]),
        (f"white noise of σ = {own.noise['sigma']:.3g}", "blue", np.full(len(frequencies), own.noise["sigma"])),
    ]
    of_channel = f" of {name}" * bool(name)
    spectrum = {
        "title": f"The spectrum{of_channel}" + f" ({place})" * bool(place),
        "frequencies": frequencies,
        "lines": [{"name": label, "colour": colour, "values": _listed(values)} for label, colour, values in lines],
        "advice": _ADVICE,
    }
    return {"spectrum": spectrum if len(frequencies) > 1 else None, "blur": _blur(own, of_channel)}


def _blur(own: Restoration, of_channel: str) -> list[dict[str, Any]]:
    if (kernel := kernel_shown(own)) is None or kernel.size == 1:
        return []
    if kernel.ndim == 1:
        return [{"title": f"The kernel{of_channel}", "taps": _listed(kernel)}]
    planes = {"": kernel}
    if kernel.ndim > 2:
        planes = {" in XY": kernel[len(kernel) // 2], " in XZ": kernel[:, kernel.shape[1] // 2]}
    return [
        {
            "title": f"The PSF{of_channel}{section}",
            "image": image_uri(np.sqrt(taps.clip(0) / (taps.max() if taps.max() > 0 else 1)), "magma"),
            "note": f"{dimensions(taps.shape)} pixels, on a square-root scale.",
        }
        for section, taps in planes.items()
    ]


def _listed(values: Array) -> list[float | None]:
    return [float(f"{each:.5g}") if np.isfinite(each) else None for each in values]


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
