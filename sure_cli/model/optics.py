"""The PSF of a widefield microscope, from scalar diffraction."""

import math

import numpy as np
from scipy.special import j0, roots_legendre

from sure_cli.runtime.arrays import Array, Shape

_AIRY_RADII = 10
_AXIAL_LOBES = 8
_MAX_RADIUS = 256


def intensity(radius: Array, depth: Array, na: float, index: float, wavelength: float) -> Array:
    """|2 ∫₀¹ J₀(k·NA·r·ρ) exp(i·k·z·√(n² − NA²ρ²)) ρ dρ|² for each depth z and radius r: 1 at the focus."""
    k = 2 * np.pi / wavelength
    phase = k * (na * radius.max() + index * np.abs(depth).max())
    nodes, weights = roots_legendre(min(int(phase) + 64, 4000))
    rho = (nodes + 1) / 2
    defocus = np.exp(1j * k * np.outer(depth, np.sqrt(index**2 - (na * rho) ** 2)))
    return np.abs((defocus * rho * weights) @ j0(k * na * np.outer(rho, radius))) ** 2


def widefield(
    shape: Shape, na: float, index: float, wavelength: float, pixel: float, step: float | None = None
) -> Array:
    """The intensity summed over each pixel's area: one plane, or with ``step`` a stack. Lengths are in nanometres."""
    reach = _AIRY_RADII * 0.61 * wavelength / na
    depth: Array = np.zeros(1)
    if step is not None:
        first_axial_zero = wavelength / (index - math.sqrt(index**2 - na**2))
        planes = min(math.ceil(_AXIAL_LOBES * first_axial_zero / step), shape[-3] - 1)
        depth = step * np.arange(-planes, planes + 1)
        reach = max(reach, planes * step * na / index)
    half = min(math.ceil(reach / pixel), max(shape[-2:]), _MAX_RADIUS)
    split = min(2 * math.ceil(2 * pixel * na / wavelength) + 3, 15)
    line = pixel * (np.arange(half + 1)[:, None] + (np.arange(split) - split // 2) / split)
    radii = np.hypot(line[:, :, None, None], line)
    table = np.linspace(0, radii.max(), min(int(40 * radii.max() * na / wavelength) + 2, 8000))
    profiles = intensity(table, depth, na, index, wavelength)
    quadrant = np.array([np.interp(radii, table, profile).mean(axis=(1, 3)) for profile in profiles])
    stack = np.pad(quadrant, ((0, 0), (half, 0), (half, 0)), "reflect")
    return stack[0] if step is None else stack
