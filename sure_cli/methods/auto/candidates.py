"""The stages of ``auto``, in the order in which they run. Each may build on those before it.

A new candidate is a function of a :class:`Trial` and one line here. The numbers were tuned on standard test
pictures and on synthetic signals.
"""

from collections.abc import Callable
from functools import partial

from sure_cli.methods.auto.collaborative import PatchFilter
from sure_cli.methods.auto.smooth import Tikhonov, TotalVariation
from sure_cli.methods.auto.workspace import Trial
from sure_cli.model.problem import Problem
from sure_cli.runtime.arrays import Array

Stage = Callable[[Trial], Array]
"""One that builds on others names them in its ``after``."""
Stages = dict[str, Stage]

FAVOURITE = "nonlocal"
"""The best candidate on most pictures, which the blend stays with where the data is too little to tell."""

_grouped = partial(PatchFilter, group=16, step=4, near=0.05)


def _noisy_picture(counted: bool) -> Stages:
    # Shot noise has heavier tails than a Gaussian, so it is shrunk harder and matched on a smoother guide.
    firm, guide = (1.6, 0.3) if counted else (1.0, 0.02)
    low_rank = partial(_grouped, "ridge", (7, 7), sharpen=3, group=32, step=5, guide=guide, near=0.1, phase=2)
    final = partial(_grouped, "ridge", (8, 8), sharpen=1, group=64, step=6, guide=10, near=0.1, phase=1)
    return {
        "tikhonov": Tikhonov(),
        "tv": TotalVariation(0.9, steps=6),
        "dct": PatchFilter("threshold", (4, 4), 7.0),
        "nonlocal-dct": _grouped("threshold", (10, 10), 9 * firm, guide=guide, step=5),
        "low-rank": low_rank(4 * firm),
        "nonlocal": final(0.65 if counted else 0.5, ("nonlocal-dct", "low-rank")),
        "wide-dct": PatchFilter("wiener", (16, 16), 1.0, ("nonlocal",), step=4),
    }


def _blurred_picture() -> Stages:
    fresh = partial(_grouped, "ridge", (8, 8), fresh=True, sharpen=2, group=32, step=5, guide=3, phase=1)
    fine = partial(_grouped, "threshold", (4, 4), step=3, guide=3, phase=1)
    final = partial(_grouped, "ridge", (8, 8), group=64, step=5, guide=10, phase=3)
    return {
        "tikhonov": Tikhonov(),
        "tv": TotalVariation(0.75, steps=24),
        "texture": _grouped("threshold", (8, 8), 12.0, ("tv",), share=0.03, doubt=0.02, step=5, guide=0.3),
        "nonlocal-dct": _grouped("threshold", (6, 6), 15.0, ("tv", "texture"), share=0.8, doubt=0.6, step=3, phase=2),
        "low-rank": fresh(3.5, ("nonlocal-dct",), share=3, doubt=0.2),
        "fine-dct": fine(8.6, ("nonlocal-dct", "low-rank"), share=0.17, doubt=1),
        "nonlocal": final(0.85, ("low-rank", "fine-dct"), share=0.85, doubt=0.12),
    }


def _stack(blurred: bool) -> Stages:
    share, doubt = (0.3, 0.2) if blurred else (0.0, 0.0)
    first = ("tv",) if blurred else ()
    return {
        "tikhonov": Tikhonov(),
        "tv": TotalVariation(0.9, steps=16 if blurred else 8),
        "dct": PatchFilter("threshold", (4, 4, 4), 9.0, first, share, doubt),
        "wide-dct": PatchFilter("wiener", (2, 8, 8), 0.8, ("dct",), share, doubt, step=2),
        "nonlocal": _grouped("wiener", (4, 4, 4), 0.7, ("dct",), share, doubt, group=32, guide=3, phase=2),
    }


def _signal(blurred: bool) -> Stages:
    stages: Stages = {"tikhonov": Tikhonov(2.0)}
    stages |= {f"dct-{n}": PatchFilter("threshold", (n,), 9.0, share=0.3 * blurred) for n in (8, 16, 32, 64, 128)}
    return stages | {
        "wiener-dct": PatchFilter("wiener", (32,), 1.0, ("dct-16", "dct-32", "dct-64"), 0.2 * blurred, 0.1)
    }


def stages_for(problem: Problem, blurred: bool) -> Stages:
    dimensions = problem.data.ndim
    if dimensions == 2:
        return _blurred_picture() if blurred else _noisy_picture(problem.quantum is not None)
    return _signal(blurred) if dimensions == 1 else _stack(blurred)
