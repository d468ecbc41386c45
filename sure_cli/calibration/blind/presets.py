"""The tuned numbers of the search for a blur. `benchmarks/blind.py` measures them on cases that were held out."""

import math
from dataclasses import dataclass


@dataclass(frozen=True)
class Descent:
    """One run from coarse to fine. Penalties are in the variance of the picture."""

    widest: int
    """Pixels. It sets the coarsest scale, at which a kernel this wide has ``first_side``."""
    first_penalty: float = 0.2
    last_penalty: float = 0.016
    ratio: float = 2**0.5
    """From one scale to the next."""
    rounds: int = 5
    """At each scale."""
    first_side: int = 7
    pace: float = 2.5
    """Of the cartoon's splitting at full size. A rough run takes larger steps."""
    is_guarded: bool = False
    """Holds the cartoon to black. That finds more shakes of clipped scenes, and fewer of others."""
    is_directional: bool = False
    """Weighs the fit by direction, against parallel lines. Such runs agree more readily, also where they are stuck."""


DESCENTS = (Descent(101), Descent(85, 0.6, 0.02, is_guarded=True), Descent(21))
FURTHER = (
    Descent(101, is_directional=True),
    Descent(101, is_guarded=True),
    Descent(85, 0.6, 0.02, is_directional=True),
    Descent(61, 0.3, 0.04, first_side=5, is_guarded=True),
    Descent(55, 0.6, 0.02, is_guarded=True),
)
"""For when those leave a doubt. A run goes astray at its coarsest scales, so these start otherwise."""


@dataclass(frozen=True)
class Fitting:
    noise_penalty: float = 3.0
    """The least penalty on an edge, in the variance of the noise."""
    last_coupling: float = 3.0
    whitening: float = 0.7
    """The kernel's fit is weighted by the residual's spectrum to minus this power."""
    ridge: float = 0.005
    most_gain: float = 1.5
    """A cartoon has less contrast than the scene, so a kernel may sum to more than 1 before it is scaled back."""
    support: float = 3.0
    seed: float = 6.0
    """In the noise of the kernel: its support is above the first, in pieces that reach the second."""
    faintest: float = 0.04
    """Of the kernel's typical height."""
    least_piece: float = 0.05
    """Of its sum."""
    black: float = 0.001
    near_black: float = 0.3
    """The quantile of a view that is its black; and how far above that, in its standard deviation, a patch returns."""
    even: float = 0.5
    """The energy of a region's edges, over the mean, at which its weight is halved."""


FITTING = Fitting()


@dataclass(frozen=True)
class Finishing:
    rounds: int = 15
    averaged: int = 3
    """The last rounds, whose mean is the result."""
    momentum: float = 0.8
    growth: int = 2
    """Pixels by which the support may grow."""
    steps: int = 60
    """Of each fit of the kernel."""
    penalty: float = 0.003
    noise_penalty: float = 2.5
    slow_noise: float = 0.8
    """The share that is believed of the noise at half the size. Under too little, the kernel shrinks to a dot."""
    bolder: float = 4.0
    bold_penalty: float = 0.045
    """Every third cartoon has its penalty multiplied by the first, and at least the second."""
    noise_weight: float = 0.9
    """Of the noise in the cartoon's edges, as a penalty on the kernel."""
    own_variance: float = 0.12
    """In square pixels: the softness of a sharp scene's edges, which a cartoon takes for blur."""
    smoothness: float = 2.0
    sparsity: float = 7.0
    """In the noise of a tap."""
    knee: float = 0.022
    """Of the kernel's typical height: beyond it a tap pays ever less."""
    quiet: float = 0.04
    """The σ of a view from which the knee rises in proportion, as the specks do."""
    thick: tuple[float, float] = (0.5, 1.1)
    """In square pixels: the cross-sections from which a path's grain is faded, and at which that holds in full."""
    fading: float = 1.2
    """The ratio of the picture's power to its noise at which the kernel is then halved."""


FINISHING = Finishing()
SHAPING = Finishing(
    rounds=8,
    averaged=2,
    momentum=0.0,
    penalty=0.005,
    noise_penalty=4.0,
    slow_noise=0.0,
    bolder=1.0,
    bold_penalty=0.0,
    noise_weight=1.0,
    own_variance=0.0,
    smoothness=4.0,
    sparsity=3.0,
    knee=0.1,
    quiet=math.inf,
    fading=0.0,
)
"""For a disk or a line, which is no thin path, and would shrink to one if it were hastened."""


@dataclass(frozen=True)
class Verdicts:
    """Distances are those of `similarity.distance`, and evidence is in nats for each pixel."""

    agreement: float = 0.2
    """Within which two runs have found the same kernel."""
    firm: float = 0.1
    """Within which no further runs are needed."""
    dips_left: float = 0.75
    """Of the depth of the spectrum's dips. A kernel that leaves more is doubted, unless its runs agree firmly."""
    likely_share: float = 0.15
    """Of the likeliest run's lead over no blur: a run further behind has gone astray, whoever agrees with it."""
    same: float = 0.06
    """Within which two kernels are the same."""
    near: float = 0.2
    far: float = 0.47
    """Beyond which a family is not fitted."""
    likely_evidence: float = 0.0125
    """The most by which a likely run is behind the likeliest."""
    clear_match: float = 0.75
    """The correlation of a disk's zeros with the dips of the spectrum, from which it needs no free-form kernel."""
    least_evidence: float = 0.012
    """Of any blur against none."""
    widening: float = 1.27
    own_variance: float = 0.2
    """A cartoon takes part of a soft blur for the scene, and a sharp scene's edges for blur: the variance of an
    ellipse is multiplied by the first, and loses the second."""
    lopsided: float = 0.18
    """The least share of the cartoon's edges that must lie across a long kernel, for its length to be believed."""
    fewer_edges: float = 0.91
    """A disk or a line is given a free shape if the cartoon then has under this share of its edges: the rest rang.
    Under an exact one it keeps 0.92 or more."""
    curved: float = 0.35
    """The share of a camera's tone curve from which the blur is taken to have acted on light."""
    most_swing: float = 0.45
    """Of the picture's span: by so much a true kernel's result does not pass it at both ends."""
    mirrored_evidence: float = 0.004
    narrower: float = 0.87
    clearly_narrower: float = 0.82
    """The scale below which a given PSF is too wide and not just a little off; and the same with no other sign."""
    uneven: float = 0.3
    uneven_evidence: float = 0.025
    """A part of the frame has another kernel if that is so far away, and so much likelier there."""


VERDICTS = Verdicts()


@dataclass(frozen=True)
class Priors:
    """Of the last decision, in nats. Its measurements are the evidence, and the shape of the free-form kernel."""

    weight: float = 200.0
    """The pixels that the evidence counts for, since its errors go together."""
    free_form: float = 7.0
    """For the many parameters of a shake."""
    sharp: float = 3.0
    """For no blur, against a family."""
    lopsided: float = 6.0
    symmetric: float = 0.1
    """The free-form fit to a symmetric blur is about this far from its own mirror image, with so heavy a tail."""
    unlike: float = 2.0
    """The same tail for its distance from the true family."""
    mismatch: float = 28.0
    """For a disk whose zeros do not match the dips of the spectrum at all."""
    own_width: tuple[float, float] = (0.6, 0.11)
    own_elongation: float = 0.25
    """In pixels: the core that a sharp picture's edges give, with its spread; and the spread between its two axes."""
    of_points: float = 4.0
    """Points of light may be so many times further from that."""


PRIORS = Priors()
