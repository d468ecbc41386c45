"""The last rounds on a kernel that is nearly right, with each frequency weighted by what it can tell.

What the cartoon lacks is texture, which went through the blur too, and noise. So the residual has the spectrum
τ|H|² + σ²|L|², and is smallest, and most telling, at the blur's zeros. The kernel has two priors: its own falling
spectrum, and a reweighted ℓ1 penalty that clears faint specks and spares the path.

A cartoon bends to the kernel that it was made under, so the rounds creep, and momentum hastens them. Every third
cartoon is a bolder one, which keeps out the texture that a fine one takes for edges.
"""

from dataclasses import replace

import numpy as np

from sure_cli.calibration.blind.cartoon import Scale
from sure_cli.calibration.blind.free_form import CROP
from sure_cli.calibration.blind.grain import without_grain
from sure_cli.calibration.blind.presets import FINISHING, Finishing
from sure_cli.calibration.blind.taps_fit import bounded_fit, centre, transfer
from sure_cli.calibration.blind.view import View
from sure_cli.model import fourier
from sure_cli.runtime.arrays import Array

_RINGS, _SECTORS = 10, 8  # of the cells in which τ is level
_PRIOR_RINGS = 5  # to a radian


def finished(view: View, taps: Array, plan: Finishing = FINISHING) -> Array:
    """The taps keep their place, and gain a margin."""
    from scipy import ndimage

    taps = np.pad(taps / taps.sum(), plan.growth + 1)
    knee = plan.knee * max(view.sigma / plan.quiet, 1)
    view = replace(view, sigma=max(view.sigma, plan.slow_noise * view.slow_sigma))
    view = view.best_crop(CROP + max(taps.shape))
    scale, count = Scale(view, taps.shape), view.values.size
    grid, noise = scale.grid, view.sigma**2 * scale.roughness + np.float32(1e-9)
    support = ndimage.binary_dilation(taps > 0.02 * taps.max(), iterations=plan.growth)
    texture, prior = _Texture(scale), np.zeros_like(noise)
    previous, least = taps, max(plan.penalty, plan.noise_penalty * view.sigma**2)
    bold = max(plan.bolder * least, plan.bold_penalty)
    history = []
    for number in range(plan.rounds):
        previous, taps = taps, np.maximum(taps + plan.momentum * (taps - previous), 0)
        taps /= taps.sum()
        blur = transfer(taps, grid)
        edges = fourier.forward(scale.edges(blur, least if number % 3 else bold), grid)
        misses, passed = scale.misses(edges, blur), fourier.power(blur)
        own = texture.fitted(fourier.power(misses).sum(0) / count, passed, noise)
        weights = 1 / (own * passed + noise)
        curvature = fourier.power(edges).sum(0) * weights / count + passed * (own * weights) ** 2
        told = curvature / (curvature + prior + 1e-20)
        prior = plan.smoothness * np.count_nonzero(taps) / count / _spectrum_of_kernel(passed, told, grid)
        penalty = prior + plan.noise_weight * noise * weights
        pull = (misses * edges.conj()).sum(0) * weights / count - penalty * blur
        smooth = ndimage.gaussian_filter(taps, 0.7)
        sparsity = plan.sparsity * np.sqrt(curvature.mean() / count) / (1 + smooth / np.sum(smooth**2) / knee)
        slope = centre(fourier.inverse(pull, grid), taps.shape) - sparsity
        fitted = bounded_fit(fourier.inverse(curvature + penalty, grid), slope, taps, support, plan.steps)
        taps = fitted / fitted.sum() if fitted.any() else taps
        history.append(taps)
    taps = np.mean(history[-plan.averaged :], axis=0)
    taps = np.maximum(taps - plan.own_variance / 2 * ndimage.laplace(taps, mode="constant"), 0)
    return without_grain(view, taps, plan)


class _Texture:
    """τ, by Whittle's likelihood in the cells of a polar grid."""

    def __init__(self, scale: Scale) -> None:
        down, across = fourier.frequencies(scale.grid)
        sectors = np.round(np.arctan2(down, across) * _SECTORS / np.pi).astype(int) % _SECTORS
        self._cells = np.sqrt(scale.roughness * _RINGS**2 / 8).astype(int) * _SECTORS + sectors
        self._window = tuple(max(n // 16, 1) for n in scale.grid)
        self._levels: Array | None = None

    def fitted(self, seen: Array, passed: Array, noise: Array) -> Array:
        from scipy import ndimage

        cells = self._cells
        levels = np.full(cells.max() + 1, seen.sum() / passed.sum() + 1e-20) if self._levels is None else self._levels
        for _ in range(3):
            own = levels.astype(np.float32)[cells] * passed
            shares = own / (own + noise)
            slopes, bends = (
                np.bincount(cells.ravel(), (shares * each).ravel()) for each in (seen / (own + noise) - 1, shares)
            )
            levels = levels * np.clip(1 + slopes / (bends + 5), 0.3, 3)
        self._levels = levels
        logs = np.log(levels).astype(np.float32)[cells]
        return np.asarray(np.exp(ndimage.uniform_filter(logs, self._window, mode=("wrap", "mirror"))))


def _spectrum_of_kernel(passed: Array, told: Array, grid: tuple[int, ...]) -> Array:
    """|H|² as a falling function of frequency, raised by the share of it that the data did not tell (MacKay's rule)."""
    radius = np.hypot(*fourier.frequencies(grid)) * _PRIOR_RINGS
    rings = radius.astype(int).ravel()
    counts = np.bincount(rings).clip(1)
    power, share = (np.bincount(rings, each.ravel()) / counts for each in (passed, told))
    logs = np.log(np.minimum.accumulate(power / share.clip(0.2)) + 1e-7)
    return np.asarray(np.exp(np.interp(radius - 0.5, np.arange(len(logs)), logs)), np.float32)
