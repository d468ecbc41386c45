"""The memory that a restoration takes, and how it must be divided to keep within a budget.

The rates are peaks of resident memory, measured in double precision and with missing samples and Poisson noise,
plus a quarter. What the noise will turn out to be is not known when a budget is checked, so the worst is assumed.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

from sure_cli.errors import SureError
from sure_cli.methods import METHODS
from sure_cli.model.psf import build
from sure_cli.pipeline.axes import Layout
from sure_cli.pipeline.sampling import blended_samples
from sure_cli.pipeline.tasks import is_divisible, is_sampled, sample_size, tile_size
from sure_cli.pipeline.tiles import Geometry
from sure_cli.settings import Settings

# Bytes for each sample of the grid, to search and to repeat a choice: for signals, pictures and stacks.
_RATES = {
    "wavelets": ((240, 220), (220, 220), (220, 220)),
    "tikhonov": ((390, 270), (240, 200), (280, 260)),
    "stein": ((170, 170), (170, 170), (170, 170)),
    "richardson_lucy": ((1850, 240), (480, 160), (480, 160)),
    "l1": ((1200, 1000), (820, 430), (1160, 650)),
    "auto": ((3300, 1200), (730, 380), (700, 430)),
}
_PER_DIAGONAL = {"l1": 60, "auto": 100}  # of the banded system of a signal
_NOISE_DIAGONALS, _MOST_DIAGONALS = 32, 256
_PER_COLOUR_PIXEL = 150
_PER_ENTRY = 200  # of a square matrix as large as the longer side of --matrix or --covariance
_PER_COPY = 24  # a sample as it is read, as a float and as a result
_PROCESS, _NUMBA = 130 * 10**6, 170 * 10**6
_WIDEST_GUESS = "gaussian:4"  # stands for a width that is still to be found
_LEAST_SAMPLE_SHARE = 8


def process_bytes(settings: Settings) -> int:
    """The interpreter and its libraries."""
    return _PROCESS + _NUMBA * (settings.method == "auto")


def megabytes(size: int) -> str:
    """A size as ``--max-memory`` takes it, rounded up."""
    return f"{math.ceil(size / 1e6)}MB"


def too_little(name: str, purpose: str, needed: int, budget: int) -> SureError:
    return SureError(
        f"{name} needs {megabytes(needed)} {purpose}, but the memory budget is {budget / 1e6:g}MB. "
        f"Give --max-memory {megabytes(needed)} or more."
    )


class Division(NamedTuple):
    """How the parts of one input are restored. It depends on the budget, and never on the number of workers."""

    sample: int = 0
    tile: int = 0
    """The most samples in the grid of a tile; 0 where each part is restored whole."""


@dataclass(frozen=True, eq=False)
class Footprint:
    """The bytes, above the process's own, that the work on one part takes."""

    layout: Layout
    settings: Settings

    @property
    def geometry(self) -> Geometry:
        shape, kernel = self.layout.spatial_shape, self.layout.kernel
        if kernel is None and self.settings.blur is not None:
            kernel = build(_WIDEST_GUESS, shape)
        return Geometry.of(shape, self.settings, kernel)

    def whole(self) -> int:
        settings, geometry = self.settings, self.geometry
        search, repeat = self._rates()
        samples = geometry.samples(geometry.shape)
        if not is_sampled(geometry.shape, settings):
            dense = [side for each in (settings.matrix, settings.covariance) if each is not None for side in each.shape]
            return search * samples + _PER_ENTRY * max(dense, default=0) ** 2
        at_once = min(samples, tile_size(geometry)) if len(geometry.shape) == 1 else samples
        choosing = search * blended_samples(geometry, sample_size(geometry, settings))
        return max(choosing, repeat * at_once) + _PER_COPY * samples

    def least(self) -> int:
        """The least room in which :meth:`divided` finds a way."""
        if not is_divisible(self.settings):
            return self.whole()
        geometry, (search, repeat) = self.geometry, self._rates()
        sample = blended_samples(geometry, sample_size(geometry, self.settings) // _LEAST_SAMPLE_SHARE)
        return min(self.whole(), max(search * sample, repeat * geometry.size(1)))

    def divided(self, room: int) -> Division:
        """Whole parts if they fit, else tiles. The sample is made smaller only if it does not fit."""
        if self.whole() <= room:
            return Division()
        geometry, (search, repeat) = self.geometry, self._rates()
        sample = sample_size(geometry, self.settings)
        while sample and search * blended_samples(geometry, sample) > room:
            sample //= 2
        return Division(sample, room // repeat)

    def of_tile(self, samples: int) -> int:
        return self._rates()[1] * samples

    def _rates(self) -> tuple[int, int]:
        settings, kernel, dimensions = self.settings, self.layout.kernel, len(self.layout.spatial)
        module = METHODS[str(settings.method)].module
        module = "l1" if module == "tikhonov" and settings.nonnegative else module
        search, repeat = _RATES[module][min(dimensions, 3) - 1]
        extra = _PER_COPY + _PER_COLOUR_PIXEL * (self.layout.colour is not None)
        if dimensions == 1:
            folded = settings.boundary == "periodic" or settings.method == "tikhonov"
            diagonals = (_NOISE_DIAGONALS + (0 if kernel is None else kernel.taps.size)) * (2 if folded else 1)
            extra += _PER_DIAGONAL.get(module, 0) * min(diagonals, _MOST_DIAGONALS)
        return search + extra, repeat + extra
