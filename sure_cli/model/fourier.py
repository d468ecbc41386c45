"""Real FFTs over the last axes of an array, and the spectra of kernels and derivatives on their half grid."""

import math
from functools import reduce

import numpy as np
import scipy
from scipy import fft

from sure_cli.runtime import threads
from sure_cli.runtime.arrays import Array, Index, Shape

# From 1.18, SciPy's FFT rounds differently on each number of threads, and --jobs must not change a result.
_SAME_ON_ANY_THREADS = np.lib.NumpyVersion(scipy.__version__) < "1.18.0.dev0"
_SLAB = 1 << 18  # samples


def workers_for(size: int) -> int:
    return threads.count() if size >= 1 << 19 and _SAME_ON_ANY_THREADS else 1


def forward(values: Array, grid: Shape) -> Array:
    """The half spectrum on ``grid``; smaller values are padded with zeros at the end."""
    return fft.rfftn(values, grid, axes=range(-len(grid), 0), workers=workers_for(values.size))


def inverse(spectrum: Array, grid: Shape, overwrite: bool = False) -> Array:
    """In two steps, because ``irfftn`` always takes a second copy of the spectrum."""
    workers = workers_for(spectrum.size)
    if len(grid) > 1:
        spectrum = fft.ifftn(spectrum, axes=range(-len(grid), -1), overwrite_x=overwrite, workers=workers)
    return fft.irfft(spectrum, grid[-1], workers=workers)


def filtered(values: Array, gain: Array, grid: Shape, frame: Shape | None = None) -> Array:
    """Periodic convolution with the filter whose half spectrum is ``gain``; or only its first ``frame`` samples."""
    if len(grid) == 3 and math.prod(grid) >= 2 * _SLAB and math.prod(values.shape[:-3]) == 1 and np.ndim(gain) == 3:
        stack = _by_slabs(values.reshape(values.shape[-3:]), gain, grid, frame or grid)
        return stack.reshape(values.shape[:-3] + stack.shape)
    spectrum = forward(values, grid)
    spectrum *= gain
    whole = inverse(spectrum, grid, overwrite=True)
    box: Index = (..., *map(slice, frame or ()))
    return whole[box]


def _by_slabs(values: Array, gain: Array, grid: Shape, frame: Shape) -> Array:
    """In pieces that stay in the cache, and without the lines that hold only zeros or lie outside the frame."""
    size, (depth, rows, _) = math.prod(grid), values.shape
    spectrum = np.empty((*grid[:2], grid[2] // 2 + 1), np.result_type(values, np.complex64))
    gain, result = np.broadcast_to(gain, spectrum.shape), np.empty(frame, spectrum.real.dtype)

    def forth(planes: slice) -> None:
        spectrum[planes, :rows], spectrum[planes, rows:] = fft.rfft(values[planes], grid[2]), 0
        spectrum[planes] = fft.fft(spectrum[planes], axis=1, overwrite_x=True)

    def through(lines: slice) -> None:
        spectrum[depth:, lines] = 0
        block = fft.fft(spectrum[:, lines], axis=0, overwrite_x=True)
        block *= gain[:, lines]
        spectrum[: frame[0], lines] = fft.ifft(block, axis=0, overwrite_x=True)[: frame[0]]

    def back(planes: slice) -> None:
        block = fft.ifft(spectrum[planes], axis=1, overwrite_x=True)[:, : frame[1]]
        result[planes] = fft.irfft(block, grid[2])[..., : frame[2]]

    for step, length in ((forth, depth), (through, grid[1]), (back, frame[0])):
        threads.each(step, threads.pieces(length, size, _SLAB))
    return result


def fast_length(length: int) -> int:
    return int(fft.next_fast_len(length, real=True))


def transfer(taps: Array, origin: Shape, grid: Shape, dtype: type = np.float64) -> Array:
    """The half spectrum of taps whose lag zero is at ``origin``. Taps longer than the grid wrap around."""
    spectrum: Array = taps.astype(dtype)
    # Last axis first, so that each pass transforms only the lines that hold taps.
    for axis in reversed(range(len(grid))):
        lines = np.moveaxis(spectrum, axis, 0)
        placed = np.zeros((*spectrum.shape[:axis], grid[axis], *spectrum.shape[axis + 1 :]), spectrum.dtype)
        for start in range(0, len(lines), grid[axis]):
            lap = lines[start : start + grid[axis]]
            np.moveaxis(placed, axis, 0)[(np.arange(len(lap)) - origin[axis]) % grid[axis]] += lap
        transform = fft.rfft if axis == len(grid) - 1 else fft.fft
        spectrum = transform(placed, axis=axis, overwrite_x=True, workers=workers_for(placed.size))
    return spectrum


def power(spectrum: Array) -> Array:
    squared = np.abs(spectrum)
    squared *= squared
    return squared


def frequencies(grid: Shape) -> list[Array]:
    """Radians per sample along each axis, shaped to broadcast over the half grid."""
    lines = [fft.fftfreq(n) for n in grid[:-1]] + [fft.rfftfreq(grid[-1])]
    return list(np.meshgrid(*(2 * np.pi * line for line in lines), indexing="ij", sparse=True))


def roughness(grid: Shape, order: int, dtype: type = np.float64) -> Array:
    """|L|² for periodic differences: 1, the squared gradient, or the squared Hessian with its mixed terms."""
    return reduce(np.add, ((4 * np.sin(w / 2) ** 2).astype(dtype) for w in frequencies(grid))) ** order


def multiplicity(grid: Shape) -> Array:
    """How many frequencies of the whole spectrum each column of the half spectrum stands for."""
    counts = np.full(grid[-1] // 2 + 1, 2, np.float32)
    counts[0] = 1
    if grid[-1] % 2 == 0:
        counts[-1] = 1
    return counts


def mean(spectrum: Array, grid: Shape) -> float:
    """The mean over the whole spectrum of a real, even function given on the half grid."""
    half = np.broadcast_to(spectrum, (*grid[:-1], grid[-1] // 2 + 1))
    return float(np.sum(half * multiplicity(grid), dtype=np.float64)) / math.prod(grid)
