"""The data as the spectra of small blocks, among which the flat ones show the noise alone."""

import math
from functools import reduce

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft

from sure_cli.calibration.noise import storage
from sure_cli.runtime.arrays import Array, Shape, median

_HIGH = 0.55  # of the Nyquist frequency: above this a flat block holds noise alone
_LOW = 0.2
_LEAST_RUN = 8  # blocks, which overlap
MOST_SPIKY = 2.0
"""The :func:`peakedness` of a block's differences, up to which they may be noise."""


class Blocks:
    """Half-overlapping blocks along the last two axes, without those that have holes or hold no noise at all."""

    def __init__(self, values: Array, most: int = 1 << 14) -> None:
        self.axes, self.shape, samples = _sampled(values, most)
        self.scale = float(np.ptp(samples)) or 1.0 if samples.size else 1.0
        """Means and energies are in units of this, so that single precision holds their squares."""
        self.step = storage.quantisation_step(samples[:: max(1, len(samples) // 2048)]) if samples.size else None
        noisy = _may_hold_noise(samples, self.step)
        self.are_lone_peaks = len(self.shape) == 1 and 2 * noisy.sum() < len(noisy) and _longest_run(noisy) < _LEAST_RUN
        """Whether a signal is flat but for a few short stretches, none of which shows its noise alone."""
        # Exact values with a few edges or spikes between them: those are structure, and there is no noise.
        if not noisy.all():
            samples = samples[noisy] if noisy.sum() > 0.05 * len(samples) or self.step else samples[:0]
        self.limits = (
            storage.clipping(samples[:: max(1, len(samples) // 4096)], self.step) if samples.size else (None, None)
        )
        self.touched = np.isin(samples, [limit for limit in self.limits if limit is not None]).any(axis=1)
        """Which blocks reach a limit."""
        self.bases = [dct_basis(side, detrended=len(self.shape) == 1) for side in self.shape]
        self.means = samples.mean(axis=1, dtype=np.float64)
        centred = ((samples - self.means[:, None].astype(samples.dtype)) / self.scale).astype(np.float32)
        self.energies = np.square(centred @ reduce(np.kron, self.bases).T.astype(np.float32))
        """One row for each block and one column for each band."""
        detail = reduce(np.kron, [_differences(side) for side in self.shape]).astype(np.float32)
        self.corners = np.square(centred @ detail.T).mean(axis=1)
        """The energy at the very highest frequencies, free of the leakage from a block's edges that a DCT has."""
        self.corner_means = samples @ np.square(detail, dtype=np.float64).mean(axis=0)
        """The brightness that goes with it: those differences see mostly the middle of a block."""
        self._centred = centred
        indices = np.indices(self.shape).reshape(len(self.shape), -1)
        self.radius = np.sqrt(sum((index / side) ** 2 for index, side in zip(indices, self.shape, strict=True)))
        reach = min(float(self.radius.max()), 1.0)
        self.high = self.radius >= (_HIGH if max(self.shape) > 2 else 0.99) * reach
        self.middle = (
            (self.radius >= _LOW * reach) & ~self.high & (indices.sum(axis=0) > (3 if len(self.shape) == 1 else 0))
        )
        self.half = indices.sum(axis=0) % 2 == 0

    @property
    def spikiness(self) -> Array:
        return peakedness(np.square(np.diff(self._centred)))

    def __len__(self) -> int:
        return len(self.means)


def flat_level(blocks: Blocks, energies: Array, measured: Array, watched: Array) -> tuple[float, float]:
    """The mean energy of the ``measured`` bands in the blocks that look like noise alone, and its relative error.

    Blocks are picked by the ``watched`` bands and one half of the measured ones, and measured on the other half,
    so that picking the quiet ones does not bias the level.
    """
    pairs = [(measured & side, watched | measured & ~side) for side in (blocks.half, ~blocks.half)]
    pairs = [(own, others) for own, others in pairs if own.any() and others.any()] or [(measured, measured)]
    scores = [band_mean(energies, others) for _, others in pairs]
    values = [band_mean(energies, own) for own, _ in pairs]
    fewest = min(max(len(energies) // 25, 300 // int(measured.sum()), 2), math.ceil(len(energies) / 3))
    floors = [np.partition(score, fewest - 1)[fewest - 1] for score in scores]
    # Texture fills much of a picture, at every strength; the features of a signal are few and stand out.
    tolerance = 1.05 if len(blocks.shape) > 1 else 1 + 2 * math.sqrt(2 / pairs[0][1].sum())
    level, picked = 0.0, []
    for _ in range(6):
        picked = [score <= max(floor, tolerance * level) for score, floor in zip(scores, floors, strict=True)]
        pooled = np.concatenate([value[kept] for value, kept in zip(values, picked, strict=True)])
        # In a short signal too few bands watch to keep every jump out.
        level = float(np.mean(pooled[pooled <= 25 * median(pooled)], dtype=float))
    return level, math.sqrt(6 / (np.mean([kept.sum() for kept in picked]) * measured.sum()))


def peakedness(energies: Array) -> Array:
    """Each row's kurtosis, from its squares, as a multiple of what is usual for a Gaussian.

    Noise is spread over a block's bands, as stripes are not, and over its samples, as points of light are not.
    """
    shares = energies / (energies.sum(axis=1, keepdims=True) + 1e-18)
    return np.sum(shares**2, axis=1) * (energies.shape[1] + 2) / 3


def band_mean(energies: Array, bands: Array, weights: Array | float = 1.0) -> Array:
    """Each row's mean over the marked columns."""
    return energies @ (weights * bands / bands.sum()).astype(energies.dtype)


def _sampled(values: Array, most: int) -> tuple[Shape, Shape, Array]:
    """The axes and the largest shape of block of which enough have no holes, and such blocks, one in each row."""
    axes = [axis for axis, n in enumerate(values.shape) if n > 1] or [0]
    thin = [axis for axis in axes if values.shape[axis] < 8 and len(axes) > 2]
    order = np.argsort([axis not in thin for axis in axes], kind="stable")
    values, axes = values.reshape([values.shape[axis] for axis in axes]).transpose(order), [axes[at] for at in order]
    lengths = values.shape[-2:]
    side = (
        8 if values.ndim > 1 else int(np.clip(2 ** int(math.log2(len(values) / 24)), 8 if len(values) > 40 else 6, 64))
    )
    while side >= 2:
        shape = tuple(min(side, max(n // 2, min(n, 4))) for n in lengths)
        windows = sliding_window_view(values, shape, axis=tuple(range(-len(shape), 0)))
        steps = (1,) * (values.ndim - len(shape)) + tuple(max(n // (2 if values.size > 4096 else 4), 1) for n in shape)
        windows = windows[tuple(slice(None, None, step) for step in steps)]
        counts = windows.shape[: values.ndim]
        total = math.prod(counts)
        chosen = np.arange(total) if total <= most else np.unique(np.random.default_rng(0).integers(0, total, most))
        samples = windows[np.unravel_index(chosen, counts)].reshape(len(chosen), -1)
        whole = ~np.isnan(samples).any(axis=1)
        if whole.sum() >= min(0.15 * len(samples) * np.mean(~np.isnan(samples)), 200) and whole.any():
            return tuple(axes[-len(shape) :]), shape, samples if whole.all() else samples[whole]
        side //= 2
    present = values[~np.isnan(values)]
    return _sampled(present, most) if 1 < present.size < values.size else ((0,), (1,), np.empty((0, 1)))


def _may_hold_noise(samples: Array, step: float | None) -> Array:
    """False for padding, saturation and drawn shapes: blocks that are mostly constant, bar single steps."""
    changes = np.count_nonzero(samples[:, 1:] != samples[:, :-1], axis=1)
    busy = changes > 0.5 * (samples.shape[1] - 1)
    if step is None or busy.all():
        return busy
    faint = np.count_nonzero(np.abs(np.diff(samples)) > 3.5 * step, axis=1) <= 0.5 * changes
    inner = (samples[:, 0] > samples.min()) & (samples[:, 0] < samples.max())
    return busy | faint & (inner | (changes > 0))


def _longest_run(marks: Array) -> int:
    return int(np.diff(np.flatnonzero(np.r_[True, ~marks, True])).max()) - 1


def _differences(side: int) -> Array:
    """Differences of up to fourth order, as rows of unit length."""
    rows = np.diff(np.eye(side), min(4, side - 1), axis=0)
    return rows / np.linalg.norm(rows, axis=1, keepdims=True)


def dct_basis(side: int, detrended: bool) -> Array:
    """The DCT. A signal may be smooth and huge against its noise, so its basis is made blind to cubics."""
    basis = fft.dct(np.eye(side), axis=0, norm="ortho")
    if not detrended or side < 4:
        return basis
    trends = np.linalg.qr(np.vander(np.linspace(-1, 1, side), min(4, side // 2)))[0]
    basis[trends.shape[1] :] -= basis[trends.shape[1] :] @ trends @ trends.T
    return basis / np.linalg.norm(basis, axis=1, keepdims=True)
