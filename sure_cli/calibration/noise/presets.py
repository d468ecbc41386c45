"""The tuned numbers of the fit of a noise spectrum. ``benchmarks/tune.py`` searches for them on simulated cameras."""

from dataclasses import dataclass


@dataclass
class Floors:
    quiet_share: float = 0.15
    """Of the blocks, the least that a floor is measured on."""
    neighbourhood: float = 1.8
    """In bands: how far around a band a block must be quiet."""
    blocks_to_a_bin: float = 60.0
    """Of brightness."""
    texture_tolerance: float = 0.8
    """A brightness whose unevenness is so far above the flatter ones' takes its level from its neighbours."""
    uneven_reach: float = 3.0
    """So does one whose floor lies above the lowest by a logarithm of more than this over its unevenness."""
    texture_discount: float = 4.0
    """A floor above the usual one is divided by 1 + its excess of unevenness, to this power."""
    levelling: float = 0.45
    """Below its knee, the logarithm of a spectrum rises in each octave by at most this share of the rise before."""
    chroma_levelling: float = 0.75
    """The same for colour differences, in which a scene has far less fine texture."""
    steepest: float = 14.0
    """A rise beyond this factor tells no more about the next."""
    flattening: float = 0.3
    """Where noise is itself uneven, its weak bands are raised by this share of their logarithmic gap to the plateau."""
    fully_uneven: float = 0.25
    """The unevenness from which that holds in full."""
    jpeg_under_blur: float = 3.0
    """On a JPEG's variance. Its error follows the scene, so an inverse filter amplifies it more than random noise."""
    psf_search_discount: float = 3.0
    """What the variance of a measured spectrum is divided by while the PSF is being estimated."""
    evident_unevenness: float = 0.3
    """Below this, the finest octave alone can show that the floor is noise."""
    tolerated_harm: float = 0.13
    """Unevenness × σ over the picture's contrast: about the texture that would be removed with the noise."""


FLOORS = Floors()
