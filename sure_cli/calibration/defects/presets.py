"""The thresholds of the diagnosis. `benchmarks/defects.py` measures how often they raise a false alarm."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Thresholds:
    outlier_sigmas: float = 6.5
    """The least height of an outlier. It rises where the noise has a longer tail than a Gaussian's."""
    false_outliers: float = 0.003
    """How many samples of a slice may pass that height by chance, were the tail exponential."""
    thin: float = 2.7
    """The least ratio of an outlier's height to the relief around it. A Gaussian spot of σ = 0.7 has 1.8."""
    lone: float = 7.5
    """The least ratio of its residual to what is left around it once it is gone. That spot has 6."""
    cliff: float = 9.0
    """The least ratio of its height to that of its lowest neighbour. That spot has 2.8, or 7.7 between two samples."""
    psf_margin: float = 1.8
    """Under a blur the ratios must also be so many times those of the PSF itself."""
    psf_narrowing: float = 0.75
    """A star may have this share of the PSF's width. A measured PSF is a mean over the frame and over the positions in
    a pixel, and the sharpest stars of an undersampled frame are that much narrower."""
    unblurred_margin: float = 2.5
    """With no blur to go by, the scene may be sharp, and both are raised by this."""
    line_ratio: float = 3.5
    """With no blur, how much more a bad row and its flanks must bend the profile than the rows around them."""
    stripe_ratio: float = 2.0
    """The median height of an axis of the periodogram over the bins beside it. Noise has 0.8."""
    evident_stripe_ratio: float = 4.0
    """The same, for stripes that are worth a warning. The layers of a landscape can pass the lower one."""
    tone_ratio: float = 25.0
    """The height of a line over the periodogram around it. Noise passes that once in 10⁹."""
    steady: float = 0.6
    """The least strength of a pattern in the weakest parts of the data, over its median strength."""
    flat: float = 0.5
    """The least strength of a pattern where the scene is flattest, over its strength overall, and the reverse."""
    pure: float = 0.4
    """The most that related lines, such as harmonics, may have of a tone's amplitude. A square wave has 0.41."""
    pattern_sigmas: float = 0.3
    """A pattern whose steps are smaller, in those of the noise, is removed on request but not worth a warning."""
    boundary_excess: float = 2.0
    """What the stated boundary may add to the residual for each sample of the rim, in that of any sample."""


THRESHOLDS = Thresholds()
