"""The candidates of ``auto`` for each kind of problem, with their tuned numbers.

``benchmarks/tune.py`` searches for better on one set of cases, and scores what it finds on another. Stages run in
the order given, and each may build on those before it. A new candidate is a function of a :class:`Pass` and one line.
"""

import math
from collections.abc import Callable
from functools import partial

from sure_cli.methods.auto.coarse import Coarse
from sure_cli.methods.auto.combined import Calmed, Guided, Mixture, Softened
from sure_cli.methods.auto.like_segments import LikeSegments
from sure_cli.methods.auto.normalized import Pass
from sure_cli.methods.auto.partly import parts_of
from sure_cli.methods.auto.patch_filter import PatchFilter
from sure_cli.methods.auto.smooth import GradientFilter, TotalVariation
from sure_cli.model.problem import Problem
from sure_cli.runtime.arrays import Array

Stage = Callable[[Pass], Array]
"""One that builds on others names them in its ``pilot_from``."""
Stages = dict[str, Stage]

FAVOURITE = "nonlocal"
"""The best candidate on most pictures, which the blend stays with where the data is too little to tell."""

GRAINY_FROM = 2.5
"""The sum of the noise's correlation, its area in pixels, from which a picture is also filtered at coarser scales."""

_grouped = partial(PatchFilter, group=16, step=4, overlap_penalty=0.05)


def _white_picture(firmness: float, guide_ratio: float, last_factor: float, last: str) -> Stages:
    first = partial(_grouped, guide_ratio=guide_ratio, step=6)
    return {
        "tikhonov": GradientFilter(),
        "tv": TotalVariation(strength=0.9, steps=5),
        "dct": PatchFilter("threshold", (4, 4), variance_factor=7.0),
        "nonlocal-dct": first("threshold", (10, 10), variance_factor=9 * firmness, overlap_penalty=0.1, pooled=2),
        "low-rank": first("ridge", (6, 6), variance_factor=4.5 * firmness, sharpen=3, group=32, phase=2, pooled=1),
        last: _grouped(
            "ridge",
            (9, 9),
            variance_factor=last_factor,
            pilot_from=("nonlocal-dct", "low-rank"),
            sharpen=1,
            negligible=0.2,
            group=64,
            step=7,
            guide_ratio=math.inf,
            phase=1,
            pooled=2,
            reach=(10, 16),
        ),
        "wide-dct": PatchFilter("wiener", (16, 16), variance_factor=1.0, pilot_from=(last,), step=5),
    }


def _noisy_picture() -> Stages:
    stages = _white_picture(firmness=1.0, guide_ratio=0.0, last_factor=0.5, last=FAVOURITE)
    return stages | parts_of(
        FAVOURITE, at_edges=("tv", "dct", "low-rank", "wide-dct"), smoothed=("tikhonov", "tv", "dct", "nonlocal-dct")
    )


def _noisy_chroma() -> Stages:
    # Patches are matched on the restored luminance, so one search serves all stages and both colour differences.
    grouped = partial(PatchFilter, patch=(8, 8), group=32, step=7, overlap_penalty=0.05, pooled=2)
    return {
        "tikhonov": GradientFilter(),
        "nonlocal-dct": grouped("threshold", variance_factor=9.0),
        "nonlocal": grouped("ridge", variance_factor=0.5, pilot_from=("nonlocal-dct",), sharpen=1, negligible=0.2),
        "wide-dct": PatchFilter("wiener", (16, 16), variance_factor=1.0, pilot_from=("nonlocal",), step=5),
        **parts_of(FAVOURITE, at_edges=("tikhonov", "wide-dct"), smoothed=("tikhonov", "nonlocal-dct")),
    }


def _counted_picture() -> Stages:
    # Shot noise has heavier tails than a Gaussian, so it is shrunk harder and matched on a smoother guide. Reducing
    # the picture pools its photons, and loses little of what a microscope can resolve.
    coarse = partial(Coarse, "ridge", guide_ratio=math.inf, overlap_penalty=0.1, group=64, step=3, pooled=1)
    fine = ("tv", "dct", "low-rank", "fine-nonlocal", "wide-dct")
    return _white_picture(firmness=1.6, guide_ratio=0.15, last_factor=0.65, last="fine-nonlocal") | {
        "coarse-low-rank": coarse(
            (7, 7), variance_factor=6.0, pilot_from=("fine-nonlocal",), fit_on_data=True, sharpen=3, step=4
        ),
        "coarse-nonlocal": coarse(
            (6, 6), variance_factor=0.6, pilot_from=("wide-dct", "coarse-low-rank"), negligible=0.1, phase=1
        ),
        "coarse-dct": Coarse(
            "threshold",
            (8, 8),
            variance_factor=9.0,
            pilot_from=("wide-dct",),
            guide_ratio=math.inf,
            overlap_penalty=0.1,
            group=16,
            step=2,
        ),
        "coarser-nonlocal": coarse(
            (5, 5),
            variance_factor=0.6,
            pilot_from=("wide-dct", "coarse-low-rank", "coarse-nonlocal"),
            negligible=0.1,
            step=2,
            reduction=3,
        ),
        "coarser-dct": Coarse(
            "wiener", (8, 8), variance_factor=1.0, pilot_from=("coarse-nonlocal", "wide-dct"), reduction=3
        ),
        "nonlocal": Mixture(
            ("fine-nonlocal", "coarse-low-rank", "coarse-nonlocal", "coarser-nonlocal", "coarser-dct"),
            (0.15, 0.15, 0.2, 0.15, 0.35),
        ),
        "softened": Softened(("nonlocal",), width=2.0),
        **parts_of(FAVOURITE, at_edges=(*fine, "coarser-dct", "softened"), smoothed=("tv", "dct")),
    }


def _grainy_picture() -> Stages:
    # Overlapping patches share much more of a correlated noise, so they are kept out of each other's groups.
    fine = partial(PatchFilter, guide_ratio=math.inf, overlap_penalty=1.0, spectrum_exponent=0.8)
    coarse = partial(Coarse, guide_ratio=math.inf, overlap_penalty=0.5, spectrum_exponent=0.8, step=4)
    return {
        "nonlocal-dct": fine("threshold", (9, 9), variance_factor=10.0, guide_ratio=0.0, group=16, step=4),
        "coarse-low-rank": coarse(
            "ridge",
            (7, 7),
            variance_factor=4.0,
            pilot_from=("nonlocal-dct",),
            fit_on_data=True,
            sharpen=3,
            group=32,
            phase=1,
        ),
        "coarse-nonlocal": coarse(
            "ridge",
            (7, 7),
            variance_factor=0.6,
            pilot_from=("nonlocal-dct", "coarse-low-rank"),
            sharpen=1,
            group=64,
            phase=2,
        ),
        "wide-nonlocal": fine(
            "ridge",
            (12, 12),
            variance_factor=0.7,
            pilot_from=("nonlocal-dct", "coarse-nonlocal"),
            group=64,
            step=8,
            phase=2,
        ),
        "coarser-dct": coarse(
            "wiener",
            (8, 8),
            variance_factor=1.0,
            pilot_from=("coarse-nonlocal", "wide-nonlocal"),
            group=32,
            step=3,
            reduction=3,
        ),
        "wide-dct": Coarse("wiener", (16, 16), variance_factor=1.5, pilot_from=("coarser-dct",), step=3),
        "nonlocal": Mixture(("coarse-nonlocal", "wide-nonlocal", "coarser-dct"), (0.3, 0.35, 0.35)),
    }


def _grainy_chroma() -> Stages:
    coarse = partial(Coarse, overlap_penalty=1.0, spectrum_exponent=0.85, step=3)
    return {
        "nonlocal-dct": _grouped(
            "threshold", (10, 10), variance_factor=15.0, overlap_penalty=1.0, spectrum_exponent=0.85, step=5
        ),
        "coarse-dct": coarse("threshold", (6, 6), variance_factor=13.0, pilot_from=("nonlocal-dct",), group=32),
        "coarser-dct": coarse(
            "threshold", (8, 8), variance_factor=13.0, pilot_from=("coarse-dct",), group=16, reduction=4
        ),
        "guided": Guided(("coarse-dct", "coarser-dct"), width=2.5),
        "coarse-nonlocal": coarse(
            "ridge", (5, 5), variance_factor=1.3, pilot_from=("guided", "coarse-dct", "coarser-dct"), group=64
        ),
        "nonlocal": Mixture(("coarse-dct", "guided", "coarse-nonlocal"), (0.3, 0.1, 0.6)),
    }


def _compressed_picture() -> Stages:
    patches = partial(PatchFilter, guide_ratio=math.inf, overlap_penalty=0.1, step=4)
    return {
        "nonlocal-dct": patches("threshold", (8, 8), variance_factor=18.0, guide_ratio=0.0, group=16, step=3),
        "low-rank": patches(
            "ridge",
            (7, 7),
            variance_factor=10.0,
            pilot_from=("nonlocal-dct",),
            fit_on_data=True,
            sharpen=3,
            group=32,
            phase=1,
        ),
        "nonlocal": patches(
            "ridge", (7, 7), variance_factor=2.0, pilot_from=("nonlocal-dct", "low-rank"), sharpen=1, group=64, phase=2
        ),
    }


def _blurred_picture() -> Stages:
    threshold, ridge = partial(_grouped, "threshold", guide_ratio=None), partial(_grouped, "ridge", guide_ratio=None)
    return {
        "tikhonov": GradientFilter(),
        "tv": TotalVariation(strength=0.75, steps=12, coupling=1.6, relaxation=1.8),
        "texture": threshold(
            (8, 8),
            variance_factor=10.5,
            pilot_from=("tv",),
            lambda_ratio=0.045,
            pilot_error_weight=0.02,
            step=5,
            pooled=1,
        ),
        "nonlocal-dct": threshold(
            (6, 6),
            variance_factor=15.0,
            pilot_from=("tv", "texture"),
            lambda_ratio=0.8,
            pilot_error_weight=0.6,
            phase=2,
            pooled=1,
        ),
        "low-rank": ridge(
            (8, 8),
            variance_factor=3.5,
            pilot_from=("nonlocal-dct",),
            lambda_ratio=3,
            pilot_error_weight=0.2,
            fit_on_data=True,
            sharpen=2,
            group=32,
            step=6,
            overlap_penalty=0.025,
            phase=1,
            pooled=1,
        ),
        "fine-dct": threshold(
            (4, 4),
            variance_factor=7.0,
            pilot_from=("nonlocal-dct", "low-rank"),
            lambda_ratio=0.17,
            pilot_error_weight=0.7,
            step=3,
            guide_ratio=math.inf,
            phase=1,
            pooled=1,
        ),
        "nonlocal": ridge(
            (8, 8),
            variance_factor=0.85,
            pilot_from=("low-rank", "fine-dct"),
            lambda_ratio=0.55,
            pilot_error_weight=0.12,
            negligible=0.2,
            group=64,
            step=6,
            phase=3,
            pooled=1,
        ),
    }


def _roughly_blurred_picture() -> Stages:
    stages = {"fine-nonlocal" if name == FAVOURITE else name: stage for name, stage in _blurred_picture().items()}
    return stages | {
        "detail": Mixture(("tv", "fine-nonlocal"), (1, 1)),
        "sketch": TotalVariation(strength=12, steps=30, coupling=6, pilot_from=("tv",)),
        "cartoon": TotalVariation(strength=24, steps=30, coupling=8, pilot_from=("sketch",)),
        "nonlocal": Calmed(("detail", "cartoon"), width=3.5, level=0.055),
    }


def _stack(tv_steps: int, first: tuple[str, ...], lambda_ratio: float, pilot_error_weight: float) -> Stages:
    patches = partial(
        PatchFilter, pilot_from=("dct",), lambda_ratio=lambda_ratio, pilot_error_weight=pilot_error_weight
    )
    return {
        "tikhonov": GradientFilter(),
        "tv": TotalVariation(strength=0.9, steps=tv_steps),
        "dct": patches("threshold", (4, 4, 4), variance_factor=9.0, pilot_from=first),
        "wide-dct": patches("wiener", (2, 8, 8), variance_factor=0.8, step=2),
        "nonlocal": patches(
            "wiener", (4, 4, 4), variance_factor=0.7, group=32, step=4, overlap_penalty=0.05, guide_ratio=3, phase=2
        ),
    }


def _signal(first_ratio: float, last_ratio: float) -> Stages:
    threshold = partial(PatchFilter, "threshold", variance_factor=9.0, lambda_ratio=first_ratio)
    wiener = partial(PatchFilter, "wiener", variance_factor=1.0, lambda_ratio=last_ratio, pilot_error_weight=0.1)
    return {
        "tikhonov": GradientFilter(lambda_ratio=2.0),
        **{f"dct-{n}": threshold((n,)) for n in (8, 16, 32, 64, 128)},
        "wiener-dct": wiener((32,), pilot_from=("dct-16", "dct-32", "dct-64")),
        "like-segments": LikeSegments(
            "wiener",
            (24,),
            variance_factor=1.3,
            pilot_from=("dct-8", "dct-16", "dct-32"),
            lambda_ratio=last_ratio,
            pilot_error_weight=0.1,
            step=6,
            repeats=6,
        ),
    }


STAGES: dict[str, Stages] = {
    "noisy picture": _noisy_picture(),
    "noisy chroma": _noisy_chroma(),
    "counted picture": _counted_picture(),
    "grainy picture": _grainy_picture(),
    "grainy chroma": _grainy_chroma(),
    "compressed picture": _compressed_picture(),
    "blurred picture": _blurred_picture(),
    "roughly blurred picture": _roughly_blurred_picture(),
    "noisy stack": _stack(tv_steps=8, first=(), lambda_ratio=0.0, pilot_error_weight=0.0),
    "blurred stack": _stack(tv_steps=16, first=("tv",), lambda_ratio=0.3, pilot_error_weight=0.2),
    "noisy signal": _signal(first_ratio=0.0, last_ratio=0.0),
    "blurred signal": _signal(first_ratio=0.3, last_ratio=0.2),
}


def kind_of(problem: Problem, blurred: bool) -> str:
    """The key of its stages."""
    form = {1: "signal", 2: "picture"}.get(problem.data.ndim, "stack")
    if problem.noise.lattice is not None:
        return "compressed picture"
    if problem.rough_blur:
        return "roughly blurred picture"
    correlation = problem.noise.correlation
    if form == "picture" and not blurred and correlation is not None and correlation.sum() > GRAINY_FROM:
        return "grainy picture" if problem.guide is None else "grainy chroma"
    counted = form == "picture" and problem.camera_gain is not None
    form = "chroma" if form == "picture" and problem.guide is not None and not blurred else form
    return f"{'blurred' if blurred else 'counted' if counted else 'noisy'} {form}"
